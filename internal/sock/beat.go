package sock

import "time"

// Beat is the interval on whose multiples all regular work is done.
const Beat = 20 * time.Millisecond

var firstBeat = time.Now()

// UntilBeat returns the time to the next multiple of an interval, on a clock
// that the whole process shares. Work that keeps to it shares its wake-ups.
func UntilBeat(every time.Duration) time.Duration { return untilBeat(every, 0) }

func untilBeat(every, phase time.Duration) time.Duration {
	return every - (time.Since(firstBeat)+phase)%every
}
