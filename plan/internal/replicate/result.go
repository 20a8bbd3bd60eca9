package replicate

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/plan/internal/ilp"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// Result is the placement.
type Result struct {
	Outcome
	Alpha    float64 `json:"alpha"`
	CostUnit string  `json:"cost_unit"`
	// LowerBound and Gap are there if a heuristic stood in for the exact method.
	LowerBound float64       `json:"lower_bound,omitempty"`
	Gap        *float64      `json:"gap,omitempty"`
	Estimate   *Estimate     `json:"estimate,omitempty"`
	Titles     []PlacedTitle `json:"titles"`
	Nodes      []NodeUse     `json:"nodes"`
	Links      []LinkUse     `json:"links"`
	Comparison []Outcome     `json:"comparison,omitempty"`
	Notes      []string      `json:"notes,omitempty"`
}

// Outcome is what a method achieves. Cost is Transport plus alpha times Storage.
type Outcome struct {
	Method    Method  `json:"method"`
	Optimal   bool    `json:"optimal"` // proven so
	Cost      float64 `json:"cost"`
	Replicas  int     `json:"replicas"`
	Transport float64 `json:"transport"`
	Storage   float64 `json:"storage"`
	Load      *Load   `json:"simulation,omitempty"`

	priced *priced
}

// PlacedTitle is where one title is stored.
type PlacedTitle struct {
	Name     string   `json:"name"`
	Requests float64  `json:"requests"`
	Sites    []string `json:"sites"`
	Cost     float64  `json:"cost"`
}

// NodeUse is the size of the titles at a node.
type NodeUse struct {
	Node   string  `json:"node"`
	Stored float64 `json:"stored"`
}

// LinkUse is the requests, times their bitrates, that cross a link in one direction.
type LinkUse struct {
	From string  `json:"from"`
	To   string  `json:"to"`
	Load float64 `json:"load"`
}

func (p *problem) describe(o Outcome) *Result {
	r := &Result{Outcome: o, Alpha: p.Alpha, CostUnit: "request-hops", Links: []LinkUse{}}
	if slices.ContainsFunc(p.Links, func(l topology.Link) bool { return l.Cost != nil }) {
		r.CostUnit = "requests × link cost"
	}
	for i, t := range p.titles {
		r.Titles = append(r.Titles, PlacedTitle{t.name, floats.Sum(t.requests), p.Labels(o.priced.sites[i]), o.priced.titleCosts[i]})
	}
	for v, arcs := range p.incoming {
		r.Nodes = append(r.Nodes, NodeUse{p.label(v), o.priced.stored[v]})
		for _, a := range arcs {
			r.Links = append(r.Links, LinkUse{p.label(p.Tail(a)), p.label(v), o.priced.load[a]})
		}
	}
	if o.Method == Rules && len(p.levels) == 1 {
		r.Estimate = p.estimate()
	}
	if o.Method == Method(ilp.CBC) && !o.Optimal {
		r.Notes = append(r.Notes, ilp.Unproven)
	}
	return r
}

// Report puts the result in words.
func (r *Result) Report() report.Report {
	titles := report.Table{Header: []string{"Title", "Requests", "Replicas", "Cost", "Stored at"}}
	for _, t := range r.Titles {
		where := report.List(t.Sites)
		if len(t.Sites) == len(r.Nodes) {
			where = "every node"
		}
		titles.Add(t.Name, report.Float(t.Requests, 0), report.Int(len(t.Sites)), report.Float(t.Cost, 2), where)
	}
	costs := report.Table{Header: []string{"Method", "Cost", "Replicas", "Transport", "Above " + string(r.Method)}}
	for _, o := range r.Comparison {
		costs.Add(string(o.Method), report.Float(o.Cost, 2), report.Int(o.Replicas), report.Float(o.Transport, 2), report.Percent((o.Cost-r.Cost)/max(r.Cost, 1e-9)))
	}
	loads := report.Table{Header: []string{"Simulated", "Streams per link", "Deviation", "Busiest", "Hops", "From origin", "Rejected"}}
	outcomes := r.Comparison
	if len(outcomes) == 0 {
		outcomes = []Outcome{r.Outcome}
	}
	for _, o := range outcomes {
		if l := o.Load; l != nil {
			loads.Add(string(o.Method), report.Float(l.MeanStreams, 1), report.Float(l.Deviation, 1), report.Float(l.MaxStreams, 1),
				report.Float(l.MeanHops, 2), report.Percent(l.OriginShare), report.Percent(l.RejectedShare))
		}
	}
	return report.Report{
		Answer: fmt.Sprintf("Store %s of %s, for a cost of %s %s: %s of transport and %s of storage.", report.Count(r.Replicas, "replica", "replicas"),
			report.Count(len(r.Titles), "title", "titles"), report.Number(r.Cost), r.CostUnit, report.Number(r.Transport), report.Number(r.Alpha*r.Storage)),
		Tables: []report.Table{costs, loads, titles},
		Notes:  append(r.remarks(), r.Notes...),
	}
}

func (r *Result) remarks() (remarks []string) {
	var fullest NodeUse
	for _, n := range r.Nodes {
		if n.Stored > fullest.Stored {
			fullest = n
		}
	}
	remarks = append(remarks, fmt.Sprintf("The fullest node, %s, stores %s.", fullest.Node, report.Number(fullest.Stored)))
	if r.Optimal {
		remarks[0] = "No placement costs less. " + remarks[0]
	}
	remarks = append(remarks, fmt.Sprintf("A cost of 1 is one request carried over a distance of 1. Storing a title of size 1 costs %s of those, by --alpha.", report.Number(r.Alpha)))
	if e := r.Estimate; e != nil {
		remarks = append(remarks, fmt.Sprintf("Before rounding, the rules estimate a cost of %s, with transport of %s and %s stored.",
			report.Number(e.Cost), report.Number(e.Transport), report.Number(e.Storage)))
	}
	return remarks
}

// Chart draws the methods side by side if they were compared, and else the
// replicas of each title.
func (r *Result) Chart() chart.Chart {
	if len(r.Comparison) == 0 {
		return r.replicasChart()
	}
	bars := chart.Bars{Title: "Cost by method", YLabel: "Cost in " + r.CostUnit, Stacked: true, Series: []chart.BarSeries{{Name: "transport"}, {Name: "storage"}}}
	for _, o := range r.Comparison {
		bars.Categories = append(bars.Categories, string(o.Method))
		bars.Series[0].Values, bars.Series[1].Values = append(bars.Series[0].Values, o.Transport), append(bars.Series[1].Values, r.Alpha*o.Storage)
	}
	return bars
}

// replicasChart has a bar for each title if their names fit, and else a dot.
func (r *Result) replicasChart() chart.Chart {
	const letters = 90 // along the axis
	title := fmt.Sprintf("Replicas among %d nodes, at alpha %g", len(r.Nodes), r.Alpha)
	var names []string
	var counts []float64
	var dots []chart.Point
	longest := 0
	for i, t := range r.Titles {
		names, counts, longest = append(names, t.Name), append(counts, float64(len(t.Sites))), max(longest, len(t.Name))
		dots = append(dots, chart.Point{X: float64(i + 1), Y: counts[i]})
	}
	if (longest+1)*len(names) <= letters {
		return chart.Bars{Title: title, XLabel: "Title", YLabel: "Replicas", Categories: names, Series: []chart.BarSeries{{Values: counts}}}
	}
	return chart.Lines{Title: title, XLabel: "Title", YLabel: "Replicas", Series: []chart.Series{{Points: dots, Scatter: true}}}
}
