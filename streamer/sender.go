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
	burst = sock.Beat
	// slotsPerBurst is the size of the wheel. More slots smooth the output and
	// cost more wake-ups.
	slotsPerBurst = 4
	tick          = burst / slotsPerBurst
	// share is how many viewers a slot, or a sender, takes before another is used,
	// since each costs a wake-up. Sending to them takes most of a tick.
	share = 500
)

// A sender turns one timing wheel. It sleeps through empty slots.
type sender struct {
	out   *outbox
	wheel [slotsPerBurst][]entry
	homes [slotsPerBurst]int // how many entries each slot is home to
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

// run turns the wheel, so many ticks behind the beat.
func (s *sender) run(phase int, done <-chan struct{}) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	// Viewers are paced by when a tick was due, not by when it came, so that a
	// late wake-up does not make one burst long and the next short.
	zero := time.Now().Add(sock.UntilBeat(burst) - 2*burst + time.Duration(phase%slotsPerBurst)*tick)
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

// admit gives new viewers a home on the wheel, in opposite slots first.
func (s *sender) admit() {
	load := func(slot int) int { return max(s.homes[slot], share-1) }
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range s.arrivals {
		e.home = slices.MinFunc([]int{0, 2, 1, 3}, func(a, b int) int { return load(a) - load(b) })
		s.homes[e.home]++
		s.wheel[e.home] = append(s.wheel[e.home], e)
	}
	clear(s.arrivals)
	s.arrivals = s.arrivals[:0]
}

// serve visits the viewers of one slot, and puts each in the slot of its next visit.
func (s *sender) serve(slot int, now time.Time) {
	entries := s.wheel[slot]
	s.wheel[slot] = s.spare
	for i := range entries {
		prepareFor(entries[i+1:])
		e := &entries[i]
		switch ticks := s.out.visit(e, now); ticks {
		case 0:
			s.homes[e.home]--
			s.load.Add(-1)
		case slotsPerBurst:
			s.wheel[e.home] = append(s.wheel[e.home], *e)
		default:
			next := (slot + ticks) % slotsPerBurst
			s.wheel[next] = append(s.wheel[next], *e)
		}
	}
	if s.out.flush(); time.Since(now) > burst {
		s.out.streamer.late.Add(int64(len(entries)))
	}
	clear(entries)
	s.spare = entries[:0]
}
