package sock

import (
	"sync/atomic"
	"time"
)

var firstBeat = time.Now()

// UntilBeat returns the time to the next multiple of an interval, on a clock
// that the whole process shares. Work that keeps to it shares its wake-ups.
func UntilBeat(every time.Duration) time.Duration { return every - time.Since(firstBeat)%every }

// A beat says when a socket is read.
type beat struct {
	every   atomic.Int64 // zero for at each arrival
	timer   *time.Timer
	hurried chan struct{}
}

func newBeat() beat { return beat{hurried: make(chan struct{}, 1)} }

// Gather has the socket read at each multiple of an interval from now on. Each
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
