package sim

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// Figure is a kind of chart, by its number in the thesis.
type Figure string

// The figures. Without a choice, the one that suits the runs is drawn.
const (
	OverTime   Figure = "5.7"  // streams from the origin and the caches through the evening
	Loads      Figure = "5.8"  // their shares, by memory
	OriginLoad Figure = "5.9"  // the origin's share by memory, for each period or policy
	Links      Figure = "5.10" // the links' shares, by memory
)

// Set implements pflag.Value.
func (f *Figure) Set(text string) error {
	return scenario.Choose(f, text, OverTime, Loads, OriginLoad, Links)
}

func (f Figure) String() string { return string(f) }

// Type implements pflag.Value.
func (*Figure) Type() string { return "number" }

// UnmarshalText implements encoding.TextUnmarshaler.
func (f *Figure) UnmarshalText(text []byte) error { return f.Set(string(text)) }

// Chart draws the scenario's figure.
func (r *Result) Chart() chart.Chart {
	origin := curve{"origin", func(r *Run) float64 { return r.OriginShare }}
	switch r.figure() {
	case OverTime:
		return r.overTime()
	case Loads:
		curves := []curve{origin, {"caches", func(r *Run) float64 { return r.CacheShare }}}
		if r.Topology == Hierarchy {
			curves = append(curves, curve{"parent", func(r *Run) float64 { return r.ParentShare }})
		}
		return r.byMemory("Load on the origin and the caches", curves...)
	case Links:
		return r.byMemory("Load on the links", origin,
			curve{"downlinks", func(r *Run) float64 { return r.DownlinkShare }},
			curve{"uplinks", func(r *Run) float64 { return r.UplinkShare }})
	}
	if len(r.asked.RequestPeriod) > 1 {
		return r.byMemory("Load on the origin", curve{"", origin.value})
	}
	lines := r.byMemory("Load on the origin", curve{"", origin.value})
	bound := r.byMemory("", curve{"", func(r *Run) float64 { return r.OriginBound }}).Series[0]
	bound.Name, bound.Dashed, bound.Markers = "bound", true, false
	lines.Series[0].Name = string(r.Runs[0].Policy)
	lines.Series = append(lines.Series, bound)
	return lines
}

func (r *Result) figure() Figure {
	switch {
	case r.asked.Figure != "":
		return r.asked.Figure
	case len(r.asked.Memory) == 1:
		return OverTime
	case len(r.Runs) > len(r.asked.Memory):
		return OriginLoad
	case r.Topology == Cooperative:
		return Links
	}
	return Loads
}

// A curve is something to plot of each run.
type curve struct {
	name  string
	value func(*Run) float64
}

func (r *Result) byMemory(title string, curves ...curve) chart.Lines {
	lines := chart.Lines{Title: r.title(title), XLabel: "Memory of each node (GB)", YLabel: "Share of the media watched"}
	for sweep := range slices.Chunk(r.Runs, len(r.asked.Memory)) {
		for i, c := range curves {
			series := chart.Series{Name: r.legend(sweep[0], c.name, false), Markers: true, Dashed: i > 0 && len(sweep) < len(r.Runs)}
			for _, run := range sweep {
				series.Points = append(series.Points, chart.Point{X: float64(run.Memory) / 1e9, Y: c.value(run)})
			}
			slices.SortFunc(series.Points, func(a, b chart.Point) int { return cmp.Compare(a.X, b.X) })
			lines.Series = append(lines.Series, series)
		}
	}
	return lines
}

// overTime shows every level of a single run, or the origin in each of several.
func (r *Result) overTime() chart.Lines {
	lines := chart.Lines{Title: r.title("Streams through the evening"), XLabel: "Time (minutes)", YLabel: "Streams"}
	add := func(run *Run, name string, streams func(moment) int) {
		series := chart.Series{Name: r.legend(run, name, true)}
		for _, m := range run.timeline {
			series.Points = append(series.Points, chart.Point{X: (m.at - run.timeline[0].at).Minutes(), Y: float64(streams(m))})
		}
		lines.Series = append(lines.Series, series)
	}
	for _, run := range r.Runs {
		add(run, "origin", func(m moment) int { return m.origin })
	}
	if r.Run != nil {
		add(r.Run, "caches", func(m moment) int { return m.caches })
		if r.Topology == Hierarchy {
			add(r.Run, "parent", func(m moment) int { return m.parent })
		}
	}
	return lines
}

// title adds what all the runs have in common.
func (r *Result) title(subject string) string {
	words := []string{string(r.Topology)}
	if len(r.asked.Policy) == 1 {
		words = append(words, string(r.asked.Policy[0]))
	}
	if len(r.asked.Memory) == 1 {
		words = append(words, r.asked.Memory[0].Rounded())
	}
	return fmt.Sprintf("%s (%s)", subject, strings.Join(words, ", "))
}

// legend adds to a curve's name what sets its run apart.
func (r *Result) legend(run *Run, name string, withMemory bool) string {
	var words []string
	if name != "" {
		words = append(words, name)
	}
	if len(r.asked.Policy) > 1 {
		words = append(words, string(run.Policy))
	}
	if withMemory && len(r.asked.Memory) > 1 {
		words = append(words, run.Memory.Rounded())
	}
	if len(r.asked.RequestPeriod) > 1 {
		words = append(words, "requests within "+run.period().String())
	}
	return strings.Join(words, ", ")
}
