package plan

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/size"
)

func planSizeCommand() *cobra.Command {
	const minute = units.Duration(time.Minute)
	s := size.Scenario{HalfLife: 5 * minute, Nodes: 1, Interval: 5 * minute, Programme: 45 * minute, Origin: "rtsp://origin.example"}
	cmd := &cobra.Command{
		Use:   "size",
		Short: "How much memory a node needs, or what its memory achieves",
		Long: "Give --origin-share to get the window and the memory, or --memory to get the window\n" +
			"and the origin's share. Given both, memory to spare keeps viewers on their own node.",
		Example: "  tsproxy plan size --channels 5 --bitrate 2.5M --half-life 5m --origin-share 25%\n" +
			"  tsproxy plan size --channels 20 --bitrate 8M --nodes 6 --memory 16GiB --print-config",
	}
	var printConfig, verify bool
	flags := cmd.Flags()
	flags.IntVar(&s.Channels, "channels", 0, "number of time-shifted channels")
	flags.Var(&s.Bitrate, "bitrate", "bitrate of a channel, such as 2.5M")
	flags.Var(&s.HalfLife, "half-life", "time in which requests for a programme halve")
	flags.IntVar(&s.Nodes, "nodes", s.Nodes, "number of nodes that work together")
	flags.Var(&s.OriginShare, "origin-share", "share of requests to leave to the origin, such as 0.25 or 25%")
	flags.Var(&s.Memory, "memory", "memory of each node, such as 1GiB")
	flags.Var(&s.Interval, "interval", "time between verdicts, which sets the size of S")
	flags.Var(&s.Programme, "programme", "length of a programme, beyond which the model is rough")
	flags.StringVar(&s.Origin, "origin", s.Origin, "the origin's `URL`, for --print-config")

	p := &planner[size.Scenario, *size.Result]{scenario: &s}
	p.plan = func(ctx context.Context, s size.Scenario) (*size.Result, error) {
		result, err := size.Plan(s)
		if err == nil && verify {
			err = result.Verify(ctx)
		}
		if err == nil && printConfig {
			err = result.AddConfig()
		}
		return result, err
	}
	p.attach(cmd)
	flags.BoolVar(&verify, "verify", false, "run the simulator on the answer")
	flags.BoolVar(&printConfig, "print-config", false, "print a configuration for 'tsproxy serve' instead of the tables")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		result, err := p.run(cmd)
		switch {
		case err != nil:
			return err
		case printConfig && !p.json:
			_, err := fmt.Fprint(cmd.OutOrStdout(), result.Config)
			return err
		}
		return p.print(cmd, result)
	}
	return cmd
}
