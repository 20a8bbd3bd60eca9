package sock

import "time"

var firstBeat = time.Now()

// UntilBeat returns the time to the next multiple of an interval, on a clock
// that the whole process shares. Work that keeps to it shares its wake-ups.
func UntilBeat(every time.Duration) time.Duration { return every - time.Since(firstBeat)%every }
