package measure

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"time"

	"github.com/tsproxy/tsproxy/internal/player"
)

const (
	// silence is how long a playing viewer gets nothing before it has stalled.
	silence = time.Second
	// pauseLength is how long a viewer stays paused.
	pauseLength = time.Second
	// seekPause lets the packets of the old position arrive before a seek.
	seekPause = 50 * time.Millisecond
	never     = time.Duration(math.MaxInt64)
)

// A viewer is one member of an audience.
type viewer struct {
	*audience
	player *player.Player // nil between channels
	meters []*meter
}

func (v *viewer) tune(ctx context.Context, address player.Address) (err error) {
	if v.player, err = player.Open(ctx, address, player.Options{Receiver: v.receiver}); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			v.leave()
		}
	}()
	for i, track := range v.player.Tracks {
		m := &meter{tally: &v.tally, clockRate: int64(track.ClockRate)}
		v.meters = append(v.meters, m)
		if err := v.player.Setup(ctx, i, m.take); err != nil {
			return err
		}
	}
	v.restart()
	_, err = v.player.Play(ctx)
	return err
}

// restart tells the meters that a PLAY is about to be sent.
func (v *viewer) restart() {
	for _, m := range v.meters {
		m.restart(player.Now())
	}
}

// leave ends the session, and returns when it last showed life.
func (v *viewer) leave() (latest player.Instant) {
	if v.player == nil {
		return player.Now()
	}
	dropped := v.player.Close()
	for _, m := range v.meters {
		latest = max(latest, m.finish())
	}
	v.player, v.meters = nil, nil
	v.mu.Lock()
	defer v.mu.Unlock()
	v.dropped += dropped
	return latest
}

func (v *viewer) watch(ctx context.Context) {
	var err error
	for err == nil {
		err = v.act(ctx)
	}
	failed, end := ctx.Err() == nil, player.Instant(v.tally.to.Load())
	if latest := v.leave(); failed {
		v.fail(err)
	} else if end.Sub(latest) > silence {
		v.note(func(e *Events) { e.Stalled++ })
	}
}

// act waits for the viewer's next whim, and follows it.
func (v *viewer) act(ctx context.Context) error {
	pause, seek, zap := whim(v.habits.Pause), whim(v.habits.Seek), whim(v.habits.Zap)
	wait := min(pause, seek, zap, v.player.Timeout/4+rand.N(v.player.Timeout/4))
	select {
	case <-time.After(wait):
	case <-v.player.Gone():
		return errors.New("the server closed the connection")
	case <-ctx.Done():
		return ctx.Err()
	}
	switch wait {
	case pause:
		v.note(func(e *Events) { e.Pauses++ })
		if err := v.rest(ctx, pauseLength); err != nil {
			return err
		}
		_, err := v.player.Play(ctx)
		return err
	case seek:
		v.note(func(e *Events) { e.Seeks++ })
		if err := v.rest(ctx, seekPause); err != nil {
			return err
		}
		_, err := v.player.PlayFrom(ctx, time.Now().Add(-rand.N(v.target.Shift+1)))
		return err
	case zap:
		v.note(func(e *Events) { e.Zaps++ })
		v.leave()
		places := v.size * len(v.target.Channels)
		return v.tune(ctx, v.target.address(rand.N(places), places))
	}
	return v.player.Options(ctx)
}

func (v *viewer) rest(ctx context.Context, length time.Duration) error {
	if err := v.player.Pause(ctx); err != nil {
		return err
	}
	defer v.restart()
	return Sleep(ctx, length)
}

// whim draws the time to an action that comes at random, with the given mean.
func whim(mean time.Duration) time.Duration {
	if mean == 0 {
		return never
	}
	return time.Duration(rand.ExpFloat64() * float64(mean))
}

// Sleep waits for a time, or fails when the context is done.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
