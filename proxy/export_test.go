package proxy

import "time"

// StepClock sets the system clock forward, as every node in the process reads it.
func StepClock(by time.Duration) { clockOffset.Add(int64(by)) }
