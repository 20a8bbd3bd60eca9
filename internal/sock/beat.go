package sock

import (
	"math/rand/v2"
	"sync/atomic"
	"time"
)

// Beat is the interval on whose multiples all regular work is done.
const Beat = 20 * time.Millisecond

var firstBeat = time.Now()

// UntilBeat returns the time to the next multiple of an interval, on a clock
// that the whole process shares. Work that keeps to it shares its wake-ups.
func UntilBeat(every time.Duration) time.Duration { return untilBeat(every, 0) }

func untilBeat(every, phase time.Duration) time.Duration {
	return every - (time.Since(firstBeat)+phase)%every
}

// A beat says when a socket is read.
type beat struct {
	every   atomic.Int64  // zero for at each arrival
	phase   time.Duration // spreads the sockets that skip beats, whose reads would hold up a request
	timer   *time.Timer
	hurried chan struct{}
}

func newBeat() beat {
	return beat{phase: rand.N(time.Minute).Truncate(Beat), hurried: make(chan struct{}, 1)}
}

// Gather has the socket read at an interval, a multiple of Beat, from now on. Each
// packet would otherwise wake the process, at more cost than storing it. A
// shorter interval than the last brings on a read at once. Only Linux heeds it.
func (b *beat) Gather(every time.Duration) {
	if was := b.every.Swap(int64(every)); int64(every) < was {
		b.hurry()
	}
}

func (b *beat) hurry() {
	select {
	case b.hurried <- struct{}{}:
	default:
	}
}
