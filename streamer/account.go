package streamer

import (
	"time"

	"github.com/pion/rtcp"
)

// leastStall is the shortest wait that counts as one. Players buffer about that much.
const leastStall = 200 * time.Millisecond

// A Hindrance is what has kept packets from a viewer.
type Hindrance int

const (
	// Busy means that its sender was late.
	Busy Hindrance = iota
	// Unsupplied means that its cursor had no packet.
	Unsupplied
	// Blocked means that the viewer did not read, or that the queue to it was full.
	Blocked
)

// A Stall is a time in which a viewer got nothing, though packets were due.
type Stall struct {
	Began  time.Time
	Length time.Duration
	Cause  Hindrance
}

// An Account is how a viewer has fared.
type Account struct {
	Packets, Bytes int64
	// Missing counts packets that were lost before they got here, and Repaired those that it has been sent again.
	Missing, Repaired int64
	// Lost and Jitter are from its last receiver reports. Lost is of all tracks, and Jitter the highest.
	Lost   int64
	Jitter time.Duration
	// Stalls are those that have ended since the last Account, and then one that is under way, if any.
	Stalls []Stall
}

// A vigil notices stalls.
type vigil struct {
	last                              time.Duration // since started, when a packet last left or play began; zero while paused
	visit                             time.Duration // likewise, the last
	spent                             [Blocked + 1]time.Duration
	ended                             []Stall
	packets, bytes, missing, repaired int64
}

// held notes a visit that has sent nothing.
func (v *Viewer) held(now time.Duration, by Hindrance) {
	w := &v.vigil
	if w.spent[by] += min(now-w.visit, 2*burst); now-w.last > leastStall {
		v.eventful.Store(true)
	}
	w.visit = now
}

// moved notes a visit that has sent packets, which were so much later than the last by the media's clock.
func (v *Viewer) moved(now, step time.Duration) {
	const mostStalls = 16
	w := &v.vigil
	if stall := w.stall(now - step); stall.Length > leastStall && len(w.ended) < mostStalls {
		w.ended = append(w.ended, stall)
		v.eventful.Store(true)
	}
	w.last, w.visit, w.spent = now, now, [Blocked + 1]time.Duration{}
}

func (w *vigil) stall(until time.Duration) (s Stall) {
	if s.Length = until - w.last; w.last == 0 || s.Length <= leastStall {
		return Stall{}
	}
	s.Began = started.Add(w.last)
	for _, cause := range []Hindrance{Unsupplied, Blocked} {
		if 2*w.spent[cause] > s.Length {
			s.Cause = cause
		}
	}
	return s
}

// rest ends the vigil, as the viewer stops playing.
func (v *Viewer) rest() {
	if w := &v.vigil; w.stall(v.streamer.clock()).Cause != Busy {
		v.moved(v.streamer.clock(), 0)
	}
	v.vigil.last = 0
}

// Eventful reports, without waiting, whether there has been a stall or a loss since the last Account.
func (v *Viewer) Eventful() bool { return v.eventful.Load() }

// Account returns the viewer's as it is now.
func (v *Viewer) Account() Account {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.eventful.Store(false)
	w := &v.vigil
	a := Account{Packets: w.packets, Bytes: w.bytes, Missing: w.missing, Repaired: w.repaired, Stalls: w.ended}
	// Whether a sender is late shows only when it comes. The next packet may not be due yet.
	if stall := w.stall(v.streamer.clock()); stall.Cause != Busy {
		a.Stalls = append(a.Stalls, stall)
	}
	w.ended = nil
	for i := range v.tracks {
		t := &v.tracks[i]
		a.Lost, a.Jitter = a.Lost+int64(t.lost), max(a.Jitter, time.Duration(t.jitter)*time.Second/time.Duration(t.clockRate))
	}
	return a
}

// Report takes RTCP that the viewer has sent in its connection. What comes over UDP is read unasked.
func (v *Viewer) Report(packet []byte) {
	var report rtcp.ReceiverReport
	if report.Unmarshal(packet) == nil {
		v.takeReports(report.Reports)
	}
}

func (v *Viewer) takeReports(blocks []rtcp.ReceptionReport) {
	const negative = 1 << 23 // as it is when packets have come twice
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, block := range blocks {
		for i := range v.tracks {
			if t := &v.tracks[i]; t.ssrc == block.SSRC {
				if t.jitter = block.Jitter; block.TotalLost < negative && block.TotalLost > t.lost {
					t.lost = block.TotalLost
					v.eventful.Store(true)
				}
			}
		}
	}
}
