package sock

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// watchedFor returns the events for which any epoll set of this process watches u.
func watchedFor(t *testing.T, u *UDP) (events uint32) {
	t.Helper()
	var socket int
	_ = u.wire.socket.Control(func(fd uintptr) { socket = int(fd) })
	paths, _ := filepath.Glob("/proc/self/fdinfo/*")
	for _, path := range paths {
		text, _ := os.ReadFile(path) // some have been closed since
		for line := range strings.Lines(string(text)) {
			var fd int
			var mask uint32
			if _, err := fmt.Sscanf(line, "tfd: %d events: %x", &fd, &mask); err == nil && fd == socket {
				events |= mask & (unix.EPOLLIN | unix.EPOLLOUT)
			}
		}
	}
	return events
}

func TestOnlyAwaitedInputWakesThePoller(t *testing.T) {
	u := listen(t, "127.0.0.1")
	if events := watchedFor(t, u); events != unix.EPOLLIN {
		t.Errorf("it is watched for %#x, want input alone", events)
	}
	u.Gather(time.Millisecond)
	send(u, u, []byte("x"))
	collect(t, u, 1)
	if events := watchedFor(t, u); events != 0 {
		t.Errorf("gathered, it is watched for %#x", events)
	}
}

func TestGatheredDatagramKeepsItsArrival(t *testing.T) {
	u := listen(t, "127.0.0.1")
	u.Gather(time.Millisecond)
	// The kernel takes a moment to start stamping.
	for range 1000 {
		send(u, u, []byte("x"))
		time.Sleep(2 * time.Millisecond)
		if asked := time.Now(); collect(t, u, 1)[0].Arrival.Before(asked) {
			return
		}
	}
	t.Error("datagrams arrive when they are read")
}

func TestArrivalIgnoresAStepOfTheClock(t *testing.T) {
	const ms = time.Millisecond
	now := time.Now()
	for age, want := range map[time.Duration]time.Duration{7 * ms: 7 * ms, time.Hour: 20 * ms, -time.Hour: 0} {
		if got := now.Sub(arrival(now.Round(0).Add(-age), now.Add(-20*ms), now)); got != want {
			t.Errorf("a stamp %v old came %v ago, want %v", age, got, want)
		}
	}
}
