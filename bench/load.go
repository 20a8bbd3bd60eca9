package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/bench/internal/usage"
)

func loadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "load URL...",
		Short: "Throughput, loss, pacing and CPU per packet with many viewers",
		Long: `Play the URLs with many viewers, shared evenly among them, and measure what arrives.

A load is held if no viewer fails or stalls, no packet is lost, and 99.9% of the
packets are delayed by no more than the tolerance.`,
		Example: `  tsproxy bench load rtsp://127.0.0.1:8554/one --viewers 400 --shift 1m --pid 4242
  tsproxy bench load rtsp://127.0.0.1:8554/one rtsp://127.0.0.1:8554/two --zap-every 20s
  tsproxy bench load rtsp://127.0.0.1:8554/one --viewers 500 --search 4000`,
	}
	var watch targetFlags
	load := measure.Load{Duration: 10 * time.Second, WarmUp: measure.DefaultWarmUp, Tolerance: measure.DefaultTolerance}
	flags := cmd.Flags()
	flags.IntVar(&load.Viewers, "viewers", 100, "number of viewers")
	most := flags.Int("search", 0, "search from --viewers for the most that are held, up to `N`")
	watch.add(flags)
	durationFlag(flags, &load.Duration, "duration", "time that is measured")
	durationFlag(flags, &load.WarmUp, "warm-up", "time between the last viewer's start and the measurement")
	durationFlag(flags, &load.Tolerance, "tolerance", "most delay, at p99.9, of a load that is held")
	durationFlag(flags, &load.Pause, "pause-every", "mean time between a viewer's pauses of one second")
	durationFlag(flags, &load.Seek, "seek-every", "mean time between a viewer's seeks within --shift")
	durationFlag(flags, &load.Zap, "zap-every", "mean time between a viewer's changes of channel")
	flags.IntVar(&load.PID, "pid", 0, "the server's process on this machine, for its CPU time and RSS")

	return measuring(cmd, func(ctx context.Context, urls []string) (_ result, err error) {
		if load.Target, err = watch.target(urls); err != nil {
			return nil, err
		}
		if err := checkLoad(load, cmp.Or(*most, load.Viewers)); err != nil {
			return nil, err
		}
		if *most > 0 {
			trials, err := load.Search(ctx, *most)
			return load.Result(trials...), err
		}
		trial, err := load.Run(ctx)
		return load.Result(trial), err
	})
}

func checkLoad(l measure.Load, most int) error {
	switch {
	case len(l.Channels) == 0:
		return errNoURL
	case l.Seek > 0 && l.Shift == 0:
		return errors.New("--seek-every has nowhere to seek to; give --shift, such as 1m")
	case l.PID != 0:
		if _, err := usage.Of(l.PID); err != nil {
			return fmt.Errorf("--pid: %w; give the server's, or leave the flag out", err)
		}
	}
	return cmp.Or(
		within("viewers", l.Viewers, 1, maxViewers), within("search", most, l.Viewers, maxViewers),
		lasting("duration", l.Duration, shortestDuration), lasting("warm-up", l.WarmUp, 0),
		lasting("pause-every", l.Pause, 0), lasting("seek-every", l.Seek, 0), lasting("zap-every", l.Zap, 0),
		// Longer delays are not told apart.
		within("tolerance", l.Tolerance, time.Millisecond, 5*time.Second),
	)
}
