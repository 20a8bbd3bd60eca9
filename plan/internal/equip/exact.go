package equip

import (
	"cmp"
	"context"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

const exactEffort = 5_000_000 // partial designs: a few seconds

// partial is a choice of servers for the first few sites.
type partial struct {
	tally
	excess  float64 // over the relaxation's bound
	servers int     // at the latest site
	before  *partial
}

// exact adds one site at a time. It keeps only the partial designs that no
// other beats in both cost and load on the origin, and that could still match
// the known design.
func (p *problem) exact(ctx context.Context, relaxed relaxation, known []int, effort int) ([]int, error) {
	bar := progress.Start(ctx, "Sites", len(p.sites))
	defer bar.Close()
	priced := func(t tally) float64 { return t.cost + relaxed.price*t.missed }
	gap := p.cost(known)*(1+1e-9) - relaxed.bound
	front := []*partial{{}}
	for i, s := range p.sites {
		var next []*partial
		for n := range scenario.RoundUp(p.serversFor(s, p.curve.Hits(1))) + 1 {
			t := p.tally(s, float64(n))
			excess := priced(t) - priced(p.tally(s, relaxed.servers[i]))
			if effort -= len(front); effort < 0 {
				return nil, scenario.Errorf("method", "the exact search would take too long; use --method two-step, which also gives a lower bound")
			}
			for _, before := range front {
				if before.excess+excess <= gap {
					next = append(next, &partial{before.plus(t), before.excess + excess, n, before})
				}
			}
		}
		front = undominated(next)
		if err := bar.Step(); err != nil {
			return nil, err
		}
	}
	if len(front) == 0 { // only rounding can have dropped the known design
		return known, nil
	}
	best := slices.MinFunc(front, func(a, b *partial) int { return cmp.Compare(p.total(a.tally), p.total(b.tally)) })
	servers := make([]int, len(p.sites))
	for i := range slices.Backward(servers) {
		servers[i], best = best.servers, best.before
	}
	return servers, nil
}

func undominated(all []*partial) (front []*partial) {
	slices.SortFunc(all, func(a, b *partial) int { return cmp.Or(cmp.Compare(a.cost, b.cost), cmp.Compare(a.missed, b.missed)) })
	for _, d := range all {
		const noise = 1e-3 // bit/s, from adding the same sites in another order
		if len(front) == 0 || d.missed < front[len(front)-1].missed-noise {
			front = append(front, d)
		}
	}
	return front
}
