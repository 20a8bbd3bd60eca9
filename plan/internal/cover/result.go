package cover

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// Result is the answer. Cost is AccessCost plus 1-Lambda times InterProxyCost.
type Result struct {
	Outcome
	AccessCost     float64   `json:"access_cost"`
	InterProxyCost float64   `json:"inter_proxy_cost"`
	Lambda         float64   `json:"lambda"`
	Metric         string    `json:"metric"`
	Nodes          int       `json:"nodes"`
	Unreachable    int       `json:"unreachable"` // networks with no path from any site
	Regions        []Region  `json:"regions"`
	Comparison     []Outcome `json:"comparison,omitempty"`
	Notes          []string  `json:"notes,omitempty"`

	in *input
}

// Outcome is what a method achieves.
type Outcome struct {
	Method      Method       `json:"method"`
	Sites       []string     `json:"sites"`
	Cost        float64      `json:"cost"`
	Sensitivity *Sensitivity `json:"sensitivity,omitempty"`

	sites []int
}

// Region is what one site serves. A network equally near several sites goes to
// the one that serves the fewest hosts so far.
type Region struct {
	Site         string   `json:"site"`
	Coverage     float64  `json:"coverage"`
	MeanDistance float64  `json:"mean_distance"`
	Networks     []string `json:"networks"`
}

func (in *input) describe(o Outcome) *Result {
	r := &Result{
		Outcome: o, AccessCost: in.access(o.sites), InterProxyCost: in.pairSum(o.sites) / float64(len(o.sites)*len(o.sites)),
		Lambda: in.lambda, Metric: in.metric, Nodes: in.n, in: in,
	}
	reach, row := in.nearest(nil), make([]float64, in.n)
	for i, site := range o.sites {
		r.Regions = append(r.Regions, Region{Site: o.Sites[i], Networks: []string{}})
		in.paths(site, row)
		lower(reach, row)
	}
	for v, distance := range in.nearest(o.sites) {
		var region *Region
		for i, site := range o.sites {
			if in.row(site)[v] == distance && (region == nil || r.Regions[i].Coverage < region.Coverage) {
				region = &r.Regions[i]
			}
		}
		region.Networks = append(region.Networks, in.net.Nodes[v].Label)
		if region.Coverage += in.coverage[v]; region.Coverage > 0 {
			region.MeanDistance += (distance - region.MeanDistance) * in.coverage[v] / region.Coverage
		}
	}
	if r.Unreachable = floats.Count(func(d float64) bool { return math.IsInf(d, 1) }, reach); r.Unreachable > 0 {
		in.notef("No site has a path to %s, for which the cost counts a distance of %g.", report.Count(r.Unreachable, "network", "networks"), in.unreachable)
	}
	if len(o.sites) < in.proxies {
		in.notef("The method placed %d of the %d proxies allowed: it found no gain in more.", len(o.sites), in.proxies)
	}
	r.Notes = in.notes
	return r
}

// Report puts the result in words.
func (r *Result) Report() report.Report {
	regions := report.Table{Header: []string{"Site", "Networks", "Hosts", "Mean distance"}}
	for _, region := range r.Regions {
		regions.Add(region.Site, report.Int(len(region.Networks)), report.Percent(region.Coverage), report.Float(region.MeanDistance, 2))
	}
	methods := report.Table{Header: []string{"Method", "Sites", "Cost", "Above " + string(r.Method)}}
	for _, o := range r.Comparison {
		above := ""
		if r.Cost > 0 {
			above = report.Percent(o.Cost/r.Cost - 1)
		}
		methods.Add(string(o.Method), report.Int(len(o.Sites)), report.Float(o.Cost, 4), above)
	}
	trials := report.Table{Header: []string{"Method", "Errors in", "Cost error", "Regret"}}
	for _, o := range r.outcomes() {
		if s := o.Sensitivity; s != nil {
			trials.Add(string(o.Method), "coverage", report.Percent(s.Coverage.CostError), report.Percent(s.Coverage.Regret))
			trials.Add(string(o.Method), "distances", report.Percent(s.Distance.CostError), report.Percent(s.Distance.Regret))
		}
	}
	parts := fmt.Sprintf("Measured in %s, a host is on average %s from its proxy, and proxies %s from each other, which counts for %s.",
		r.Metric, report.Float(r.AccessCost, 2), report.Float(r.InterProxyCost, 2), report.Percent(1-r.Lambda))
	return report.Report{
		Answer: fmt.Sprintf("Place %s, at %s, for a cost of %s %s over %s.", report.Count(len(r.Sites), "proxy", "proxies"),
			report.List(r.Sites), report.Float(r.Cost, 4), r.Metric, report.Count(r.Nodes, "network", "networks")),
		Tables: []report.Table{regions, methods, trials},
		Notes:  slices.Concat([]string{parts}, r.Notes),
	}
}

func (r *Result) outcomes() []Outcome {
	if len(r.Comparison) > 0 {
		return r.Comparison
	}
	return []Outcome{r.Outcome}
}

// Chart draws the methods side by side if they were compared, and else the
// network with its sites or, if that is too large, each site's share of hosts.
func (r *Result) Chart() chart.Chart {
	title := fmt.Sprintf("%s among %s", report.Count(len(r.Sites), "site", "sites"), report.Count(r.Nodes, "network", "networks"))
	var names []string
	var values []float64
	switch {
	case len(r.Comparison) > 0:
		for _, o := range r.Comparison {
			names, values = append(names, string(o.Method)), append(values, o.Cost)
		}
		return chart.Bars{Title: title, YLabel: "Cost in " + r.Metric, Categories: names, Series: []chart.BarSeries{{Values: values}}}
	case r.Nodes > topology.MaxDrawn:
		for _, region := range r.Regions {
			values = append(values, 100*region.Coverage)
		}
		return chart.Bars{Title: title, XLabel: "Site", YLabel: "Hosts served (%)", Categories: r.Sites, Series: []chart.BarSeries{{Values: values}}}
	}
	picture := r.in.net.Draw(title, top(r.in.degree, 1)[0])
	picture.NodeKinds = []string{"proxy"}
	for _, site := range r.sites {
		picture.Nodes[site].Kind = 1
	}
	return picture
}
