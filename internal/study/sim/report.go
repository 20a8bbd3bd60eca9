package sim

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/units"
)

// Report puts the result in words.
func (r *Result) Report() report.Report {
	// Of runs that are equal as printed, the best is the one with the least memory.
	best := slices.MinFunc(r.Runs, func(a, b *Run) int {
		return cmp.Or(cmp.Compare(share(a.OriginShare), share(b.OriginShare)), cmp.Compare(a.Memory, b.Memory))
	})
	opening := "With"
	if len(r.Runs) > 1 {
		opening = "At best, with"
	}
	out := report.Report{
		Answer: fmt.Sprintf("%s %s and %s on %s, the origin sends %.1f%% of what is watched in %s; no policy gets below %.1f%%.",
			opening, best.Policy, best.Memory.Rounded(), r.network(), 100*best.OriginShare,
			report.Count(r.Requests, "request", "requests"), 100*best.OriginBound),
		Tables: []report.Table{r.runTable()},
		Notes:  append(r.Demand.Notes(), "Origin, bound, caches and links are shares of the media watched. Peak is the most streams from the origin at once."),
	}
	if r.Run != nil && len(r.Caches) > 1 {
		nodes := report.Table{Header: []string{"Node", "Sent", "Fetched", "Peak memory"}}
		for _, c := range r.Caches {
			nodes.Add(c.Name, share(c.SentShare), share(c.FetchedShare), c.PeakMemory.Rounded())
		}
		out.Tables = append(out.Tables, nodes)
	}
	return out
}

func share(x float64) string {
	if math.Abs(x) < 0.0005 {
		x = 0 // and not -0.000
	}
	return report.Float(x, 3)
}

func (r *Result) network() string {
	nodes := report.Count(r.Nodes, "node", "nodes")
	switch {
	case r.Topology == Hierarchy && r.Nodes == 1:
		return "both a node and its parent"
	case r.Topology == Hierarchy:
		return "each of " + nodes + " and a parent"
	case r.Nodes == 1:
		return "one node"
	case r.Topology == Cooperative:
		return fmt.Sprintf("each of %d co-operating nodes", r.Nodes)
	}
	return "each of " + nodes
}

func (r *Run) period() units.Duration {
	return units.Duration(time.Duration(r.RequestPeriodSeconds * 1e9).Round(time.Millisecond))
}

func (r *Result) runTable() report.Table {
	columns := []struct {
		name  string
		shown bool
		cell  func(*Run) string
	}{
		{"Period", len(r.asked.RequestPeriod) > 1, func(r *Run) string { return r.period().String() }},
		{"Policy", true, func(r *Run) string { return string(r.Policy) }},
		{"Memory", true, func(r *Run) string { return r.Memory.Rounded() }},
		{"Origin", true, func(r *Run) string { return share(r.OriginShare) }},
		{"Bound", true, func(r *Run) string { return share(r.OriginBound) }},
		{"Parent", r.Topology == Hierarchy, func(r *Run) string { return share(r.ParentShare) }},
		{"Caches", true, func(r *Run) string { return share(r.CacheShare) }},
		{"Downlinks", r.Topology != Single, func(r *Run) string { return share(r.DownlinkShare) }},
		{"Uplinks", r.Topology == Cooperative, func(r *Run) string { return share(r.UplinkShare) }},
		{"Peak", true, func(r *Run) string { return report.Int(r.PeakOriginStreams) }},
	}
	table := report.Table{Rows: make([][]string, len(r.Runs))}
	for _, column := range columns {
		if !column.shown {
			continue
		}
		table.Header = append(table.Header, column.name)
		for i, run := range r.Runs {
			table.Rows[i] = append(table.Rows[i], column.cell(run))
		}
	}
	return table
}
