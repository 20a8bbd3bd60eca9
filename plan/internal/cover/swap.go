package cover

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/internal/study/progress"
)

// DefaultRestarts is a number of restarts beyond which gains are rare.
const DefaultRestarts = 100

// swapSearch returns sites that no single swap, addition or removal improves.
// Where the distances do not fit in memory, it searches a shortlist, then tries
// every other network against the result, and repeats with those that help.
func (p *problem) swapSearch(ctx context.Context, restarts int, rng *rand.Rand) ([]int, error) {
	shortlist := p.everyNetwork()
	if p.n > p.room {
		each := max(p.room/3, p.proxies)
		shortlist = slices.Compact(slices.Sorted(slices.Values(slices.Concat(top(p.degree, each), top(p.coverage, each)))))
	} else if _, err := p.score(ctx, "measuring distances", func(int, []float64) float64 { return 0 }); err != nil {
		return nil, err
	}
	best, err := p.restart(ctx, p.newLayout(top(p.degree, p.proxies)), shortlist, restarts, rng)
	for err == nil && len(shortlist) < p.n {
		var gains []float64
		gains, err = p.score(ctx, "trying each site", func(candidate int, row []float64) float64 {
			if _, cost := best.bestMove(candidate, row); better(cost, best.cost) {
				return best.cost - cost
			}
			return 0
		})
		if err != nil || floats.Max(gains) == 0 {
			break
		}
		shortlist = append(shortlist, slices.DeleteFunc(top(gains, 1+p.room/10), func(v int) bool { return gains[v] == 0 })...)
		best = best.descend(ctx, shortlist)
	}
	return best.sites, err
}

// restart searches again and again from the best sites, with a growing number
// of them replaced at random (Hansen and Mladenović's variable neighbourhoods).
func (p *problem) restart(ctx context.Context, start *layout, candidates []int, restarts int, rng *rand.Rand) (*layout, error) {
	bar := progress.Start(ctx, "restarts", restarts+1)
	defer bar.Close()
	best := start.descend(ctx, candidates)
	for i := range restarts {
		if err := bar.Step(); err != nil {
			return best, err
		}
		sites := slices.Clone(best.sites)
		rng.Shuffle(len(sites), func(i, j int) { sites[i], sites[j] = sites[j], sites[i] })
		rng.Shuffle(len(candidates), func(i, j int) { candidates[i], candidates[j] = candidates[j], candidates[i] })
		sites = sites[min(len(sites), 1+i%min(p.proxies, 20)):]
		for _, v := range candidates {
			if len(sites) < p.proxies && !slices.Contains(sites, v) {
				sites = append(sites, v)
			}
		}
		// Taking an equal result lets the search cross plateaus.
		if found := p.newLayout(sites).descend(ctx, candidates); found.cost <= best.cost {
			best = found
		}
	}
	return best, ctx.Err()
}

// layout is a set of sites with what it takes to price all moves that bring in
// a candidate in one pass over its row (Whitaker's fast interchange).
type layout struct {
	*problem
	sites         []int
	first, second []float64 // each network's distances to its two nearest sites
	owner         []int     // the index in sites of the nearest
	pairs         []float64 // each site's part in pairSum, counted both ways
	access, cost  float64
}

func (p *problem) newLayout(sites []int) *layout {
	l := &layout{problem: p, sites: sites, first: p.nearest(nil), second: p.nearest(nil), owner: make([]int, p.n)}
	for s, site := range sites {
		for i, d := range p.row(site) {
			if d < l.first[i] {
				l.first[i], l.second[i], l.owner[i] = d, l.first[i], s
			} else if d < l.second[i] {
				l.second[i] = d
			}
		}
		l.pairs = append(l.pairs, p.across(sites, site, p.row(site)))
	}
	l.access = floats.Dot(p.coverage, l.first)
	l.cost = p.total(l.access, floats.Sum(l.pairs)/2, len(sites))
	return l
}

// descend takes each move that helps until none does, or the context is done.
func (l *layout) descend(ctx context.Context, candidates []int) *layout {
	for i, idle := 0, 0; idle <= len(candidates) && ctx.Err() == nil; i, idle = (i+1)%(len(candidates)+1), idle+1 {
		var sites []int
		if i == len(candidates) {
			sites = l.bestRemoval()
		} else if out, cost := l.bestMove(candidates[i], l.row(candidates[i])); better(cost, l.cost) {
			sites = append(slices.DeleteFunc(slices.Clone(l.sites), func(v int) bool { return v == out }), candidates[i])
		}
		if sites == nil {
			continue
		}
		if next := l.newLayout(sites); next.cost < l.cost {
			l, idle = next, -1
		}
	}
	return l
}

// bestMove returns the site that the candidate had best replace, or -1 if it is
// best added, and the cost afterwards.
func (l *layout) bestMove(candidate int, row []float64) (out int, cost float64) {
	out, cost = -1, math.Inf(1)
	if slices.Contains(l.sites, candidate) {
		return out, cost
	}
	access, loss := l.access, make([]float64, len(l.sites))
	for i, d := range row {
		if first := l.first[i]; d < first {
			access -= l.coverage[i] * (first - d)
		} else {
			loss[l.owner[i]] += l.coverage[i] * (min(d, l.second[i]) - first)
		}
	}
	pairSum := floats.Sum(l.pairs)/2 + l.across(l.sites, candidate, row)
	if len(l.sites) < l.proxies {
		cost = l.total(access, pairSum, len(l.sites)+1)
	}
	for s, site := range l.sites {
		if c := l.total(access+loss[s], pairSum-l.pairs[s]-row[site]-l.row(site)[candidate], len(l.sites)); c < cost {
			out, cost = site, c
		}
	}
	return out, max(cost, 0) // rounding can take the running sums below zero
}

// bestRemoval returns the sites without the one whose removal helps most, or
// nil if none does.
func (l *layout) bestRemoval() (sites []int) {
	if len(l.sites) == 1 {
		return nil
	}
	loss := make([]float64, len(l.sites))
	for i, s := range l.owner {
		loss[s] += l.coverage[i] * (l.second[i] - l.first[i])
	}
	least, pairSum := l.cost, floats.Sum(l.pairs)/2
	for s := range l.sites {
		if cost := l.total(l.access+loss[s], pairSum-l.pairs[s], len(l.sites)-1); better(cost, least) {
			least, sites = cost, without(l.sites, s)
		}
	}
	return sites
}
