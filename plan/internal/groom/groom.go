// Package groom compares ways to pack variable traffic into the channels of an
// aggregation tree, as in appendix C of Wauters's thesis.
//
// Cross-connecting a channel through a node costs no router ports there.
// Ending it costs two, but lets its traffic share channels with its neighbours'.
package groom

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// Strategy says which channels a node cross-connects.
type Strategy string

// The strategies.
const (
	EndToEnd   Strategy = "end-to-end"   // all
	LinkByLink Strategy = "link-by-link" // none
	Hybrid     Strategy = "hybrid"       // those that are full
)

var strategies = []Strategy{EndToEnd, LinkByLink, Hybrid}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Strategy) UnmarshalText(text []byte) error {
	return scenario.Choose(s, string(text), strategies...)
}

// Scenario is the question.
type Scenario struct {
	Fanouts           []int          `yaml:"fanouts"` // from the leaves' parents up to the root
	Streams           float64        `yaml:"streams"`
	Variability       scenario.Share `yaml:"variability"`
	StreamsPerChannel int            `yaml:"streams_per_channel"`
	HybridLevels      int            `yaml:"hybrid_levels"` // counting the leaves; 0 for all
}

// Defaults is the appendix's tree of eight levels.
func Defaults() Scenario {
	return Scenario{Fanouts: []int{5, 5, 5, 5, 5, 5, 5}, Streams: 10, Variability: 0.2, StreamsPerChannel: 100}
}

// Design is what a strategy needs.
type Design struct {
	Ports        int `json:"ports"`
	RootChannels int `json:"root_channels"`
}

// Option is a strategy sized in both ways.
type Option struct {
	Strategy Strategy `json:"strategy"`
	Design            // with the variations of different leaves independent
	Peak     Design   `json:"peak"` // with all leaves at their peak at once
}

// Result is the strategy with the fewest ports, and all of them.
type Result struct {
	Option
	Options []Option `json:"options"`

	scenario Scenario
}

// Plan answers the scenario.
func Plan(_ context.Context, s Scenario) (*Result, error) {
	err := cmp.Or(scenario.Within("streams", s.Streams, 1e-3, 1e6), scenario.Between("streams_per_channel", s.StreamsPerChannel, 1, 1e9),
		scenario.Between("hybrid_levels", s.HybridLevels, 0, len(s.Fanouts)+1))
	leaves := 1.0
	for _, fanout := range s.Fanouts {
		err = cmp.Or(err, scenario.Between("fanouts", fanout, 1, 1e6))
		leaves *= float64(fanout)
	}
	if err != nil {
		return nil, err
	}
	if len(s.Fanouts) == 0 || len(s.Fanouts) > 100 || leaves > 1e9 {
		return nil, scenario.Errorf("fanouts", "the tree is out of range; give 1 to 100 levels, with at most a billion leaves")
	}
	r := &Result{scenario: s}
	for _, strategy := range strategies {
		o := Option{strategy, s.design(strategy, false), s.design(strategy, true)}
		if r.Options = append(r.Options, o); r.Ports == 0 || o.Ports < r.Ports {
			r.Option = o
		}
	}
	return r, nil
}

// design follows one node of each level, from a leaf up.
func (s Scenario) design(strategy Strategy, peak bool) Design {
	nodes := 1
	for _, fanout := range s.Fanouts {
		nodes *= fanout
	}
	var d Design
	leaves, arriving, passing := 1.0, 0, 0
	for level, fanout := range s.Fanouts {
		spread := math.Sqrt(leaves)
		if peak {
			spread = leaves
		}
		perLeaf := s.Streams / float64(s.StreamsPerChannel)
		mean, swing := leaves*perLeaf, spread*perLeaf*float64(s.Variability)
		channels := max(1, scenario.RoundUp(mean+swing))
		if level > 0 && (strategy == EndToEnd || strategy == Hybrid && s.HybridLevels > 0 && level >= s.HybridLevels) {
			channels, passing = arriving, arriving
		}
		d.Ports += 2 * nodes * (channels - passing)
		if strategy == Hybrid {
			passing = fanout * -scenario.RoundUp(swing-mean) // always full
		}
		leaves, arriving, nodes = leaves*float64(fanout), fanout*channels, nodes/fanout
	}
	d.RootChannels = arriving
	return d
}

// Report puts the result in words.
func (r *Result) Report() report.Report {
	table := report.Table{Header: []string{"Grooming", "Router ports", "Channels into the root", "Ports, all at peak", "Channels, all at peak"}}
	for _, o := range r.Options {
		table.Add(string(o.Strategy), report.Int(o.Ports), report.Int(o.RootChannels), report.Int(o.Peak.Ports), report.Int(o.Peak.RootChannels))
	}
	return report.Report{
		Answer: fmt.Sprintf("The fewest router ports, %s, come with %s grooming, which takes %s into the root.",
			report.Int(r.Ports), r.Strategy, report.Count(r.RootChannels, "channel", "channels")),
		Tables: []report.Table{table},
	}
}

// Chart draws each strategy's ports against the variability.
func (r *Result) Chart() chart.Chart {
	lines := chart.Lines{Title: "Router ports by grooming", XLabel: "Variability of a leaf's traffic (%)", YLabel: "Ports"}
	for _, peak := range []bool{false, true} {
		for _, strategy := range strategies {
			curve := chart.Series{Name: string(strategy), Dashed: peak}
			if peak && strategy == EndToEnd {
				continue // it shares no channel, so the two sizings agree
			} else if peak {
				curve.Name += ", all at peak"
			}
			for s, percent := r.scenario, 0.0; percent <= 100; percent += 2 {
				s.Variability = scenario.Share(percent / 100)
				curve.Points = append(curve.Points, chart.Point{X: percent, Y: float64(s.design(strategy, peak).Ports)})
			}
			lines.Series = append(lines.Series, curve)
		}
	}
	return lines
}
