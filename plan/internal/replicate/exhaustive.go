package replicate

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/internal/study/progress"
)

const exhaustiveEffort = 1_500_000_000 // distances looked at: a few seconds

var errTooLong = errors.New("the exact search would take too long")

// subsets searches all sets of sites for one title at a time, and skips those
// that a bound rules out. The thesis stops as soon as one more replica costs
// more, which can miss the optimum: the cost need not be convex in their number.
type subsets struct {
	*problem
	effort int

	rent  float64
	haul  [][]float64 // the cost of serving a node from a site; +Inf if out of reach
	best  []int
	least float64
}

// exhaustive knows nothing of slots and link capacities, which tie titles together.
func (p *problem) exhaustive(ctx context.Context, effort int) (placement, error) {
	bar := progress.Start(ctx, "Titles", len(p.titles))
	defer bar.Close()
	s, undecided := p.newSubsets(effort)
	var sites [][]int
	for _, t := range p.titles {
		s.prepare(t)
		if s.search(p.originSites(), s.serve(p.originSites()), undecided); s.effort < 0 {
			return placement{}, errTooLong
		}
		sites = append(sites, slices.Clone(s.best))
		if err := bar.Step(); err != nil {
			return placement{}, err
		}
	}
	return placement{sites: sites}, nil
}

func (p *problem) newSubsets(effort int) (s *subsets, undecided []int) {
	s = &subsets{problem: p, effort: effort, haul: make([][]float64, p.n)}
	for v := range p.n {
		if s.haul[v] = make([]float64, p.n); v != p.origin {
			undecided = append(undecided, v)
		}
	}
	return s, undecided
}

// lowerBound returns a cost that no placement gets below, or zero if even that would
// take too long. It is the search's own bound, before any site is chosen.
func (p *problem) lowerBound(ctx context.Context) (cost float64) {
	each := exhaustiveEffort / len(p.titles)
	if each < 4*p.n*p.n {
		return 0
	}
	s, undecided := p.newSubsets(0)
	for _, t := range p.titles {
		if s.effort = each; ctx.Err() != nil {
			return 0
		}
		s.prepare(t)
		bound, _ := s.bound(p.originSites(), s.serve(p.originSites()), undecided)
		cost += bound + t.bitrate*floats.Sum(t.requests)*p.AccessCost
	}
	return cost
}

// prepare turns to a title. The sites of the one before are the ones to beat.
func (s *subsets) prepare(t title) {
	s.rent, s.least = s.Alpha*t.size, math.Inf(1)
	s.effort -= s.n * s.n
	for u, row := range s.haul {
		for v, requests := range t.requests {
			if row[v] = 0; requests > 0 {
				if row[v] = t.bitrate * requests * s.distance[u][v]; s.distance[u][v] > s.reach() {
					row[v] = math.Inf(1)
				}
			}
		}
	}
	s.consider(s.best, s.serve(s.best))
}

// serve returns what each node pays with the given sites.
func (s *subsets) serve(sites []int) []float64 {
	paid := slices.Repeat([]float64{math.Inf(1)}, s.n)
	for _, u := range sites {
		s.lower(paid, u)
	}
	return paid
}

func (s *subsets) lower(paid []float64, site int) {
	for v, haul := range s.haul[site] {
		if haul < paid[v] {
			paid[v] = haul
		}
	}
}

func (s *subsets) consider(sites []int, paid []float64) {
	cost := s.rent * float64(len(sites))
	for _, x := range paid {
		cost += x
	}
	if len(sites) > s.Failures && cost < s.least {
		s.best, s.least = slices.Clone(sites), cost
	}
}

// search tries the open sites with each subset of the undecided ones.
func (s *subsets) search(open []int, paid []float64, undecided []int) {
	s.consider(open, paid)
	for len(undecided) > 0 && s.effort >= 0 {
		bound, next := s.bound(open, paid, undecided)
		if bound*tolerance >= s.least {
			return
		}
		site, lowered := undecided[next], slices.Clone(paid)
		undecided = slices.Delete(slices.Clone(undecided), next, next+1)
		s.lower(lowered, site)
		s.search(append(slices.Clip(open), site), lowered, undecided)
	}
}

// bound is Erlenkotter's dual ascent. Each node's payment rises in steps, and
// whatever it pays beyond its haul from a site goes to that site's rent. While
// no site is overpaid, the payments add up to no more than any solution's cost.
// It also picks the site to branch on: the nearest to being paid for.
func (s *subsets) bound(open []int, paid []float64, undecided []int) (bound float64, next int) {
	unpaid := slices.Repeat([]float64{s.rent}, len(undecided))
	payments := slices.Clone(paid)
	for _, u := range undecided {
		s.lower(payments, u)
	}
	if slices.Contains(payments, math.Inf(1)) {
		return math.Inf(1), 0
	}
	rising := make([]int, s.n)
	for v := range rising {
		rising[v] = v
	}
	for len(rising) > 0 && s.effort >= 0 {
		s.effort -= 4 * len(rising) * (4 + len(undecided))
		rising = slices.DeleteFunc(rising, func(v int) bool { return !s.raise(v, &payments[v], paid[v], undecided, unpaid) })
	}
	bound = s.rent * float64(len(open))
	for _, x := range payments {
		bound += x
	}
	// The sites that must still open cost at least what is unpaid of their rent.
	for _, x := range slices.Sorted(slices.Values(unpaid))[:min(len(unpaid), max(0, s.Failures+1-len(open)))] {
		bound += x
	}
	return bound, slices.Index(unpaid, slices.Min(unpaid))
}

// raise lifts a node's payment to its haul from the next site, or as far as it
// can go, and reports whether it may go further.
func (s *subsets) raise(v int, payment *float64, most float64, undecided []int, unpaid []float64) bool {
	room, next := most-*payment, math.Inf(1)
	for i, u := range undecided {
		if haul := s.haul[u][v]; haul <= *payment {
			room = min(room, unpaid[i])
		} else {
			next = min(next, haul)
		}
	}
	step := min(room, next-*payment)
	for i, u := range undecided {
		if s.haul[u][v] <= *payment {
			unpaid[i] -= step
		}
	}
	*payment = min(next, *payment+room)
	return step < room
}
