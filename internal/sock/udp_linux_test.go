package sock

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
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

// gather goes past what this system's buffers would allow.
func gather(u *UDP, every time.Duration) {
	u.wire.input.room = every
	u.Gather(every)
}

func TestSmallBufferIsNotLeftToFill(t *testing.T) {
	for buffer, want := range map[int]time.Duration{0: 0, 2 * 212992: 0, 2 << 20: 80 * time.Millisecond, 8 << 20: 200 * time.Millisecond} {
		u := listen(t, "127.0.0.1")
		u.wire.input.room = timeToFill(buffer)
		if u.Gather(200 * time.Millisecond); u.wire.input.every != want {
			t.Errorf("a buffer of %d bytes is read every %v, want %v", buffer, u.wire.input.every, want)
		}
	}
}

func TestWhatHasComeIsDeliveredAtTheEnd(t *testing.T) {
	u, got := listen(t, "127.0.0.1"), 0
	gather(u, time.Hour)
	send(u, u, slices.Repeat([][]byte{[]byte("x")}, 70)...)
	time.AfterFunc(10*time.Millisecond, u.EndReceiving)
	var err error
	for err == nil {
		err = u.Receive(time.Time{}, func(Datagram) error { got++; return nil })
	}
	if got != 70 || !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %d datagrams of 70, and %v", got, err)
	}
}

func TestOnlyAwaitedInputWakesThePoller(t *testing.T) {
	u := listen(t, "127.0.0.1")
	if events := watchedFor(t, u); events != unix.EPOLLIN {
		t.Errorf("it is watched for %#x, want input alone", events)
	}
	gather(u, time.Millisecond)
	send(u, u, []byte("x"))
	collect(t, u, 1)
	if events := watchedFor(t, u); events != 0 {
		t.Errorf("gathered, it is watched for %#x", events)
	}
}

func TestGatheredDatagramKeepsItsArrival(t *testing.T) {
	u := listen(t, "127.0.0.1")
	gather(u, time.Millisecond)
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
