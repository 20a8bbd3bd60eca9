package servers

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/ilp"
)

// Result is the answer. Loads are in bit/s, or in the unit of bare numbers.
type Result struct {
	Outcome
	Method     string   `json:"method"`
	Optimal    bool     `json:"optimal"`     // proven so
	LowerBound int64    `json:"lower_bound"` // on MaxLoad or, given a capacity, on Servers
	Gap        float64  `json:"gap"`         // the share by which the answer may be above the best
	TotalLoad  int64    `json:"total_load"`
	SortAndFit Outcome  `json:"sort_and_fit"`
	Assignment []Server `json:"assignment"`

	Notes []string `json:"notes,omitempty"`

	capacity int64
	cutShort bool // the exact search
}

// Outcome is what a method achieves.
type Outcome struct {
	Servers int   `json:"servers"`
	MaxLoad int64 `json:"max_load"`
}

// Server is what one server sends.
type Server struct {
	Load    int64     `json:"load"`
	Streams []Streams `json:"streams"`
}

// Streams are alike.
type Streams struct {
	Count   int    `json:"count"`
	Bitrate int64  `json:"bitrate"`
	Role    string `json:"role,omitempty"`
}

func (d demand) outcome(p packing) Outcome { return Outcome{len(p), d.maxLoad(p)} }

// describe hands the batches out to the places that a packing has for their size.
func (r *Result) describe(d demand, batches []batch, p packing) *Result {
	r.Outcome, r.TotalLoad = d.outcome(p), d.load(d.counts)
	for _, counts := range p {
		server := Server{Load: d.load(counts), Streams: []Streams{}}
		i := 0
		for j := range batches {
			b := &batches[j]
			i += slices.Index(d.sizes[i:], b.size)
			if count := min(b.count, counts[i]); count > 0 {
				server.Streams = append(server.Streams, Streams{count, b.size, b.role})
				b.count, counts[i] = b.count-count, counts[i]-count
			}
		}
		r.Assignment = append(r.Assignment, server)
	}
	achieved := r.MaxLoad
	r.LowerBound = d.leastLoad(r.Servers)
	if r.capacity > 0 {
		achieved, r.LowerBound = int64(r.Servers), int64(d.leastServers(r.capacity))
	}
	if r.Optimal = r.Optimal || achieved == r.LowerBound; r.Optimal {
		r.LowerBound = achieved
	}
	if r.Gap = float64(achieved)/float64(r.LowerBound) - 1; r.cutShort && !r.Optimal {
		r.Notes = append(r.Notes, fmt.Sprintf("The exact search would take too long, so this is the best that was found, starting from the heuristic sort-and-fit. It is at most %s above the optimum.",
			report.Percent(max(r.Gap, 1e-5))))
	}
	return r
}

// bare reports whether the loads are too small to be bit/s.
func (r *Result) bare() bool { return r.MaxLoad < 100_000 }

func (r *Result) rate(load int64) string {
	if r.bare() {
		return report.Int(int(load))
	}
	return units.Bitrate(load).Rounded()
}

// Report puts the result in words.
func (r *Result) Report() report.Report {
	table := report.Table{Header: []string{"Server", "Load", "Streams"}}
	for i, server := range r.Assignment {
		var parts []string
		for _, s := range server.Streams {
			part := s.Role
			if part == "" {
				part = r.rate(s.Bitrate)
			}
			if s.Count > 1 {
				part = report.Int(s.Count) + " × " + part
			}
			parts = append(parts, part)
		}
		table.Add(strconv.Itoa(i+1), r.rate(server.Load), strings.Join(parts, ", "))
	}
	servers := report.Count(r.Servers, "server", "servers")
	answer := fmt.Sprintf("With %s, the busiest carries %s of %s in all.", servers, r.rate(r.MaxLoad), r.rate(r.TotalLoad))
	quick, bound := r.rate(r.SortAndFit.MaxLoad), r.rate(r.LowerBound)
	if r.capacity > 0 {
		answer = fmt.Sprintf("Use %s of %s for a load of %s.", servers, r.rate(r.capacity), r.rate(r.TotalLoad))
		quick, bound = report.Int(r.SortAndFit.Servers), report.Int(int(r.LowerBound))
	}
	notes := []string{"No assignment does better."}
	if !r.Optimal {
		notes[0] = "No assignment gets below " + bound + "."
	}
	if r.Method != string(SortAndFit) {
		notes[0] += " Sort-and-fit gives " + quick + "."
	}
	if r.Method == string(ilp.CBC) && !r.Optimal {
		notes = append(notes, ilp.Unproven)
	}
	return report.Report{Answer: answer, Tables: []report.Table{table}, Notes: append(notes, r.Notes...)}
}

// Chart draws each server's load.
func (r *Result) Chart() chart.Chart {
	const mostBars = 30
	label, unit := "Load (Mbit/s)", 1e6
	if r.bare() {
		label, unit = "Load", 1
	}
	var names []string
	var loads []float64
	var points []chart.Point
	for i, server := range r.Assignment {
		names, loads = append(names, strconv.Itoa(i+1)), append(loads, float64(server.Load)/unit)
		points = append(points, chart.Point{X: float64(i + 1), Y: loads[i]})
	}
	title := "Load on " + report.Count(r.Servers, "server", "servers")
	if r.Servers > mostBars {
		return chart.Lines{Title: title, XLabel: "Server", YLabel: label, Series: []chart.Series{{Points: points, Scatter: true}}}
	}
	return chart.Bars{Title: title, XLabel: "Server", YLabel: label, Categories: names, Series: []chart.BarSeries{{Values: loads}}}
}
