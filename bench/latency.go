package bench

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/bench/internal/suite"
)

const maxSamples = 10_000

func latencyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "latency [URL]...",
		Short: "The wait from PLAY to the first packet, and to the first key frame",
		Long: `Time many new sessions from PLAY to the first RTP packet, and to the first
random-access point. Each URL is a case.

With no URL, start an origin and some nodes on loopback, and time four cases:
the origin alone, a local hit, a peer hit and a miss.`,
		Example: `  tsproxy bench latency rtsp://127.0.0.1:8554/one --shift 1m
  tsproxy bench latency --chart latency.svg`,
	}
	var watch targetFlags
	samples := cmd.Flags().Int("samples", measure.DefaultSamples, "number of sessions in each case")
	watch.add(cmd.Flags())

	return measuring(cmd, func(ctx context.Context, urls []string) (result, error) {
		target, err := watch.target(urls)
		if err := cmp.Or(err, within("samples", *samples, 1, maxSamples)); err != nil {
			return nil, err
		}
		r := &measure.LatencyResult{Transport: target.Transport()}
		if len(urls) == 0 {
			r.Cases, err = ownCases(ctx, target, *samples)
			return r, err
		}
		for channel := range slices.Chunk(target.Channels, 1) {
			latency := measure.Latency{Name: channel[0].String(), Target: target, Samples: *samples}
			latency.Channels = channel
			c, err := latency.Run(ctx)
			if err != nil {
				return nil, err
			}
			r.Cases = append(r.Cases, c)
		}
		return r, nil
	})
}

func ownCases(ctx context.Context, target measure.Target, samples int) ([]measure.Case, error) {
	if target.Shift > 0 {
		return nil, errors.New("--shift needs a URL; the four cases choose their own shifts")
	}
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	return suite.Suite{TSProxy: self, Samples: samples, Window: suite.CaseWindow}.Cases(ctx, target.TCP)
}
