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
	gain      gain          // by which packets leave sooner

	sent   cache.Instant // the time of the last packet that has left
	within int           // how many have had that time
	busy   time.Time     // when a packet or a beacon last left

	idleUntil time.Duration // since started; a visit by then would find nothing due

	anchored   bool // false while there is no next packet to tie them by
	moved      bool // whether the cursor has moved since they were last tied
	continued  bool // the tracks' offsets are their next timestamps
	nextReport time.Time
}

// anchor makes the cursor's next packet due now, and returns the next of each
// track. Timestamps follow the media across a pause, and the wall clock across
// a move, so they never run backwards.
func (v *Viewer) anchor(now time.Time) []cache.Packet {
	v.pace.moved, v.direct = v.cursor.Jumped() || v.pace.moved, nil
	next := v.cursor.Peek(len(v.tracks))
	if v.pace.anchored = len(next) > 0; !v.pace.anchored {
		return nil
	}
	p := next[0]
	presented := v.presentation(p)
	if v.pace.moved && v.pace.presented != 0 || v.pace.continued {
		var was cache.Instant
		if !v.pace.continued {
			was = v.pace.presented.Add(now.Sub(v.pace.wall) + v.pace.gain.ahead + reordering)
		}
		for i := range v.tracks {
			t := &v.tracks[i]
			t.offset += was.Ticks(t.clockRate) - presented.Ticks(t.clockRate)
		}
	}
	last := v.pace
	v.shaper.from, v.pace = 0, pace{wall: now, at: p.At, presented: presented, sent: p.At, busy: now, anchored: true, nextReport: now}
	if !last.moved {
		if v.pace.gain.banked = last.gain.banked + last.gain.ahead; last.sent == p.At {
			v.pace.within = last.within
		}
	}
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
	if v.pace.idleUntil = 0; !v.pace.anchored && v.anchor(now) == nil {
		v.held(o.now, Unsupplied)
		return slots / 4
	}
	if !now.Before(v.pace.nextReport) {
		v.report(o, now, false)
	}
	if len(v.repairs.wanted) > 0 {
		v.repair(o)
	}
	span := v.shaper.span(o.now)
	room := min(v.shaper.fitting(min(v.shaper.allowance(o.now), o.granted-o.sent)), mostPackets)
	every := v.shaper.every()
	v.pace.gain.grow(&v.pacing, due, every)
	playhead := v.pace.at.Add(max(now.Sub(v.pace.wall), 0) + v.pace.gain.ahead) // a tick may be older than the viewer
	packets, status := v.read(o.packets[:0:room], &o.hold, playhead.Add(every), span)
	if len(packets) > 0 {
		v.send(o, packets)
		v.moved(o.now, packets[0].At.Sub(v.pace.sent))
		v.pace.sent, v.pace.busy = packets[len(packets)-1].At, now
		if excess := playhead.Sub(packets[0].At) - maxLate; excess > 0 {
			v.pace.wall, playhead = v.pace.wall.Add(v.pace.gain.yield(excess)), playhead.Add(-excess)
		}
	}

	switch v.pace.gain.lags = status == cache.Behind; {
	case status == cache.Starved:
		if len(packets) == 0 {
			v.held(o.now, Unsupplied)
		}
		v.starve(now, playhead.Add(every))
	case status == cache.Jumped:
		v.pace.anchored, v.pace.moved = false, true
		return 1
	case status == cache.Ended && len(packets) == 0: // a visit after the last packet, so that BYE cannot overtake it
		v.report(o, now, true)
		v.run++
		v.rest()
		v.ended.Store(true)
		return never
	case status == cache.Behind && len(packets) == room:
		return min(max(int(v.shaper.refill()/tick), 1), slots-1)
	case status == cache.Behind:
		return slots / 2
	case status == cache.Ahead && v.direct != nil && v.pacing.Speed <= 1 && len(v.repairs.wanted) == 0:
		v.pace.idleUntil = due + v.direct.Due().Sub(playhead.Add(every))
	}
	return atHome
}

func (v *Viewer) send(o *outbox, packets []cache.Packet) {
	if v.trace != nil {
		v.count(packets)
	}
	bytes := 0
	for i := range packets {
		if t := &v.tracks[packets[i].Track]; t.ssrc != 0 {
			size := o.add(t, &packets[i])
			v.shaper.spend(size)
			bytes += size
			v.vigil.packets, v.vigil.bytes = v.vigil.packets+1, v.vigil.bytes+int64(len(packets[i].Payload))
			if lost := packets[i].Lost; lost > 0 {
				v.vigil.missing += int64(lost)
				v.eventful.Store(true)
			}
		}
	}
	v.shaper.measure(packets[0].At, len(packets), bytes)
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
