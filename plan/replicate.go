package plan

import (
	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/plan/internal/replicate"
	"github.com/tsproxy/tsproxy/plan/internal/vcdn"
)

func planReplicateCommand() *cobra.Command {
	s := replicate.Defaults()
	cmd := &cobra.Command{
		Use:   "replicate",
		Short: "Which titles to store where",
		Long: `Place replicas so that transport plus --alpha times storage costs least. Transport is each
request's distance from its nearest replica: the links' cost if they have one, and else hops.

Methods:
  auto                exact, or greedy where exact cannot answer
  exact, exhaustive   the optimum; exact uses the formula for rings where it holds
  rules               the design rules for rings
  greedy              for large networks, and for tight --slots
  fittest, renting    nodes decide for themselves as simulated requests pass
  greedy-global, greedy-single, popularity-local, random
                      baselines that fill the --slots

` + planNetworksHelp,
		Example: "  tsproxy plan replicate --ring 8 --objects 20 --requests 10000 --zipf 0.7 --alpha 100\n" +
			"  tsproxy plan replicate --topology waxman:nodes=28 --objects 200 --slots 10 --method fittest --compare",
	}
	cmd.AddCommand(planVCDNCommand())
	flags := cmd.Flags()
	flags.IntVar(&s.Ring, "ring", 0, "plan for a ring of this many `nodes`; 8 unless there is a topology")
	flags.Var(planInts(&s.Splits), "splits", "hang a tree from each of them, with these branches at each level, such as 4,4")
	flags.StringVar(&s.Topology, "topology", "", "plan for this `network`")
	flags.StringVar(&s.Origin, "origin", "", "`label` of a node that holds every title")
	flags.Float64Var(&s.AccessCost, "access-cost", s.AccessCost, "distance from a viewer to its own node")
	flags.IntVar(&s.Objects, "objects", s.Objects, "number of titles, unless the scenario lists them")
	flags.Float64Var(&s.Requests, "requests", s.Requests, "requests for all of them in a period")
	flags.Float64Var(&s.Zipf, "zipf", s.Zipf, "Zipf exponent of their popularity")
	flags.Float64Var(&s.Alpha, "alpha", s.Alpha, "cost of storing a title for the period, if sending it one hop costs 1")
	flags.Float64Var(&s.Slots, "slots", 0, "the most titles that a node holds")
	flags.Float64Var(&s.LinkCapacity, "link-capacity", 0, "the most requests that a link carries each way in the period")
	flags.Float64Var(&s.MaxDistance, "max-distance", 0, "the longest path from a replica to a viewer's node")
	flags.IntVar(&s.Failures, "failures", 0, "nodes that may fail without any title being lost")
	flags.Var(planChoose(&s.Method), "method", "one of those above")
	flags.BoolVar(&s.Compare, "compare", false, "also run the other methods, and simulate the traffic of each")
	flags.IntVar(&s.SimulatedRequests, "simulated-requests", s.SimulatedRequests, "length of a simulation")
	flags.IntVar(&s.Streams, "streams", s.Streams, "in a simulation, the streams that play at once")
	flags.IntVar(&s.LinkStreams, "link-streams", 0, "in a simulation, the most streams on a link each way")
	flags.Float64Var(&s.Gamma, "gamma", 0, "in a simulation, how strongly to avoid busy links; try 1")
	planSolverFlags(flags, &s.Settings)
	flags.Uint64Var(&s.Seed, "seed", s.Seed, "seed for generated networks, first copies and requests")

	p := &planner[replicate.Scenario, *replicate.Result]{scenario: &s, paths: []*string{&s.Topology, &s.ExportLP}, plan: replicate.Plan}
	return p.attach(cmd)
}

func planVCDNCommand() *cobra.Command {
	s := vcdn.Defaults()
	cmd := &cobra.Command{
		Use:   "vcdn",
		Short: "When to copy a title, given that some viewers hop away",
		Long: `Simulate the viewers of one title. Closest-proxy copies it to every viewer's node. VCDN copies
it only where that lowers the forecast cost, and counts a viewer only after a delay.

` + planNetworksHelp,
		Example: "  tsproxy plan replicate vcdn --hoppers 45% --finishers 16% --chart weights.svg",
	}
	flags := cmd.Flags()
	flags.StringVar(&s.Topology, "topology", s.Topology, "the `network` of proxies")
	flags.StringVar(&s.Origin, "origin", "", "`label` of the node that has the title; the default is the first")
	flags.IntVar(&s.Clients, "clients", s.Clients, "viewers in all")
	flags.Var(&s.Arrivals, "arrivals", "the time over which they join")
	flags.Var(&s.TitleLength, "title-length", "how long the title plays")
	flags.Var(&s.Hoppers, "hoppers", "share of viewers who leave within a minute")
	flags.Var(&s.Finishers, "finishers", "share who watch to the end")
	flags.Var(&s.StorageWeight, "storage-weight", "weight of the storage cost; the links get the rest")
	flags.Float64Var(&s.StreamCost, "stream-cost", s.StreamCost, "to stream the title over one hop")
	flags.Float64Var(&s.CopyCost, "copy-cost", s.CopyCost, "to copy it over one hop")
	flags.Float64Var(&s.StorageCost, "storage-cost", s.StorageCost, "to store it for an hour")
	flags.Var(planDurations(&s.Delays), "delays", "VCDN's evaluation delays to try")
	flags.Var(&s.RemovalDelay, "removal-delay", "how long closest-proxy keeps an idle copy")
	flags.IntVar(&s.Trials, "trials", s.Trials, "audiences to average over")
	flags.Uint64Var(&s.Seed, "seed", s.Seed, "seed for generated networks and audiences")
	planCostUnitFlag(flags, &s.CostUnit)

	p := &planner[vcdn.Scenario, *vcdn.Result]{scenario: &s, paths: []*string{&s.Topology}, plan: vcdn.Plan}
	return p.attach(cmd)
}
