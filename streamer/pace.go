package streamer

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

const (
	// maxLate is how much a viewer that was held up may catch up, at its peak
	// rate, to refill its player's buffer. The rest adds to its shift.
	maxLate = 2 * time.Second
	// reportEvery is the time between sender reports.
	reportEvery = 4 * time.Second
	// reordering is how far a timestamp that was sent may lie ahead of the clock.
	reordering = 250 * time.Millisecond
)

// A pace ties a cursor's times to the wall clock.
type pace struct {
	wall      time.Time     // at this moment,
	at        cache.Instant // the packet with this time is due,
	presented cache.Instant // and this instant is on screen

	anchored   bool // false while there is no next packet to tie them by
	moved      bool // whether the cursor has moved since they were last tied
	continued  bool // the tracks' offsets are their next timestamps
	nextReport time.Time
}

// anchor makes the cursor's next packet due now, and returns the next of each
// track. Timestamps follow the media across a pause, and the wall clock across
// a move, so they never run backwards.
func (v *Viewer) anchor(now time.Time) []cache.Packet {
	v.pace.moved = v.cursor.Jumped() || v.pace.moved
	next := v.cursor.Peek(len(v.tracks))
	if v.pace.anchored = len(next) > 0; !v.pace.anchored {
		return nil
	}
	p := next[0]
	presented := v.presentation(p)
	if v.pace.moved && v.pace.presented != 0 || v.pace.continued {
		var was cache.Instant
		if !v.pace.continued {
			was = v.pace.presented.Add(now.Sub(v.pace.wall) + reordering)
		}
		for i := range v.tracks {
			t := &v.tracks[i]
			t.offset += was.Ticks(t.clockRate) - presented.Ticks(t.clockRate)
		}
	}
	v.shaper.from = 0
	v.pace = pace{wall: now, at: p.At, presented: presented, anchored: true, nextReport: now}
	return next
}

// presentation returns the instant that p's timestamp stands for.
func (v *Viewer) presentation(p cache.Packet) cache.Instant {
	rate := v.tracks[p.Track].clockRate
	return p.At.Add(time.Duration(int32(p.Timestamp-p.At.Ticks(rate))) * time.Second / time.Duration(rate))
}

// pump queues what is due by some time since started, and returns in how many ticks more will be.
func (v *Viewer) pump(o *outbox, due time.Duration) (ticks int) {
	now := started.Add(due)
	if !v.pace.anchored && v.anchor(now) == nil {
		return slots / 4
	}
	if !now.Before(v.pace.nextReport) {
		v.report(o, now, false)
	}
	if len(v.repairs.wanted) > 0 {
		v.repair(o)
	}
	room := min(v.shaper.fitting(min(v.shaper.allowance(o.now), o.granted-o.sent)), mostPackets)
	playhead := v.pace.at.Add(max(now.Sub(v.pace.wall), 0)) // a tick may be older than the viewer
	packets, status := v.cursor.Read(o.packets[:0:room], &o.hold, playhead.Add(burst), v.shaper.span())
	if len(packets) > 0 {
		v.send(o, packets)
		if excess := playhead.Sub(packets[0].At) - maxLate; excess > 0 {
			v.pace.wall = v.pace.wall.Add(excess)
		}
	}

	switch {
	case status == cache.Jumped:
		v.pace.anchored, v.pace.moved = false, true
		return 1
	case status == cache.Ended && len(packets) == 0: // a visit after the last packet, so that BYE cannot overtake it
		v.report(o, now, true)
		v.run++
		v.ended.Store(true)
		return never
	case status == cache.Behind && len(packets) == room:
		return min(max(int(v.shaper.refill()/tick), 1), slots-1)
	case status == cache.Behind:
		return slots / 2
	}
	return atHome
}

func (v *Viewer) send(o *outbox, packets []cache.Packet) {
	bytes := 0
	for i := range packets {
		if t := &v.tracks[packets[i].Track]; t.ssrc != 0 {
			size := o.add(t, &packets[i])
			v.shaper.spend(size)
			bytes += size
		}
	}
	v.shaper.measure(packets[0].At, bytes)
	v.earn(bytes, o.now)
}

func (v *Viewer) report(o *outbox, now time.Time, goodbye bool) {
	v.pace.nextReport = now.Add(reportEvery)
	presented := v.pace.presented.Add(now.Sub(v.pace.wall))
	// Players time tracks by the difference between reports, so these must not follow
	// a step of the system clock.
	steady := v.opened.Add(now.Sub(v.opened))
	for i := range v.tracks {
		if t := &v.tracks[i]; t.ssrc != 0 && !t.Bare {
			if packet, err := t.senderReport(steady, presented, v.name, goodbye); err == nil {
				o.report(t, packet)
			}
		}
	}
}
