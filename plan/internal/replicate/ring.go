package replicate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// symmetric reports whether the formulas for rings hold: every node of a
// generated ring asks alike, and nothing sets one apart.
func (p *problem) symmetric() bool {
	return p.levels != nil && p.origin == nowhere && p.MaxDistance == 0 && (p.Failures == 0 || len(p.levels) == 1) &&
		!slices.ContainsFunc(p.Titles, func(t Title) bool { return len(t.RequestsAt) > 0 })
}

// ringDistance is equation 14: the mean hops to the nearest of some replicas
// that are spread evenly over a ring.
func ringDistance(nodes, replicas int) float64 {
	half := float64((nodes/replicas + 1) / 2)
	return half * (1 - float64(replicas)/float64(nodes)*half)
}

// onRing places each title on the ring, or on every node of one level of the
// access trees. The function counts its replicas on the ring.
func (p *problem) onRing(count func(demand, rent float64) int) placement {
	ring, depth := len(p.levels[0]), len(p.levels)-1
	var sites [][]int
	turn := 0
	for _, t := range p.titles {
		demand, rent := t.bitrate*floats.Sum(t.requests), p.Alpha*t.size
		replicas := count(demand, rent)
		// Any turn of the ring costs the same, and taking them in order evens out the storage.
		best := make([]int, replicas)
		for i := range best {
			best[i] = (turn + i*ring/replicas) % ring
		}
		turn++
		least := demand*(ringDistance(ring, replicas)+float64(depth)) + rent*float64(replicas)
		for level := 1; level <= depth; level++ {
			if cost := demand*float64(depth-level) + rent*float64(len(p.levels[level])); cost < least {
				best, least = slices.Clone(p.levels[level]), cost
			}
		}
		sites = append(sites, best)
	}
	return placement{sites: sites}
}

// exactCount tries every number of replicas.
func (p *problem) exactCount(demand, rent float64) (best int) {
	ring, least := len(p.levels[0]), math.Inf(1)
	for replicas := p.Failures + 1; replicas <= ring; replicas++ {
		if cost := demand*ringDistance(ring, replicas) + rent*float64(replicas); cost < least {
			best, least = replicas, cost
		}
	}
	return best
}

// ruleCount rounds the design rule.
func (p *problem) ruleCount(demand, rent float64) int {
	return max(p.Failures+1, int(math.Round(ruleReplicas(float64(len(p.levels[0])), demand, rent))))
}

// ruleReplicas is equation 23.
func ruleReplicas(ring, demand, rent float64) float64 {
	if demand == 0 {
		return 1
	}
	slack := rent/(ring*demand) - 1/(4*ring*ring)
	return max(1, min(ring, math.Sqrt(1+1/max(slack, 0))/2))
}

// Estimate is what the design rules predict for a ring, without a placement.
type Estimate struct {
	Cost      float64 `json:"cost"`
	Storage   float64 `json:"storage"`   // equation 30
	Transport float64 `json:"transport"` // equation 35, and the access links
}

func (p *problem) estimate() *Estimate {
	ring, e := float64(len(p.levels[0])), &Estimate{}
	for _, t := range p.titles {
		demand := t.bitrate * floats.Sum(t.requests)
		replicas := max(float64(p.Failures+1), ruleReplicas(ring, demand, p.Alpha*t.size))
		e.Storage += t.size * replicas
		e.Transport += demand * ((ring*ring-replicas*replicas)/(4*ring*replicas) + p.AccessCost)
	}
	e.Cost = e.Transport + p.Alpha*e.Storage
	return e
}
