package streamer

import (
	"crypto/rand"
	mathrand "math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

// A Viewer is one RTSP session's outgoing media. It keeps one SSRC for each
// track, and sequence numbers that run on whatever its cursor does.
type Viewer struct {
	streamer              *Streamer
	name                  string // RTCP's CNAME, by which players see that tracks belong together
	heard                 atomic.Int64
	ended, gone, eventful atomic.Bool
	opened                time.Time

	mu      sync.Mutex
	tracks  []track // one for each of the channel's, with no SSRC unless it is sent
	stream  Stream
	cursor  Cursor
	direct  *cache.Cursor // what is read in its place, if anything
	pacing  Pacing
	run     uint64 // changes whenever playing stops
	pace    pace
	shaper  shaper
	repairs repairs
	vigil   vigil

	trace    func(Mark)
	untraced bool // it has sent since that was called
}

// A Cursor is what a viewer reads from: a *cache.Cursor, or something that makes
// another stream of one. Payloads must last until the next Read.
//
// One that mostly changes nothing may also have the methods Bypass() *cache.Cursor and
// Rejoin(). When the first returns a cursor, that is read instead, until it has jumped.
// Then the second is called.
type Cursor interface {
	Read(dst []cache.Packet, hold *cache.Hold, until cache.Instant, span time.Duration) ([]cache.Packet, cache.Status)
	Peek(tracks int) []cache.Packet
	Jumped() bool
	Position() cache.Position
}

type editor interface {
	Bypass() *cache.Cursor
	Rejoin()
}

// read is Cursor.Read, by the shortest way.
func (v *Viewer) read(dst []cache.Packet, hold *cache.Hold, until cache.Instant, span time.Duration) ([]cache.Packet, cache.Status) {
	if v.direct == nil {
		if e, edits := v.cursor.(editor); edits {
			v.direct = e.Bypass()
		} else {
			v.direct, _ = v.cursor.(*cache.Cursor)
		}
	}
	if v.direct == nil {
		return v.cursor.Read(dst, hold, until, span)
	}
	packets, status := v.direct.Read(dst, hold, until, span)
	if status == cache.Jumped {
		if e, edits := v.cursor.(editor); edits {
			e.Rejoin()
		}
	}
	return packets, status
}

// A First is the first packet that a track will get after Cue.
type First struct {
	Sequence  uint16
	Timestamp uint32
}

// NewViewer returns a viewer of a channel whose tracks have these clock rates.
func (s *Streamer) NewViewer(clockRates []int) *Viewer {
	v := &Viewer{streamer: s, opened: time.Now(), name: rand.Text()[:16], tracks: make([]track, len(clockRates))}
	for i, rate := range clockRates {
		v.tracks[i] = track{clockRate: rate, sequence: uint16(mathrand.Uint32()), offset: mathrand.Uint32()}
	}
	v.shaper.setPeak = int(s.options.PeakRate / 8)
	v.shaper.expect(0)
	return v
}

// Expect says how many bytes a second the channel has, if that is known before
// SetOutput. Otherwise the viewer finds out by itself.
func (v *Viewer) Expect(rate int64) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.shaper.expect(int(rate))
}

// SetOutput says where a track goes, and returns its SSRC. Tracks without an
// output are not sent.
func (v *Viewer) SetOutput(index int, to Output) (ssrc uint32) {
	v.mu.Lock()
	defer v.mu.Unlock()
	t := &v.tracks[index]
	v.closeEndpoints(t)
	t.Output, v.stream = to, to.Stream
	for t.ssrc == 0 {
		t.ssrc = mathrand.Uint32()
	}
	if to.Stream == nil {
		if !to.Bare && v.streamer.options.Cache != nil {
			t.history = newHistory(v.shaper.rate)
		}
		t.rtp = v.streamer.rtp.open(v, index, t.ssrc, to.RTP, to.From)
		if to.RTCP.IsValid() {
			t.rtcp = v.streamer.rtcp.open(v, index, t.ssrc, to.RTCP, to.From)
		}
	}
	return t.ssrc
}

// Cue pauses the viewer and makes it ready to play from c, which may be the
// cursor that it has. It returns the first packet of each track.
func (v *Viewer) Cue(c Cursor) []First {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.run++
	v.rest()
	v.ended.Store(false)
	v.pace.moved = v.pace.moved || c != v.cursor
	v.cursor = c
	next := v.anchor(time.Now())

	firsts := make([]First, len(v.tracks))
	for i, t := range v.tracks {
		firsts[i] = First{t.sequence, v.pace.presented.Ticks(t.clockRate) + t.offset}
	}
	for _, p := range next {
		t := &v.tracks[p.Track]
		firsts[p.Track] = First{t.sequence + uint16(p.Lost), p.Timestamp + t.offset}
	}
	return firsts
}

// Play sends the first burst at once, and the rest at normal speed.
func (v *Viewer) Play() {
	now := time.Now()
	v.mu.Lock()
	v.run++
	e := v.entry()
	v.vigil.last = 0
	v.moved(now.Sub(started), 0)
	v.pace.wall, v.pace.nextReport = now, now
	for _, t := range v.tracks {
		t.rtp.expectProbe(now)
		t.rtcp.expectProbe(now)
	}
	v.mu.Unlock()

	o := v.streamer.borrowOutbox()
	e.due = now.Sub(started)
	ticks := o.visit(&e)
	v.streamer.returnOutbox(o)
	if e.due += time.Duration(ticks) * tick; ticks != never {
		v.streamer.schedule(e)
	}
}

// Pause stops the viewer. When it returns, every packet that the cursor has
// yielded has been handed to the system, and no more will be.
func (v *Viewer) Pause() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.run++
	v.rest()
}

// Ended reports whether the viewer has stopped at its cursor's end.
func (v *Viewer) Ended() bool { return v.ended.Load() }

// Gone reports whether the network has said for some seconds that the viewer is not there.
func (v *Viewer) Gone() bool { return v.gone.Load() }

// Heard returns when the last datagram came from the viewer.
func (v *Viewer) Heard() time.Time { return started.Add(time.Duration(v.heard.Load())) }

// started is the base of times kept as integers, which keeps them monotonic.
var started = time.Now()

// Close stops the viewer for good. The cursor remains the caller's.
func (v *Viewer) Close() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.run++
	v.rest()
	for i := range v.tracks {
		v.closeEndpoints(&v.tracks[i])
	}
}

func (v *Viewer) closeEndpoints(t *track) {
	v.streamer.rtp.close(t.rtp)
	v.streamer.rtcp.close(t.rtcp)
	t.rtp, t.rtcp, t.history, v.repairs.wanted = nil, nil, history{}, nil
}
