package cover

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/internal/study/progress"
)

// greedyExchange is the paper's algorithm 2: add the best site while that
// lowers the cost, then look once for a better one in place of each of the last
// few.
func (p *problem) greedyExchange(ctx context.Context, exchanges int) ([]int, error) {
	var sites []int
	for cost := math.Inf(1); len(sites) < p.proxies; {
		site, lowered, err := p.bestAddition(ctx, sites)
		if err != nil {
			return nil, err
		}
		if !better(lowered, cost) {
			break
		}
		sites, cost = append(sites, site), lowered
	}
	for i := max(0, len(sites)-exchanges); i < len(sites); i++ {
		site, cost, err := p.bestAddition(ctx, without(sites, i))
		if err != nil {
			return nil, err
		}
		if better(cost, p.cost(sites)) {
			sites[i] = site
		}
	}
	return sites, nil
}

func without(sites []int, i int) []int { return slices.Concat(sites[:i], sites[i+1:]) }

// bestAddition is equation 8.
func (p *problem) bestAddition(ctx context.Context, sites []int) (site int, cost float64, err error) {
	nearest, pairSum := p.nearest(sites), p.pairSum(sites)
	costs, err := p.score(ctx, "trying each site", func(candidate int, row []float64) float64 {
		if slices.Contains(sites, candidate) {
			return math.Inf(1)
		}
		return p.total(p.accessWith(nearest, row), pairSum+p.across(sites, candidate, row), len(sites)+1)
	})
	site = floats.MinIdx(costs)
	return site, costs[site], err
}

// greedyCoverage is the paper's algorithm 3: grow zones of equal coverage, and
// take the best site within each.
func (p *problem) greedyCoverage(ctx context.Context, rng *rand.Rand) ([]int, error) {
	zones, err := p.growZones(ctx, rng)
	if err != nil {
		return nil, err
	}
	zoneOf := make([][]int, p.n)
	for _, zone := range zones {
		for _, v := range zone {
			zoneOf[v] = zone
		}
	}
	costs, err := p.score(ctx, "trying each site", func(site int, row []float64) (cost float64) {
		for _, v := range zoneOf[site] {
			cost += p.coverage[v] * row[v]
		}
		return cost
	})
	var sites []int
	for _, zone := range zones {
		sites = append(sites, slices.MinFunc(zone, func(a, b int) int { return cmp.Compare(costs[a], costs[b]) }))
	}
	return sites, err
}

// growZones starts each zone at a random free network and adds the nearest free
// one until the zone has its share. The last zone takes the rest.
func (p *problem) growZones(ctx context.Context, rng *rand.Rand) ([][]int, error) {
	bar := progress.Start(ctx, "growing zones", p.n)
	defer bar.Close()
	free, scratch := rng.Perm(p.n), make([]float64, p.n)
	var zones [][]int
	for len(free) > 0 && len(zones) < p.proxies-1 {
		var zone []int
		nearest := p.nearest(nil)
		for load := 0.0; len(free) > 0 && load <= 1/float64(p.proxies); {
			next := 0
			for i, v := range free {
				if nearest[v] < nearest[free[next]] {
					next = i
				}
			}
			v := free[next]
			zone, load, free = append(zone, v), load+p.coverage[v], slices.Delete(free, next, next+1)
			lower(nearest, p.peek(v, scratch))
			if err := bar.Step(); err != nil {
				return nil, err
			}
		}
		zones = append(zones, zone)
	}
	if len(free) > 0 {
		zones = append(zones, free)
	}
	return zones, nil
}

// top returns the indices of the greatest values, greatest first.
func top[T cmp.Ordered](values []T, count int) []int {
	order := make([]int, len(values))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(values[b], values[a]) })
	return order[:min(count, len(order))]
}
