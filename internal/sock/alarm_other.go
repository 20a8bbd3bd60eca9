//go:build !linux

package sock

import "time"

// An Alarm wakes one goroutine at the time that it asks for.
type Alarm struct {
	timer        *time.Timer
	rung, closed chan struct{}
}

// NewAlarm returns one that must be closed.
func NewAlarm() (*Alarm, error) {
	return &Alarm{timer: time.NewTimer(0), rung: make(chan struct{}, 1), closed: make(chan struct{})}, nil
}

// Sleep waits for so long, or less if the alarm has been rung. It returns false after Close.
func (a *Alarm) Sleep(d time.Duration) bool {
	a.timer.Reset(d)
	select {
	case <-a.timer.C:
	case <-a.rung:
	case <-a.closed:
		return false
	}
	return true
}

// Ring ends the sleep that is under way, or else the next.
func (a *Alarm) Ring() {
	select {
	case a.rung <- struct{}{}:
	default:
	}
}

// Close ends every sleep.
func (a *Alarm) Close() { close(a.closed) }
