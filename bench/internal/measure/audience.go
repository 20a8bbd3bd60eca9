package measure

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"syscall"
	"time"

	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/study/progress"
)

const (
	// sweepEvery lets a dozen packets of a channel gather for each system call. It
	// is prime, so that how a sweep falls against a server's bursts is not fixed
	// for a whole trial by when that began.
	sweepEvery = 53 * time.Millisecond
	// joiners is how many viewers connect at a time.
	joiners = 8
	// joinLimit bounds the time for which a slow server is sent new viewers.
	joinLimit = time.Minute
)

// A Target is what is watched, and how.
type Target struct {
	Channels []player.Address
	TCP      bool
	// Shift is the furthest behind live that anyone watches.
	Shift time.Duration
}

// address spreads viewers evenly over the channels, and over the shifts of each.
func (t Target) address(viewer, of int) player.Address {
	shift := float64(t.Shift) * float64(viewer+1) / float64(of)
	return t.Channels[viewer%len(t.Channels)].Shifted(time.Duration(shift))
}

// Transport names the way that media comes.
func (t Target) Transport() string {
	if t.TCP {
		return "tcp"
	}
	return "udp"
}

// receiver returns what players of the target need, which for TCP is nil.
func (t Target) receiver(keep int, interval time.Duration) (r *player.Receiver, stop func(), err error) {
	if t.TCP {
		return nil, func() {}, nil
	}
	if r, err = player.NewReceiver(keep, interval); err != nil {
		return nil, nil, fmt.Errorf("starting the UDP receiver: %w", err)
	}
	return r, r.Close, nil
}

// Habits are the mean times between one viewer's actions. Zero is never.
type Habits struct{ Pause, Seek, Zap time.Duration }

// Events count what happened to viewers.
type Events struct {
	Failed  int `json:"failed"`  // were refused or cut off
	Stalled int `json:"stalled"` // were getting nothing at the end
	Pauses  int `json:"pauses"`
	Seeks   int `json:"seeks"`
	Zaps    int `json:"zaps"`
	// FirstFailure says why the first viewer failed.
	FirstFailure string `json:"first_failure,omitempty"`
}

// An audience is viewers who watch until they are dismissed.
type audience struct {
	target   Target
	habits   Habits
	size     int
	receiver *player.Receiver
	tally    tally
	watching sync.WaitGroup
	// dismiss ends all sessions, and completes the counts.
	dismiss func()

	mu      sync.Mutex
	events  Events
	dropped int64
}

// gather returns when every viewer is playing or has failed. It is an error if
// the first one fails, or if this machine cannot open enough sockets.
func gather(ctx context.Context, target Target, size int, habits Habits) (*audience, error) {
	receiver, stop, err := target.receiver(player.HeaderSize, sweepEvery)
	if err != nil {
		return nil, err
	}
	a := &audience{target: target, habits: habits, size: size, receiver: receiver}
	show, end := context.WithCancelCause(ctx)
	a.dismiss = sync.OnceFunc(func() {
		end(nil)
		a.watching.Wait()
		stop()
	})

	bar := progress.Start(ctx, "joining", size)
	defer bar.Close()
	joining, cancel := context.WithTimeout(show, joinLimit)
	defer cancel()
	admit := func(i int) {
		v, address := &viewer{audience: a}, target.address(i, size)
		switch err := v.tune(joining, address); {
		case err == nil:
			a.watching.Go(func() { v.watch(show) })
		case i == 0, errors.Is(err, syscall.EMFILE):
			end(cannotPlay(address, err))
		default:
			a.fail(err)
		}
		_ = bar.Step() // tune notices an interruption
	}
	if size > 0 {
		admit(0)
	}
	var doors sync.WaitGroup
	for door := range joiners {
		doors.Go(func() {
			for i := 1 + door; i < size && show.Err() == nil; i += joiners {
				admit(i)
			}
		})
	}
	doors.Wait()
	if err := context.Cause(show); err != nil {
		a.dismiss()
		return nil, err
	}
	return a, nil
}

func cannotPlay(address player.Address, err error) error {
	if errors.Is(err, syscall.EMFILE) {
		return errors.New("the bench has run out of file descriptors; raise ulimit -n to four times the viewers")
	}
	return fmt.Errorf("playing %v: %w; check the URL and that the server is up", address, err)
}

func (a *audience) note(change func(*Events)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	change(&a.events)
}

func (a *audience) fail(err error) {
	a.note(func(e *Events) {
		if e.Failed++; e.Failed == 1 {
			e.FirstFailure = err.Error()
		}
	})
}
