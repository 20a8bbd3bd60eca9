package cover

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/plan/internal/prefixes"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// input is a problem with the network that it came from.
type input struct {
	*problem
	net         *topology.Network
	metric      string
	paths       func(site int, row []float64) // with +Inf where there is none
	unreachable float64                       // what the problem counts instead
	notes       []string
}

func (s Scenario) load() (*input, error) {
	net, err := topology.Open(s.Graph, s.Seed)
	if err != nil {
		return nil, err
	}
	in := &input{net: net, problem: &problem{proxies: cmp.Or(s.Proxies, net.Sites), lambda: float64(s.Lambda)}}
	if in.proxies == 0 {
		return nil, scenario.Errorf("proxies", "it is missing; give the most proxies to place")
	}
	if err := scenario.Between("proxies", in.proxies, 1, len(net.Nodes)); err != nil {
		return nil, err
	}
	for _, arcs := range net.Incoming() {
		in.degree = append(in.degree, len(arcs))
	}
	if err := in.chooseMetric(); err != nil {
		return nil, err
	}
	if err := in.measureWith(s.Unreachable); err != nil {
		return nil, err
	}
	if s.Prefixes != "" {
		err = in.countAddresses(s.Prefixes)
	} else {
		err = in.takeCoverage(s.CoverageFile)
	}
	if err != nil {
		return nil, err
	}
	floats.Scale(1/floats.Sum(in.coverage), in.coverage)
	return in, nil
}

const (
	inCosts      = "link costs"
	inHops       = "hops"
	inValleyFree = "valley-free hops"
)

func (in *input) chooseMetric() error {
	links := in.net.Links
	switch costless := slices.IndexFunc(links, func(l topology.Link) bool { return l.Cost == nil }); {
	case !slices.ContainsFunc(links, func(l topology.Link) bool { return l.Cost != nil }):
		in.metric, in.paths = inHops, newHopCounter(in.net).measure
		if len(links) > 0 && links[0].Relation != topology.Unrelated {
			in.metric = inValleyFree
		}
	case costless >= 0:
		return in.net.LinkErrorf(costless, "has no cost while others have; give every link a cost, or none to count hops")
	default:
		in.metric, in.paths = inCosts, topology.NewPaths(in.net, func(l topology.Link) float64 { return *l.Cost }).Distances
	}
	return nil
}

// measureWith settles what to count where there is no path. Routing policy
// leaves such pairs in any real AS graph; elsewhere they suggest a missing link.
func (in *input) measureWith(unreachable float64) error {
	hub, row := top(in.degree, 1)[0], make([]float64, len(in.degree))
	in.paths(hub, row)
	isInfinite := func(d float64) bool { return math.IsInf(d, 1) }
	if lost := slices.IndexFunc(row, isInfinite); lost >= 0 && unreachable == 0 && in.metric != inValleyFree {
		return fmt.Errorf("%s: no path leads from %q to %q; add a link, or say what that costs with --unreachable-distance",
			in.net.Source, in.net.Nodes[hub].Label, in.net.Nodes[lost].Label)
	}
	in.unreachable = cmp.Or(unreachable, 2*floats.Max(slices.DeleteFunc(row, isInfinite))+1)
	in.distances = newDistances(len(in.degree), func(site int, row []float64) {
		in.paths(site, row)
		for v, d := range row {
			if d > math.MaxFloat64 {
				row[v] = in.unreachable
			}
		}
	})
	return nil
}

// takeCoverage uses the file and the graph's own figures, or else equal shares.
func (in *input) takeCoverage(path string) error {
	if path != "" {
		if err := in.net.ReadCoverage(path); err != nil {
			return err
		}
	}
	given := 0
	in.coverage = make([]float64, in.n)
	for v, node := range in.net.Nodes {
		if node.Coverage != nil {
			in.coverage[v], given = *node.Coverage, given+1
		}
	}
	switch {
	case given == 0:
		floats.AddConst(1, in.coverage)
	case floats.Max(in.coverage) < 1e-100:
		return fmt.Errorf("%s: every coverage is 0; give some network a weight", cmp.Or(path, in.net.Source))
	case given < in.n:
		in.notef("Coverage is given for %s of %s networks; the rest count as having no hosts.", report.Int(given), report.Int(in.n))
	}
	return nil
}

func (in *input) countAddresses(path string) error {
	table, err := prefixes.Read(path)
	if err != nil {
		return err
	}
	in.coverage = make([]float64, in.n)
	hosting := 0
	for v, node := range in.net.Nodes {
		if as, ok := prefixes.ParseAS(node.Label); ok && table.Addresses[as] > 0 {
			in.coverage[v], hosting = float64(table.Addresses[as]), hosting+1
		}
	}
	if hosting == 0 {
		return fmt.Errorf("%s: none of its origins is in %s; use a graph whose labels are AS numbers", path, in.net.Source)
	}
	var all int64
	for _, addresses := range table.Addresses {
		all += addresses
	}
	in.notef("%s of %s networks originate addresses; they hold %s of the table's %s.",
		report.Int(hosting), report.Int(in.n), report.Percent(floats.Sum(in.coverage)/float64(all)), report.Float(float64(all), 0))
	if table.Skipped > 0 {
		in.notef("IPv6 prefixes and default routes are left out: %s.", report.Count(table.Skipped, "line", "lines"))
	}
	return nil
}

func (in *input) notef(format string, args ...any) {
	in.notes = append(in.notes, fmt.Sprintf(format, args...))
}
