package streamer

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	// burst is the most media that a viewer gets at a time, and so how often it
	// is visited. Longer bursts cost less CPU and need larger receive buffers.
	burst = 20 * time.Millisecond
	// slotsPerBurst is the size of the wheel. More slots smooth the output and
	// cost more wake-ups.
	slotsPerBurst = 4
	tick          = burst / slotsPerBurst
)

// An entry is a viewer's place on a wheel. It lapses when the viewer pauses.
type entry struct {
	viewer *Viewer
	run    uint64
}

// A sender turns one timing wheel.
type sender struct {
	out   *outbox
	wheel [slotsPerBurst][]entry
	spare []entry
	wake  chan struct{}
	load  atomic.Int32  // entries on the wheel, or about to be
	turn  atomic.Uint32 // the slot of the last

	mu       sync.Mutex
	arrivals [slotsPerBurst][]entry
}

func newSender(s *Streamer) *sender {
	return &sender{out: newOutbox(s), wake: make(chan struct{}, 1)}
}

func (s *sender) add(e entry, slot int) {
	s.load.Add(1)
	s.mu.Lock()
	s.arrivals[slot] = append(s.arrivals[slot], e)
	s.mu.Unlock()
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *sender) run(done <-chan struct{}) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	// Viewers are paced by when a tick was due, not by when it came, so that a
	// late wake-up does not make one burst long and the next short.
	due := time.Now().Add(sock.UntilBeat(tick))
	for slot := 0; ; slot = (slot + 1) % slotsPerBurst {
		if !s.admit() {
			select {
			case <-s.wake:
				s.admit()
			case <-done:
				return
			}
		}
		if due = due.Add(tick); time.Since(due) > burst {
			due = time.Now().Add(sock.UntilBeat(tick))
		}
		timer.Reset(time.Until(due))
		select {
		case <-timer.C:
			s.serve(slot, due)
		case <-done:
			return
		}
	}
}

// admit moves new viewers onto the wheel, and reports whether any is on it.
func (s *sender) admit() (busy bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for slot, arrivals := range s.arrivals {
		s.wheel[slot] = append(s.wheel[slot], arrivals...)
		clear(arrivals)
		s.arrivals[slot] = arrivals[:0]
		busy = busy || len(s.wheel[slot]) > 0
	}
	return busy
}

// serve visits the viewers of one slot, and puts each in the slot of its next visit.
func (s *sender) serve(slot int, now time.Time) {
	entries := s.wheel[slot]
	s.wheel[slot] = s.spare
	for _, e := range entries {
		if ticks := s.out.visit(e, now); ticks > 0 {
			next := (slot + ticks) % slotsPerBurst
			s.wheel[next] = append(s.wheel[next], e)
		} else {
			s.load.Add(-1)
		}
	}
	if s.out.flush(); time.Since(now) > burst {
		s.out.streamer.late.Add(int64(len(entries)))
	}
	clear(entries)
	s.spare = entries[:0]
}
