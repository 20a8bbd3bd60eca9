package plan

import (
	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/plan/internal/cover"
)

func planCoverCommand() *cobra.Command {
	s := cover.Scenario{
		Lambda: 0.7, Method: cover.Swap, Restarts: cover.DefaultRestarts, Exchanges: 2, Seed: 1,
		Errors: cover.Errors{Coverage: 0.1, WrongDistances: 0.1, Distance: 0.5},
	}
	cmd := &cobra.Command{
		Use:   "cover",
		Short: "The best sites for a number of proxies among many networks",
		Long: `Choose up to --proxies sites so that the cost is least: the mean distance from a host to
its nearest proxy, plus 1 - lambda times the mean distance between proxies. Distance is
the links' cost if they have one, and else hops; among AS relationships, valley-free hops.

` + planNetworksHelp,
		Example: "  tsproxy plan cover --graph waxman:nodes=500 --proxies 5 --lambda 0.7 --compare\n" +
			"  tsproxy plan cover --graph configs/plan/as-rel.txt --prefixes configs/plan/pfx2as.txt --proxies 2",
	}
	flags := cmd.Flags()
	flags.StringVar(&s.Graph, "graph", "", "the `network`")
	flags.IntVar(&s.Proxies, "proxies", 0, "the most proxies to place; an OR-Library file has its own default")
	flags.Var(&s.Lambda, "lambda", "share of requests that a proxy serves without asking another")
	flags.StringVar(&s.Prefixes, "prefixes", "", "weigh each AS by its addresses in this prefix table `file`")
	flags.StringVar(&s.CoverageFile, "coverage-file", "", "weigh each network by this CSV `file` of node,coverage")
	flags.Float64Var(&s.Unreachable, "unreachable-distance", 0, "distance to count where no path exists")
	flags.Var(&s.Method, "method", "swap, greedy-exchange, greedy-coverage, highest-degree, random or exact")
	flags.IntVar(&s.Restarts, "restarts", s.Restarts, "for swap, how often to disturb the best sites and search again")
	flags.IntVar(&s.Exchanges, "exchanges", s.Exchanges, "for greedy-exchange, how many of the last sites to reconsider")
	flags.BoolVar(&s.Compare, "compare", false, "also run the other heuristics and the baselines")
	flags.IntVar(&s.Trials, "trials", 0, "plan again this many times on perturbed coverage, and on perturbed distances")
	flags.Var(&s.Coverage, "coverage-error", "in a trial, the most by which a network's coverage is off")
	flags.Var(&s.WrongDistances, "wrong-distances", "in a trial, the share of distances that are off")
	flags.Var(&s.Distance, "distance-error", "in a trial, by how much those distances are off")
	flags.Uint64Var(&s.Seed, "seed", s.Seed, "seed for generated networks, heuristics and trials")

	p := &planner[cover.Scenario, *cover.Result]{scenario: &s, paths: []*string{&s.Graph, &s.Prefixes, &s.CoverageFile}, plan: cover.Plan}
	return p.attach(cmd)
}
