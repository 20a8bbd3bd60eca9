package plan

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/plan/internal/lineup"
	"github.com/tsproxy/tsproxy/plan/internal/size"
)

func planSizeCommand(read lineup.Reader) *cobra.Command {
	s := size.Defaults()
	s.Origin = usualOrigin
	cmd := &cobra.Command{
		Use:   "size",
		Short: "How much memory a node needs, or what its memory achieves",
		Long: "Give --origin-share to get the memory, --memory to get the origin's share, or --keep to get\n" +
			"what a window on every channel takes. The answer comes from simulating the node's own policy,\n" +
			"on a built-in evening or on the requests that nodes export as /api/v1/requests.csv.",
		Example: "  tsproxy plan size --channels 5 --bitrate 2.5M --origin-share 25% --chart memory.svg\n" +
			"  tsproxy plan size --playlist channels.m3u --bitrate 2.5M --bitrates HD=8M --keep 30m\n" +
			"  tsproxy plan size --requests-csv north.csv,south.csv --origin-share 20% --print-config",
	}
	var printConfig bool
	flags := cmd.Flags()
	flags.Var(&s.OriginShare, "origin-share", "share of what is watched to leave to the origin, such as 0.25 or 25%")
	flags.Var(&s.Memory, "memory", "memory of each node, such as 1GiB")
	planLineUpFlags(flags, &s.Settings)
	flags.IntVar(&s.Nodes, "nodes", s.Nodes, "number of nodes in the cluster, unless the requests name them")
	flags.Var(&s.Policy, "policy", "cfe, cfs, cfa, gap, fixed or none")
	flags.Var(&s.Interval, "interval", "time over which the policy counts requests")
	flags.Var(&s.RequestsCSV, "requests-csv", "plan for the requests in this CSV `file`; repeat it for several")
	flags.Var(&s.Evening, "evening", "or for a random evening. thesis: all start over; live: most viewers live, with zaps, pauses and rewinds")
	flags.IntVar(&s.Viewers, "viewers", 0, "number of viewers over that evening (default 2400, or 5000 in the live one)")
	flags.Var(&s.HalfLife, "half-life", "time in which requests for a programme halve")
	flags.Var(&s.Programme, "programme", "length of a programme")
	flags.Uint64Var(&s.Seed, "seed", s.Seed, "seed of the first random evening")
	flags.IntVar(&s.Seeds, "seeds", 0, "number of evenings to play (default 4, or 2 if they are large)")
	flags.BoolVar(&s.Curve, "curve", false, "also find what more or less memory would achieve, as --chart does")
	flags.BoolVar(&s.Verify, "verify", false, "simulate the recommendation once more, in full and with another seed")
	flags.StringVar(&s.Bench, "bench", "", "check the busiest node against this JSON `file` of the bench")
	flags.StringVar(&s.Origin, "origin", s.Origin, "the origin's `URL`, for --print-config")
	flags.StringSliceVar(&s.Hosts, "hosts", nil, "`addresses` of the cluster's nodes, for --print-config")

	p := &planner[size.Scenario, *size.Result]{scenario: &s, paths: []*string{&s.Playlist, &s.Config, &s.Bench}, lists: []*scenario.Files{&s.RequestsCSV}}
	p.plan = func(ctx context.Context, s size.Scenario) (*size.Result, error) {
		s.Given, s.Curve = p.file.Given, s.Curve || p.chartPath != ""
		result, err := size.Plan(ctx, s, read)
		if err == nil && printConfig {
			err = result.AddConfig()
		}
		return result, err
	}
	p.attach(cmd)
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
