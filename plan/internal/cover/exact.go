package cover

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/internal/study/progress"
)

// exactEffort is how many distances the exact search may look at.
const exactEffort = 5_000_000_000

var errTooLong = errors.New("the exact search would take too long here; use the default method, swap, or fewer proxies")

// exactSearch is a branch and bound over the sets of one size. Sites save no
// more access cost together than the sum of what each saves alone, and that
// gives the bound.
type exactSearch struct {
	*problem
	ctx      context.Context
	effort   int64
	size     int
	shortest float64 // between any two networks
	best     []int
	least    float64
}

// exact returns the best sites of all. Good known sites make it faster.
func (p *problem) exact(ctx context.Context, known []int, effort int64) ([]int, error) {
	s := &exactSearch{problem: p, ctx: ctx, effort: effort, shortest: math.MaxFloat32, best: known, least: p.cost(known)}
	farthest := make([]float64, p.n)
	for site := range p.n {
		for v, d := range p.row(site) {
			if farthest[v] = max(farthest[v], d); v != site {
				s.shortest = min(s.shortest, d)
			}
		}
	}
	bar := progress.Start(ctx, "exact search", p.proxies)
	defer bar.Close()
	for s.size = 1; s.size <= p.proxies; s.size++ {
		if err := cmp.Or(s.extend(nil, farthest, p.everyNetwork()), bar.Step()); err != nil {
			return nil, err
		}
	}
	return s.best, nil
}

// extend tries every way to fill up the sites from the candidates.
func (s *exactSearch) extend(sites []int, nearest []float64, candidates []int) error {
	access := floats.Dot(s.coverage, nearest)
	cost, missing := s.total(access, s.pairSum(sites), s.size), s.size-len(sites)
	if missing == 0 {
		if better(cost, s.least) {
			s.best, s.least = slices.Clone(sites), cost
		}
		return nil
	}
	const overhead = 50 // of a candidate, in distances
	if s.effort -= int64(len(candidates) * (s.n + overhead)); s.effort < 0 || s.ctx.Err() != nil {
		return cmp.Or(s.ctx.Err(), errTooLong)
	}
	saving := make([]float64, s.n)
	for _, v := range candidates {
		saving[v] = access - s.total(s.accessWith(nearest, s.row(v)), s.across(sites, v, s.row(v)), s.size)
	}
	candidates = slices.Clone(candidates)
	slices.SortFunc(candidates, func(a, b int) int { return cmp.Or(cmp.Compare(saving[b], saving[a]), a-b) })
	cost += s.total(0, float64(missing*(missing-1))*s.shortest, s.size)
	closer := make([]float64, s.n)
	for i, v := range candidates[:len(candidates)-missing+1] {
		bound := cost
		for _, u := range candidates[i : i+missing] {
			bound -= saving[u]
		}
		if !better(bound, s.least) {
			break
		}
		copy(closer, nearest)
		lower(closer, s.row(v))
		if err := s.extend(append(sites, v), closer, candidates[i+1:]); err != nil {
			return err
		}
	}
	return nil
}
