package measure

import (
	"context"
	"errors"
	"flag"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "16") // the tests mostly wait for media
	goleak.VerifyTestMain(m)
}

func targetOf(t *testing.T, url string) Target {
	t.Helper()
	address, err := player.ParseAddress(url)
	if err != nil {
		t.Fatal(err)
	}
	return Target{Channels: []player.Address{address}}
}

// overBoth watches a source over each transport, for so many of its steps.
// At step n of the session, from 0, the source sends the packets that emit names.
func overBoth(t *testing.T, steps int64, emit func(n int) []int, check func(*testing.T, Trial)) {
	t.Parallel()
	for _, tcp := range []bool{false, true} {
		t.Run(Target{TCP: tcp}.Transport(), func(t *testing.T) {
			t.Parallel()
			var taken atomic.Int64
			source := (&rtsptest.Source{Emit: func(int) (emissions []rtsptest.Emission) {
				for _, number := range emit(int(taken.Add(1) - 1)) {
					emissions = append(emissions, rtsptest.Emit(0, rtsptest.Numbered(number))...)
				}
				return emissions
			}}).Start(t)
			load := Load{Target: targetOf(t, source.URL()), Viewers: 1, Tolerance: 5 * time.Second}
			load.TCP = tcp
			trial, err := load.During(t.Context(), func() error {
				end := taken.Load() + steps
				rtsptest.Eventually(t, "the source has sent enough", func() bool { return taken.Load() >= end })
				return nil
			})
			if err != nil {
				t.Fatal(err)
			}
			check(t, trial)
		})
	}
}

func TestASoundServerLosesNothing(t *testing.T) {
	overBoth(t, 60, func(n int) []int { return []int{n} }, func(t *testing.T, trial Trial) {
		size := trial.BitsPerSecond / 8 / trial.PacketsPerSecond
		if trial.Failed != 0 || trial.Lost != 0 || trial.Packets == 0 || size < 215.9 || size > 216.1 {
			t.Errorf("packets of %g bytes in %+v", size, trial)
		}
	})
}

func TestAServerThatLosesOneInFive(t *testing.T) {
	emit := func(n int) []int {
		if n%5 == 0 {
			return nil
		}
		return []int{n}
	}
	overBoth(t, 100, emit, func(t *testing.T, trial Trial) {
		if off := trial.Packets - 4*trial.Lost; trial.Held || trial.Lost == 0 || off < -4 || off > 4 || trial.Dropped != 0 {
			t.Errorf("got %+v", trial)
		}
	})
}

// A busy machine can only add to a delay, so these are bounds from below. The
// meter's own tests have the exact figures.
func TestAServerThatDelaysOneInTen(t *testing.T) {
	const behind = 60 // steps
	emit := func(n int) []int {
		if n%10 == 5 {
			return []int{n - behind}
		}
		return []int{n}
	}
	overBoth(t, 150, emit, func(t *testing.T, trial Trial) {
		if trial.Delay.P99 < 300 || trial.Pacing.P99 < 300 || trial.Jitter < 60 || trial.Lost > behind/10+1 {
			t.Errorf("got %+v", trial)
		}
	})
}

func TestAServerThatFallsSilentIsNotHeld(t *testing.T) {
	overBoth(t, 130, func(int) []int { return nil }, func(t *testing.T, trial Trial) {
		if trial.Held || trial.Packets != 0 || trial.Seconds > silence.Seconds() && trial.Stalled != 1 {
			t.Errorf("got %+v", trial)
		}
	})
}

func TestRefusedViewersAreCounted(t *testing.T) {
	var plays atomic.Int64
	source := (&rtsptest.Source{Intercept: func(m rtsptest.Message) string {
		if m.Method == "PLAY" && plays.Add(1) > 3 {
			return "453 Not Enough Bandwidth"
		}
		return ""
	}}).Start(t)
	trial, err := Load{Target: targetOf(t, source.URL()), Viewers: 10}.Run(t.Context())
	if err != nil || trial.Held || trial.Failed != 7 || !strings.Contains(trial.FirstFailure, "453") {
		t.Errorf("got %+v, %v", trial, err)
	}
}

func TestViewersPauseSeekAndZap(t *testing.T) {
	t.Parallel()
	source := new(rtsptest.Source).Start(t)
	const often = 50 * time.Millisecond
	load := Load{Target: targetOf(t, source.URL()), Viewers: 8, Habits: Habits{Pause: 4 * often, Seek: often, Zap: often}}
	load.Shift = time.Minute
	trial, err := load.During(t.Context(), func() error {
		rtsptest.Eventually(t, "the server has seen each action", func() bool {
			seeks, plays := 0, source.Requests("PLAY")
			for _, play := range plays {
				if strings.HasPrefix(play.Get("Range"), "clock=") {
					seeks++
				}
			}
			sessions := len(source.Requests("SETUP"))
			return seeks > 0 && sessions > load.Viewers && len(plays) > seeks+sessions
		})
		return nil
	})
	if err != nil || trial.Failed != 0 || min(trial.Pauses, trial.Seeks, trial.Zaps) == 0 {
		t.Errorf("got %+v, %v", trial, err)
	}
}

func TestAnInterruptedLoadEndsItsSessions(t *testing.T) {
	source := new(rtsptest.Source).Start(t)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	_, err := Load{Target: targetOf(t, source.URL()), Viewers: 3}.During(ctx, func() error {
		interrupt()
		return pass(ctx, "", time.Hour)
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	rtsptest.Eventually(t, "all three are torn down", func() bool { return len(source.Requests("TEARDOWN")) == 3 })
}

func TestSearchComesWithinATenth(t *testing.T) {
	const start, most = 500, 4000
	for _, capacity := range []int{0, 1, 7, 499, 500, 1234, 3999, 4000, 9000} {
		best, tries := 0, 0
		err := search(start, most, func(viewers int) (bool, error) {
			if tries++; viewers <= capacity {
				best = max(best, viewers)
			}
			if viewers < 1 || viewers > most {
				t.Fatalf("tried %d viewers", viewers)
			}
			return viewers <= capacity, nil
		})
		if err != nil || best+best/10 < min(capacity, most) || tries > 12 {
			t.Errorf("for a capacity of %d, found %d in %d tries: %v", capacity, best, tries, err)
		}
	}
}

func TestTheBenchOwnsUpToBeingTheLimit(t *testing.T) {
	for want, trial := range map[string]Trial{
		"dropped 12": {Dropped: 12},
		"itself":     {Receiver: &Cost{Cores: 0.95}},
		"were full":  {Receiver: &Cost{Cores: 0.6}, Server: &Cost{Cores: 1.3}},
		"":           {Receiver: &Cost{Cores: 0.3}, Server: &Cost{Cores: 1.3}},
	} {
		if got := trial.receiverLimit(2); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestControlCountsWhatTheServerSaw(t *testing.T) {
	t.Parallel()
	source := new(rtsptest.Source).Start(t)
	control := Control{Load: Load{Target: targetOf(t, source.URL()), Duration: 100 * time.Millisecond}, Audiences: []int{2, 0}, Connections: 2, Request: "options"}
	r, err := control.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if seen := int64(len(source.Requests("OPTIONS"))); r.Steps[0].Requests+r.Steps[1].Requests != seen || seen < 4 || r.Steps[1].Load.Viewers != 2 {
		t.Errorf("the server saw %d requests: %+v", seen, r)
	}
}
