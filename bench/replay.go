package bench

import (
	"context"
	"errors"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/bench/internal/replay"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/study/simflags"
)

func replayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay",
		Short: "What real nodes leave to the origin, beside the simulator and the bound",
		Long: `Play a scenario of 'tsproxy simulate' in real time, with an origin, nodes and
viewers on loopback. --scale shrinks times and memory together. Every policy and
memory in the lists gets nodes of its own, and all play at once.`,
		Example: `  tsproxy bench replay --programmes 1 --requests 400 --policy cfe,gap --scale 0.1
  tsproxy bench replay --requests-csv configs/simulate/requests.csv --memory 200MB --media-bitrate 500k`,
	}
	r := replay.Replay{Scenario: sim.Default()}
	flags := cmd.Flags()
	flags.SortFlags = false
	simflags.Add(flags, &r.Scenario)
	file := scenario.File[sim.Scenario]{Settings: &r.Scenario, Lists: []*scenario.Files{&r.Scenario.RequestsCSV}}
	file.AddFlag(flags)
	flags.Float64Var(&r.Scale, "scale", 0.1, "factor by which times and memory shrink")
	flags.Var(&r.MediaBitrate, "media-bitrate", "send this in place of --bitrate, with memory changed in the same ratio")
	flags.Lookup("media-bitrate").DefValue = ""

	return measuring(cmd, func(ctx context.Context, args []string) (result, error) {
		if len(args) > 0 {
			return nil, errors.New("a replay starts its own servers and takes no argument; name a file with --scenario or --requests-csv")
		}
		if err := file.Load(); err != nil {
			return nil, err
		}
		if err := r.Scenario.Complete(file.Given); err != nil {
			return nil, file.Locate(err)
		}
		r.Log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelWarn}))
		played, err := r.Run(ctx)
		return played, file.Locate(err)
	})
}
