// Package usage reads how much CPU time and memory a process has used. Only
// Linux tells it.
package usage

import "time"

// Usage is a process's account so far.
type Usage struct {
	CPU          time.Duration // user and system, of all its threads
	RSS, PeakRSS int64         // bytes
}
