package streamer

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

// A Handle is where a track's RTP stream stands, for another node to go on from.
type Handle struct {
	SSRC      uint32 `json:"ssrc"`
	Sequence  uint16 `json:"sequence"`
	Timestamp uint32 `json:"timestamp"`
}

// A Mark is where a viewer stands before its cursor's next packet.
type Mark struct {
	Handles []Handle      // by track
	At      cache.Instant // the cursor's position, which is zero before the first Cue
	// Within is how many packets of that very time have been sent. It is counted only under Trace.
	Within int
}

// Mark returns where the viewer stands.
func (v *Viewer) Mark() Mark {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.mark()
}

// Handles returns the first two fields of Mark.
func (v *Viewer) Handles() (handles []Handle, at cache.Instant) {
	m := v.Mark()
	return m.Handles, m.At
}

func (v *Viewer) mark() Mark {
	m, presented := Mark{Handles: make([]Handle, len(v.tracks))}, v.pace.presented
	if v.cursor != nil {
		m.At = v.cursor.Position().At
		next := v.cursor.Peek(1)
		if len(next) > 0 {
			presented = v.presentation(next[0])
		} else {
			presented = presented.Add(time.Since(v.pace.wall) + v.pace.gain.ahead + burst) // packets leave that much early
		}
		if len(next) == 0 || next[0].At == v.pace.sent {
			m.Within = v.pace.within
		}
	}
	for i, t := range v.tracks {
		m.Handles[i] = Handle{t.ssrc, t.sequence, presented.Ticks(t.clockRate) + t.offset}
	}
	return m
}

// Trace has f called after each burst, once the system has it. F must return at once,
// and not call the viewer.
func (v *Viewer) Trace(f func(Mark)) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.trace = f
}

// count keeps up Mark.Within, for packets that are about to be sent.
func (v *Viewer) count(packets []cache.Packet) {
	last := v.pace.sent
	for i := range packets {
		if packets[i].At != last {
			last, v.pace.within = packets[i].At, 0
		}
		v.pace.within++
	}
	v.untraced = true
}

// Continue makes the next Cue go on from handles, one for each track.
func (v *Viewer) Continue(handles []Handle) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.pace = pace{moved: true, continued: true}
	for i, h := range handles {
		t := &v.tracks[i]
		t.ssrc, t.sequence, t.offset, t.history.known = h.SSRC, h.Sequence, h.Timestamp, 0
	}
}
