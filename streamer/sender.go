package streamer

import (
	"slices"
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

// A sender turns one timing wheel. It sleeps through empty slots.
type sender struct {
	out   *outbox
	wheel [slotsPerBurst][]entry
	spare []entry
	wake  chan struct{}
	load  atomic.Int32 // entries on the wheel, or about to be

	mu       sync.Mutex
	arrivals []entry
}

func newSender(s *Streamer) *sender {
	return &sender{out: newOutbox(s), wake: make(chan struct{}, 1)}
}

func (s *sender) add(e entry) {
	s.load.Add(1)
	s.mu.Lock()
	s.arrivals = append(s.arrivals, e)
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
	zero := time.Now().Add(sock.UntilBeat(burst) - burst)
	var next int64 // the first tick that has not been served
	for {
		next = max(next, int64(time.Since(zero)/tick)-slotsPerBurst+1)
		turn := next
		for turn < next+slotsPerBurst && len(s.wheel[turn%slotsPerBurst]) == 0 {
			turn++
		}
		due := zero.Add(time.Duration(turn) * tick)
		if timer.Reset(time.Until(due)); turn == next+slotsPerBurst {
			timer.Stop()
		}
		select {
		case <-timer.C:
			s.serve(int(turn%slotsPerBurst), due)
			next = turn + 1
		case <-s.wake:
			s.admit()
		case <-done:
			return
		}
	}
}

// admit spreads new viewers over the wheel. It fills a slot before it uses the
// next, opposite ones first, since each slot in use costs a wake-up.
func (s *sender) admit() {
	const share = 200 // viewers: about 2 ms of sending
	load := func(slot int) int { return max(len(s.wheel[slot]), share-1) }
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range s.arrivals {
		slot := slices.MinFunc([]int{0, 2, 1, 3}, func(a, b int) int { return load(a) - load(b) })
		s.wheel[slot] = append(s.wheel[slot], e)
	}
	clear(s.arrivals)
	s.arrivals = s.arrivals[:0]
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
