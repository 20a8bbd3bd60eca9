package equip

import (
	"math"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// relaxation is the first step's answer, in fractions of servers.
type relaxation struct {
	servers []float64
	price   float64 // of a bit/s from the origin
	bound   float64 // no design costs less
}

// relax is the first step. The paper hands it to sequential quadratic
// programming. But the sites are tied only through the origin's load, so with
// a price on that load each is a problem in one variable, and bisection finds
// the price. Unlike a gradient, this also sees the saving in not starting up.
func (p *problem) relax() relaxation {
	// The origin's servers stream this much for nothing, as storage needs them anyway.
	free := p.originStorage() * float64(p.origin.ServerStreaming)
	low, high := 0.0, p.origin.ServerCost/float64(p.origin.ServerStreaming)
	best := relaxation{bound: math.Inf(-1)}
	for price, round := high, 0; round < 30; price, round = (low+high)/2, round+1 {
		r, sum := relaxation{price: price}, tally{}
		for _, s := range p.sites {
			servers := p.relaxSite(s, price)
			r.servers, sum = append(r.servers, servers), sum.plus(p.tally(s, servers))
		}
		r.bound = sum.cost + p.origin.equipment(p.originStorage()) + price*(sum.missed-free)
		if r.bound > best.bound {
			best = r
		}
		if sum.missed > free {
			low = price
		} else {
			high = price
		}
		if low == high {
			break
		}
	}
	return best
}

// relaxSite minimises a site's cost. Once started up, the cost is convex in the
// hit ratio, so a ternary search finds its least.
func (p *problem) relaxSite(s Site, price float64) float64 {
	priced := func(servers float64) float64 {
		t := p.tally(s, servers)
		return t.cost + price*t.missed
	}
	low, high := 0.0, p.curve.Hits(1)
	for high-low > 1e-12 {
		if third := (high - low) / 3; priced(p.serversFor(s, low+third)) < priced(p.serversFor(s, high-third)) {
			high -= third
		} else {
			low += third
		}
	}
	if servers := p.serversFor(s, high); priced(servers) < priced(0) {
		return servers
	}
	return 0
}

func (r relaxation) roundedUp() []int {
	servers := make([]int, len(r.servers))
	for i, x := range r.servers {
		servers[i] = scenario.RoundUp(x)
	}
	return servers
}

// descend is the second step: it moves one site at a time by up to two servers
// while that saves anything. It also tries closing the site.
func (p *problem) descend(start []int) []int {
	servers := slices.Clone(start)
	for improved := true; improved; {
		improved = false
		sum := p.tallyAll(servers)
		for i, s := range p.sites {
			n := servers[i]
			others := sum.minus(p.tally(s, float64(n)))
			for _, next := range []int{0, n - 2, n - 1, n + 1, n + 2} {
				if next < 0 {
					continue
				}
				if t := others.plus(p.tally(s, float64(next))); p.total(t) < p.total(sum)*(1-1e-10) {
					servers[i], sum, improved = next, t, true
				}
			}
		}
	}
	return servers
}
