package streamer

import (
	"cmp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	// burst is the most media that a viewer gets at a time, and so how often it
	// is visited. Longer bursts cost less CPU and need larger receive buffers.
	burst = sock.Beat
	// slots is the size of the wheel. A tick is a little longer than the meter's window,
	// so that one slot has left it when the next is due.
	slots = 16
	tick  = burst / slots
	// slotShare is the rate that a slot takes before another is used, since each costs
	// a wake-up. It makes 22 KB at a time. A busy node's slots take more.
	slotShare = 1_100_000
	// senderShare is the same for a sender. It keeps a slow core about a third busy, which
	// leaves the time to make up for key frames and hold-ups.
	senderShare = 1_200_000_000 / 8
	// leastCost is the rate that a viewer counts for, however little it gets.
	leastCost = 100_000
)

// A sender turns one timing wheel. It sleeps through empty slots.
type sender struct {
	out    *outbox
	alarm  *sock.Alarm
	zero   time.Duration // since started, when tick 0 was
	turn   int64         // the last tick that has been taken off the wheel
	wheel  [slots][]entry
	homes  [slots]int // the rate that each slot is home to
	ready  []entry    // off the wheel, and waiting for the meter
	rested []entry    // scratch
	load   atomic.Int64

	mu       sync.Mutex
	arrivals []entry
	wakes    time.Duration // since started
}

// newSender returns one whose ticks are so far behind the beat.
func newSender(s *Streamer, phase time.Duration) (*sender, error) {
	alarm, err := sock.NewAlarm()
	return &sender{out: newOutbox(s), alarm: alarm, zero: time.Since(started) + sock.UntilBeat(burst) - 2*burst + phase}, err
}

// add takes an entry, whose due time is when it needs its next visit at the latest.
func (s *sender) add(e entry) {
	s.load.Add(int64(e.cost))
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.arrivals = append(s.arrivals, e); s.wakes > e.due-burst/2 {
		s.alarm.Ring()
	}
}

func (s *sender) run() {
	for {
		now := time.Since(started)
		if s.advance(now); len(s.ready) > 0 {
			s.serve(now)
		}
		if !s.alarm.Sleep(s.plan() - time.Since(started)) {
			return
		}
	}
}

func (s *sender) timeOf(turn int64) time.Duration { return s.zero + time.Duration(turn)*tick }

// advance takes what is due off the wheel. Viewers are paced by when their tick was due,
// not by when it came, so that a late wake-up does not make one burst long and the next short.
func (s *sender) advance(now time.Duration) {
	last := int64((now - s.zero) / tick)
	for s.turn = max(s.turn, last-slots); s.turn < last; {
		s.turn++
		slot := &s.wheel[s.turn%slots]
		rested := s.rested[:0]
		for i := range *slot {
			e := &(*slot)[i]
			if e.due = s.timeOf(s.turn); e.rests {
				e.rests = false
				rested = append(rested, *e)
			} else if len(rested) > 0 {
				(*slot)[i-len(rested)] = *e
			}
		}
		clear((*slot)[len(*slot)-len(rested):])
		if *slot = (*slot)[:len(*slot)-len(rested)]; len(s.ready) == 0 {
			s.ready, *slot = *slot, s.ready
		} else {
			s.ready = append(s.ready, *slot...)
			clear(*slot)
			*slot = (*slot)[:0]
		}
		*slot, s.rested = append(*slot, rested...), rested
		clear(rested)
	}
}

// plan gives new viewers a home on the wheel, and returns when to wake.
func (s *sender) plan() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range s.arrivals {
		e := &s.arrivals[i]
		e.home = s.homeFor(e.cost)
		s.homes[e.home] += e.cost
		s.put(e, min(max(int((e.due-s.timeOf(s.turn))/tick), 1), s.ticksTo(e.home)))
	}
	clear(s.arrivals)
	s.arrivals, s.wakes = s.arrivals[:0], s.timeOf(s.turn)+time.Hour
	for turn := s.turn + 1; turn <= s.turn+slots; turn++ {
		if len(s.ready)+len(s.wheel[turn%slots]) > 0 {
			s.wakes = s.timeOf(turn)
			break
		}
	}
	if len(s.ready) > 0 {
		s.wakes = min(s.wakes, cmp.Or(s.out.streamer.meter.eases(), s.wakes))
	}
	return s.wakes
}

// homeFor returns the first slot with room, of an order that keeps those in use far
// apart, or else the emptiest.
func (s *sender) homeFor(cost int) (home int) {
	share := max(slotShare, int(s.out.streamer.meter.mean.Load())/(2*slots))
	for _, slot := range [slots]int{0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15} {
		if s.homes[slot]+cost <= share {
			return slot
		}
		if s.homes[slot] < s.homes[home] {
			home = slot
		}
	}
	return home
}

func (s *sender) ticksTo(slot int) int { return (slot+slots-1-int(s.turn%slots))%slots + 1 }

func (s *sender) put(e *entry, ticks int) {
	slot := &s.wheel[(s.turn+int64(ticks))%slots]
	*slot = append(*slot, *e)
}

// serve visits as many of the ready as the meter allows, and puts each back on the wheel.
func (s *sender) serve(now time.Duration) {
	o, served, late := s.out, 0, 0
	prepareFirst(s.ready)
	for o.now = now; served < len(s.ready) && o.makeRoom(s.ready[served].burst); served++ {
		prepareNext(s.ready[served:])
		e := &s.ready[served]
		if o.now-e.due > burst {
			late++
		}
		cost := e.cost
		switch ticks := o.visit(e); ticks {
		case never:
			e.cost = 0
		case atHome:
			ticks = s.ticksTo(e.home)
			e.rests = e.seldom || s.timeOf(s.turn+int64(ticks)) <= e.idleUntil
			s.put(e, ticks)
		default:
			s.put(e, ticks)
		}
		if e.cost != cost {
			s.homes[e.home] += e.cost - cost
			s.load.Add(int64(e.cost - cost))
		}
	}
	if o.flush(); late > 0 {
		o.streamer.late.Add(int64(late))
	}
	left := copy(s.ready, s.ready[served:])
	clear(s.ready[left:])
	s.ready = s.ready[:left]
}
