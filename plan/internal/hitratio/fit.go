package hitratio

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// Scenario sets up the simulation.
type Scenario struct {
	Weeks      int    `yaml:"weeks"`
	Clients    int    `yaml:"clients"`
	NewClients int    `yaml:"new_clients"`
	Runs       int    `yaml:"runs"`
	Seed       uint64 `yaml:"seed"`
}

// Defaults gives the paper's 864 points.
func Defaults() Scenario { return Scenario{Weeks: 52, Clients: 1500, NewClients: 10, Runs: 4, Seed: 1} }

// The grid of 216 combinations.
var (
	gridTitles    = []int{MinTitles, 2500, 4000, 6000, 8000, MaxTitles}
	gridNewTitles = []int{0, 20, 40, 60, 80, MaxNewTitles}
	gridShares    = []float64{0.02, 0.05, 0.1, 0.25, 0.5, 0.9}
)

const heldOutLibraries = 36

// point is one simulated hit ratio.
type point struct {
	Library
	cached, hits float64
}

// Result is the coefficients, and how well they do.
type Result struct {
	Coefficients Coefficients `json:"coefficients"`
	Fit          Errors       `json:"fit"`
	HeldOut      Errors       `json:"held_out"` // random points between those of the grid

	heldOut []point
}

// Errors are differences between estimated and simulated hit ratios.
type Errors struct {
	Points   int     `json:"points"`
	RMS      float64 `json:"rms"`
	Max      float64 `json:"max"`
	Within02 float64 `json:"within_0_02"` // a share of the points
	Within05 float64 `json:"within_0_05"`
}

// Fit simulates the grid and solves for the coefficients by least squares.
func Fit(ctx context.Context, s Scenario) (*Result, error) {
	if err := cmp.Or(scenario.Between("weeks", s.Weeks, 1, MinTitles/2), scenario.Between("clients", s.Clients, 1, 1e6),
		scenario.Between("new_clients", s.NewClients, 0, 1e4), scenario.Between("runs", s.Runs, 1, 1000)); err != nil {
		return nil, err
	}
	bar := progress.Start(ctx, "Simulations", s.Runs*len(gridTitles)*len(gridNewTitles)+heldOutLibraries)
	defer bar.Close()
	var grid []point
	for _, titles := range gridTitles {
		for _, added := range gridNewTitles {
			for run := range s.Runs {
				grid = append(grid, s.sample(Library{titles, added}, gridShares, run)...)
				if err := bar.Step(); err != nil {
					return nil, err
				}
			}
		}
	}
	k, err := leastSquares(grid)
	if err != nil {
		return nil, err
	}
	heldOut, err := s.holdOut(bar)
	return &Result{k, k.errors(grid), k.errors(heldOut), heldOut}, err
}

func (s Scenario) sample(l Library, shares []float64, run int) []point {
	points := make([]point, len(shares))
	for i, hits := range s.simulate(l, shares, scenario.Random(s.Seed, fmt.Sprint(l, run))) {
		points[i] = point{l, shares[i], hits}
	}
	return points
}

// holdOut simulates random libraries and shares within the grid's bounds.
func (s Scenario) holdOut(bar *progress.Bar) (points []point, err error) {
	rng := scenario.Random(s.Seed, "held out")
	least, most := slices.Min(gridShares), slices.Max(gridShares)
	for range heldOutLibraries {
		shares := make([]float64, len(gridShares))
		for i := range shares {
			shares[i] = least * math.Pow(most/least, rng.Float64())
		}
		l := Library{MinTitles + rng.IntN(MaxTitles-MinTitles+1), rng.IntN(MaxNewTitles + 1)}
		points = append(points, s.sample(l, shares, -1)...)
		if err := bar.Step(); err != nil {
			return nil, err
		}
	}
	return points, nil
}

func leastSquares(points []point) (k Coefficients, err error) {
	terms, hits := mat.NewDense(len(points), len(k), nil), mat.NewVecDense(len(points), nil)
	for i, p := range points {
		terms.SetRow(i, p.terms(p.cached))
		hits.SetVec(i, p.hits)
	}
	if err := mat.NewVecDense(len(k), k[:]).SolveVec(terms, hits); err != nil {
		return k, fmt.Errorf("fitting the coefficients: %w", err)
	}
	return k, nil
}

func (k Coefficients) errors(points []point) Errors {
	var squares, worst, near, fair float64
	for _, p := range points {
		off := math.Abs(k.Curve(p.Library).Hits(p.cached) - p.hits)
		squares, worst = squares+off*off, max(worst, off)
		if off < 0.02 {
			near++
		}
		if off < 0.05 {
			fair++
		}
	}
	n := float64(len(points))
	return Errors{len(points), math.Sqrt(squares / n), worst, near / n, fair / n}
}

// Report puts the result in words.
func (r *Result) Report() report.Report {
	table := report.Table{Header: []string{"Points", "Count", "RMS error", "Worst", "Within 0.02", "Within 0.05"}}
	add := func(name string, e Errors) {
		table.Add(name, report.Int(e.Points), report.Float(e.RMS, 4), report.Float(e.Max, 4), report.Percent(e.Within02), report.Percent(e.Within05))
	}
	add("In the fit", r.Fit)
	add("Held out", r.HeldOut)
	var values []string
	for _, k := range r.Coefficients {
		values = append(values, fmt.Sprintf("%.6g", k))
	}
	return report.Report{
		Answer: fmt.Sprintf("The fitted hit ratio is off by %s (RMS) on %d points that were left out of the fit.", report.Float(r.HeldOut.RMS, 4), r.HeldOut.Points),
		Tables: []report.Table{table},
		Notes:  []string{"To plan with K1 to K8: tsproxy plan equip --coefficients " + strings.Join(values, ",")},
	}
}

// Chart draws the estimate against the simulation.
func (r *Result) Chart() chart.Chart {
	dots := chart.Series{Name: "held-out points", Scatter: true}
	least := 1.0
	for _, p := range r.heldOut {
		dots.Points = append(dots.Points, chart.Point{X: p.hits, Y: r.Coefficients.Curve(p.Library).Hits(p.cached)})
		least = min(least, p.hits)
	}
	return chart.Lines{
		Title: "Hit ratio in the worst week", XLabel: "Simulated", YLabel: "Estimated",
		Series: []chart.Series{dots, {Name: "no error", Dashed: true, Points: []chart.Point{{X: least, Y: least}, {X: 1, Y: 1}}}},
	}
}
