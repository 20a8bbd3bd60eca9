package equip

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/hitratio"
)

// Study is the paper's first scenario: plans for random networks.
type Study struct {
	Trials   int `yaml:"trials"`
	MaxSites int `yaml:"max_sites"`
	Model    `yaml:",inline"`
	Seed     uint64 `yaml:"seed"`
}

// StudyDefaults has the paper's numbers of networks and sites.
func StudyDefaults() Study { return Study{Trials: 20, MaxSites: 100, Model: Defaults().Model, Seed: 1} }

// StudyResult is the mean over the networks, and each of them.
type StudyResult struct {
	MeanSaving     float64 `json:"mean_saving"`
	MeanAboveBound float64 `json:"mean_above_bound"`
	Trials         []Trial `json:"trials"` // by their cost with no replicas
}

// Trial is one network.
type Trial struct {
	Sites int `json:"sites"`
	hitratio.Library
	Costs
}

// RunStudy plans each network.
func RunStudy(ctx context.Context, s Study) (*StudyResult, error) {
	if err := cmp.Or(scenario.Between("trials", s.Trials, 1, 1e5), scenario.Between("max_sites", s.MaxSites, 1, maxSites)); err != nil {
		return nil, err
	}
	bar := progress.Start(ctx, "Networks", s.Trials)
	defer bar.Close()
	rng, study := scenario.Random(s.Seed, "networks"), &StudyResult{}
	for range s.Trials {
		network := s.draw(rng)
		r, err := Plan(bar.Inner(), network)
		if err := cmp.Or(err, bar.Step()); err != nil {
			return nil, err
		}
		study.Trials = append(study.Trials, Trial{len(r.Sites), hitratio.Library{Titles: network.Titles, NewTitles: network.NewTitles}, r.Costs})
		study.MeanSaving += r.Saving / float64(s.Trials)
		study.MeanAboveBound += (r.Cost/r.LowerBound - 1) / float64(s.Trials)
	}
	slices.SortFunc(study.Trials, func(a, b Trial) int { return cmp.Compare(a.NoReplicaCost, b.NoReplicaCost) })
	return study, nil
}

// draw takes each value uniformly from its range in section 5.
func (s Study) draw(rng *rand.Rand) Scenario {
	between := func(low, high float64) float64 { return low + (high-low)*rng.Float64() }
	site := func() Listed {
		return Listed{
			Demand: new(units.Bitrate(between(1e9, 20e9))), OriginKm: new(between(0, 50)), ClientKm: new(between(0, 5)),
			StartupCost: new(between(6, 37)), ServerCost: new(between(1, 53)),
			ServerStreaming: new(units.Bitrate(between(1e9, 5e9))), ServerStorage: new(units.Bytes(between(1e12, 10e12))),
		}
	}
	n, origin := Defaults(), site()
	n.Model, n.Titles, n.NewTitles = s.Model, int(between(hitratio.MinTitles, hitratio.MaxTitles)), rng.IntN(hitratio.MaxNewTitles+1)
	n.OriginStartupCost, n.OriginServerCost = *origin.StartupCost, *origin.ServerCost
	n.OriginServerStreaming, n.OriginServerStorage = *origin.ServerStreaming, *origin.ServerStorage
	for range 1 + rng.IntN(s.MaxSites) {
		n.Sites = append(n.Sites, site())
	}
	return n
}

// Report puts the result in words.
func (r *StudyResult) Report() report.Report {
	table := report.Table{Header: []string{"Network", "Sites", "Titles", "No replicas", "First step", "Cost", "Lower bound", "Saving"}}
	for i, t := range r.Trials {
		table.Add(strconv.Itoa(i+1), report.Int(t.Sites), report.Int(t.Titles), report.Float(t.NoReplicaCost, 0), report.Float(t.FirstStepCost, 0),
			report.Float(t.Cost, 0), report.Float(t.LowerBound, 0), report.Percent(t.Saving))
	}
	return report.Report{
		Notes: []string{"Costs are in thousands of dollars."},
		Answer: fmt.Sprintf("Over %s, replicas save %s on average, at a cost %s above the lower bound.",
			report.Count(len(r.Trials), "random network", "random networks"), report.Percent(r.MeanSaving), report.Percent(r.MeanAboveBound)),
		Tables: []report.Table{table},
	}
}

// Chart draws each network's cost with and without replicas.
func (r *StudyResult) Chart() chart.Chart {
	without, with := chart.Series{Name: "no replicas", Scatter: true}, chart.Series{Name: "planned", Scatter: true}
	for i, t := range r.Trials {
		without.Points = append(without.Points, chart.Point{X: float64(i + 1), Y: t.NoReplicaCost})
		with.Points = append(with.Points, chart.Point{X: float64(i + 1), Y: t.Cost})
	}
	return chart.Lines{Title: "Cost of random networks", XLabel: "Network", YLabel: "Cost (thousand dollars)", Series: []chart.Series{without, with}}
}
