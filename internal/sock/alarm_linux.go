package sock

import (
	"os"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// An Alarm wakes one goroutine at the time that it asks for. Go's own timers count in
// whole milliseconds, which is too coarse to pace packets by.
type Alarm struct {
	timer descriptor
	rung  atomic.Bool

	wait  time.Duration         // zero once the timer has been set to it
	sleep func(fd uintptr) bool // made once: a closure for each sleep would allocate
}

// NewAlarm returns one that must be closed.
func NewAlarm() (*Alarm, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("timerfd_create", err)
	}
	a := &Alarm{}
	if a.timer, err = newDescriptor(fd, true); err != nil {
		a.Close()
		return nil, err
	}
	a.sleep = func(fd uintptr) (over bool) {
		if a.wait == 0 {
			return true
		}
		setTimer(fd, a.wait)
		a.wait = 0
		return a.rung.Load()
	}
	return a, nil
}

func setTimer(fd uintptr, wait time.Duration) {
	spec := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(wait))}
	// It neither blocks nor fails.
	_, _, _ = unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, fd, 0, uintptr(unsafe.Pointer(&spec)), 0, 0, 0)
}

// Sleep waits for so long, or less if the alarm has been rung. It returns false after Close.
func (a *Alarm) Sleep(d time.Duration) bool {
	a.wait = max(d, 1)
	err := a.timer.RawConn.Read(a.sleep)
	a.rung.Store(false)
	return err == nil
}

// Ring ends the sleep that is under way, or else the next.
func (a *Alarm) Ring() {
	if !a.rung.Swap(true) {
		_ = a.timer.Control(func(fd uintptr) { setTimer(fd, 1) }) // nobody sleeps on a closed one
	}
}

// Close ends every sleep.
func (a *Alarm) Close() { a.timer.Close() }
