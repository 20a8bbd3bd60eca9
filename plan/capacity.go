package plan

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/plan/internal/capacity"
)

func planCapacityCommand() *cobra.Command {
	s := capacity.Defaults()
	cmd := &cobra.Command{
		Use:     "capacity",
		Short:   "How many viewers one node can carry, from the bench's JSON",
		Example: "  tsproxy bench suite --only viewers --json > bench.json\n  tsproxy plan capacity --bench bench.json --bitrate 8M --link 10G",
	}
	flags := cmd.Flags()
	flags.StringVar(&s.Bench, "bench", "", "`file` with the JSON of 'tsproxy bench load' or 'bench suite'")
	flags.Var(&s.Bitrate, "bitrate", "bitrate of a viewer (default: the bench's)")
	flags.Var(&s.Link, "link", "speed of the node's network link, such as 10G")
	flags.IntVar(&s.Cores, "cores", 0, "extrapolate to this many cores like the bench's")
	flags.Var(&s.Headroom, "headroom", "share of each limit to keep free")

	p := &planner[capacity.Scenario, *capacity.Result]{scenario: &s, paths: []*string{&s.Bench}}
	p.plan = func(_ context.Context, s capacity.Scenario) (*capacity.Result, error) { return capacity.Plan(s) }
	return p.attach(cmd)
}
