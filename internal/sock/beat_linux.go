package sock

import "time"

func (b *beat) gathering() bool { return b.every.Load() > 0 }

// wait is for the one goroutine that reads.
func (b *beat) wait() {
	if until := untilBeat(time.Duration(b.every.Load()), b.phase); b.timer == nil {
		b.timer = time.NewTimer(until)
	} else {
		b.timer.Reset(until)
	}
	select {
	case <-b.timer.C:
	case <-b.hurried:
	}
}
