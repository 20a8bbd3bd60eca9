package cover

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// Errors says how far the real data may be from the planner's (section V-C).
type Errors struct {
	Trials         int            `yaml:"trials"`
	Coverage       scenario.Share `yaml:"coverage_error"`  // the most by which a network's coverage is off
	WrongDistances scenario.Share `yaml:"wrong_distances"` // the share of pairs whose distance is off
	Distance       scenario.Share `yaml:"distance_error"`  // by how much, up or down
}

// Sensitivity is what errors in each kind of input do to a method.
type Sensitivity struct {
	Trials   int    `json:"trials"`
	Coverage Effect `json:"coverage"`
	Distance Effect `json:"distance"`
}

// Effect has means over the trials, as shares of the cost of a plan made on the
// real data.
type Effect struct {
	CostError float64 `json:"cost_error"` // how far the predicted cost is from that
	Regret    float64 `json:"regret"`     // how much more the chosen sites really cost
}

func (s Scenario) sensitivity(ctx context.Context, p *problem, m Method, sites []int) (*Sensitivity, error) {
	bar := progress.Start(ctx, "trials of "+string(m), 2*s.Trials)
	defer bar.Close()
	rng := scenario.Random(s.Seed, "errors")
	result := &Sensitivity{Trials: s.Trials}
	try := func(actual *problem, e *Effect) error {
		ideal, err := s.solve(bar.Inner(), actual, m)
		if err != nil {
			return err
		}
		if cost := actual.cost(ideal); cost > 0 {
			e.CostError += math.Abs(p.cost(sites)/cost-1) / float64(s.Trials)
			e.Regret += (actual.cost(sites)/cost - 1) / float64(s.Trials)
		}
		return bar.Step()
	}
	for range s.Trials {
		if err := try(p.withCoverageErrors(s.Errors, rng), &result.Coverage); err != nil {
			return nil, err
		}
		if err := try(p.withDistanceErrors(s.Errors, rng), &result.Distance); err != nil {
			return nil, err
		}
	}
	return result, nil
}

func (p problem) withCoverageErrors(e Errors, rng *rand.Rand) *problem {
	coverage := make([]float64, p.n)
	for v, share := range p.coverage {
		coverage[v] = share * (1 + float64(e.Coverage)*(2*rng.Float64()-1))
	}
	floats.Scale(1/floats.Sum(coverage), coverage)
	p.coverage = coverage
	return &p
}

func (p problem) withDistanceErrors(e Errors, rng *rand.Rand) *problem {
	stated, seed := p.distances, rng.Uint64()
	p.distances = newDistances(p.n, func(site int, row []float64) {
		copy(row, stated.peek(site, row))
		for v := range row {
			// Seeding by the pair gives it one error, both ways and on every call.
			var pair rand.PCG
			pair.Seed(seed, uint64(min(site, v))<<32|uint64(max(site, v)))
			switch roll := float64(pair.Uint64()) / (1 << 64); {
			case roll < float64(e.WrongDistances)/2:
				row[v] *= 1 - float64(e.Distance)
			case roll < float64(e.WrongDistances):
				row[v] *= 1 + float64(e.Distance)
			}
		}
	})
	return &p
}
