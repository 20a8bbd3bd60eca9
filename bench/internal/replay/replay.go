// Package replay plays a simulator's scenario against real nodes, in real time.
//
// The origin, the nodes and the viewers share this process, and speak RTSP over
// loopback. The simulator is given the very requests, memory and bitrate that they get.
package replay

import (
	"context"
	"log/slog"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
)

// A Replay is a scenario, and how far to shrink it.
type Replay struct {
	Scenario sim.Scenario
	// Scale multiplies times and memory.
	Scale float64
	// MediaBitrate, if set, replaces the scenario's, and memory changes in the same ratio.
	MediaBitrate units.Bitrate
	// Log gets what the nodes log.
	Log *slog.Logger
}

// Run plays every policy with every memory, all at once.
func (r Replay) Run(ctx context.Context) (*Result, error) {
	e, err := r.shrink()
	if err != nil {
		return nil, err
	}
	result := &Result{
		Topology: e.Topology, Requests: len(e.requests), Seed: e.Seed,
		Scale: r.Scale, Bitrate: e.Bitrate, Seconds: e.length().Seconds(),
	}
	// The simulator goes first, as it finds in seconds what is wrong with a scenario.
	for _, policy := range e.Policy {
		for _, memory := range e.Memory {
			simulated, err := sim.Play(ctx, e.with(policy, memory).Scenario, e.requests)
			if err != nil {
				return nil, err
			}
			result.Runs = append(result.Runs, &Run{Policy: policy, Memory: memory, Simulated: simulated})
		}
	}

	e.zero = e.schedule(time.Now())
	defer showProgress(ctx, time.Until(e.zero.Add(e.requests[0].Time))+e.length())()
	runs, ctx := errgroup.WithContext(ctx)
	for _, run := range result.Runs {
		runs.Go(func() error {
			return e.with(run.Policy, run.Memory).play(ctx, run, r.Log.With("policy", run.Policy, "memory", run.Memory))
		})
	}
	return result, runs.Wait()
}

// play fills in what real nodes do in a run that has been simulated.
func (e evening) play(ctx context.Context, run *Run, log *slog.Logger) error {
	if err := measure.Sleep(ctx, time.Until(e.zero.Add(e.opening()))); err != nil {
		return err
	}
	s := &site{evening: e}
	defer s.close()
	if err := s.start(ctx, run.Simulated.Caches, log); err != nil {
		return err
	}
	run.Viewers = s.watch(ctx)
	if err := s.awaitQuiet(ctx); err != nil {
		return err
	}
	s.measure(run)
	return nil
}

// showProgress counts off the seconds until it is stopped.
func showProgress(ctx context.Context, length time.Duration) (stop func()) {
	bar := progress.Start(ctx, "replaying, in seconds", int(length/time.Second)+1)
	ticker, stopped, done := time.NewTicker(time.Second), make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		for {
			select {
			case <-ticker.C:
				_ = bar.Step() // the runs notice a cancellation themselves
			case <-stopped:
				return
			}
		}
	}()
	return func() {
		close(stopped)
		<-done
		ticker.Stop()
		bar.Close()
	}
}
