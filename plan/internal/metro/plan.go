package metro

import (
	"context"

	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/plan/internal/ilp"
)

// Plan answers the scenario.
func Plan(ctx context.Context, s Scenario) (*Result, error) {
	if err := s.validate(); err != nil {
		return nil, err
	}
	mixes := s.mixes()
	best, err := s.cheapestMix(ctx, mixes)
	if err != nil || !s.Wanted() {
		return best, err
	}
	r := newRing(s, mixes[0]) // without broadcasts it is the only one
	p := r.programme()
	solution, err := s.Run(ctx, &p.Model)
	if solution == nil {
		return best, err
	}
	solved := r.describe(p.lightpaths(solution))
	if solved.Cost > best.Cost && !solution.Optimal {
		best.Notes = append(best.Notes, "CBC found nothing cheaper than the heuristic's design in its time; raise --time-limit to let it go on.")
		return best, nil
	}
	solved.Method, solved.Optimal, solved.HeuristicCost = string(ilp.CBC), solution.Optimal, best.Cost
	if !solution.Optimal {
		solved.Notes = append(solved.Notes, ilp.Unproven)
	}
	return solved, nil
}

func (s Scenario) cheapestMix(ctx context.Context, mixes []Mix) (best *Result, err error) {
	bar := progress.Start(ctx, "Server sites", len(mixes)*len(s.Homes))
	defer bar.Close()
	for _, mix := range mixes {
		r := newRing(s, mix)
		d, err := r.heuristic(bar)
		if err != nil {
			return nil, err
		}
		if result := r.describe(d.paths); best == nil || result.Cost < best.Cost {
			best = result
		}
	}
	return best, nil
}
