package plan

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/plan/internal/lineup"
	"github.com/tsproxy/tsproxy/plan/internal/place"
)

const planNetworksHelp = `A network is a file (GraphML, GML, SNDlib, OR-Library, CAIDA AS relationships or a CSV
list of links) or one of these, shown with their defaults:
  ring:nodes=8   tree:depth=2,fanout=4   waxman:nodes=500,links=2
  hub-spoke:hubs=6,spokes=20,routers=20,degree=3,multihomed=0`

func planPlaceCommand(read lineup.Reader) *cobra.Command {
	s := place.Scenario{Redirect: place.Intercept, Seed: 1, Building: place.Building{Domain: "example", OriginURL: usualOrigin},
		Faults: place.Faults{Overestimated: 0.14, CapacityError: 0.5, SharedLinks: 0.1}}
	cmd := &cobra.Command{
		Use:   "place",
		Short: "The fewest proxies with which no link is overloaded",
		Long: `Find the fewest proxies that bring one live stream, or a line-up, to every client.
How few depends on how clients come to a proxy (--redirect):
  intercept  a proxy takes the requests that pass it on their way to the origin
  router     all clients of a router can be sent to any one proxy
  client     each client can be sent to any proxy
  flow       and along any path, as with MPLS

` + planNetworksHelp,
		Example: "  tsproxy plan place --topology configs/plan/region.csv --origin Ghent --bitrate 2.5M\n" +
			"  tsproxy plan place --topology hub-spoke:hubs=6 --origin h0 --bitrate 300k --compare",
	}
	flags := cmd.Flags()
	flags.StringVar(&s.Topology, "topology", "", "the `network`")
	flags.Var(&s.DefaultCapacity, "default-capacity", "capacity of links for which the network gives none")
	flags.StringVar(&s.Origin, "origin", "", "`label` of the node where the stream starts")
	flags.IntVar(&s.Clients, "clients", 0, "clients on each node for which no file gives a number")
	flags.StringVar(&s.ClientsFile, "clients-file", "", "CSV `file` of node,clients")
	planLineUpFlags(flags, &s.Settings)
	flags.Var(&s.ProxyLimit, "proxy-limit", "the most that one proxy may send, such as 10G")
	flags.StringVar(&s.WriteConfigs, "write-configs", "", "write each proxy's configuration into this `folder`")
	flags.StringVar(&s.Domain, "domain", s.Domain, "in those, the `domain` of the proxies' host names")
	flags.StringVar(&s.OriginURL, "origin-url", s.OriginURL, "in those, the origin's `URL`, unless a file gives the sources")
	flags.Var(&s.Redirect, "redirect", "intercept, router, client or flow")
	flags.Var(&s.Headroom, "headroom", "share of each link to keep free, such as 20%")
	flags.BoolVar(&s.Routes, "routes", false, "list the path of every stream")
	flags.BoolVar(&s.Compare, "compare", false, "also run the baseline, every other method and the lower bound")
	flags.BoolVar(&s.LowerBound, "lower-bound", false, "also search each spoke for the fewest proxies that could do")
	flags.StringSliceVar(&s.Hubs, "hubs", nil, "`labels` of the nodes that, with the origin, divide the network into spokes")
	flags.IntVar(&s.Trials, "trials", 0, "try the placement on this many networks with slower and shared links")
	flags.Var(&s.Overestimated, "overestimated-links", "in a trial, the share of links that are slower than stated")
	flags.Var(&s.CapacityError, "capacity-error", "in a trial, the most by which such a link falls short")
	flags.Var(&s.SharedLinks, "shared-links", "in a trial, the chance that a link shares a wire within its spoke")
	flags.Uint64Var(&s.Seed, "seed", s.Seed, "seed for generated networks, heuristics and trials")

	p := &planner[place.Scenario, *place.Result]{scenario: &s, paths: []*string{&s.Topology, &s.ClientsFile, &s.Playlist, &s.Config, &s.WriteConfigs}}
	p.plan = func(ctx context.Context, s place.Scenario) (*place.Result, error) { return place.Plan(ctx, s, read) }
	return p.attach(cmd)
}
