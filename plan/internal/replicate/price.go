package replicate

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// placement lists the nodes that store each title.
type placement struct {
	sites  [][]int
	routes map[request][]topology.Arc // those that are not left to the shortest path
}

// request stands for all the requests for one title at one node.
type request struct{ title, node int }

// priced is a placement that keeps to the limits, with equation 3 worked out.
type priced struct {
	placement
	replicas           int
	transport, storage float64
	stored             []float64 // by node
	load               []float64 // by arc
	titleCosts         []float64
}

// overLimit says how a placement breaks the limit with the given key.
type overLimit struct{ key, how string }

func (e *overLimit) Error() string { return e.how }

func (p *problem) price(pl placement) (*priced, error) {
	r := &priced{placement: pl, stored: make([]float64, p.n), load: make([]float64, 2*len(p.Links))}
	for i, t := range p.titles {
		sites := pl.sites[i]
		slices.Sort(sites)
		if len(sites) <= p.Failures {
			return nil, &overLimit{"failures", fmt.Sprintf("stores title %q in %d places, too few", t.name, len(sites))}
		}
		transport, err := p.deliver(r, i)
		if err != nil {
			return nil, err
		}
		for _, v := range sites {
			r.stored[v] += t.size
		}
		storage := t.size * float64(len(sites))
		r.replicas, r.transport, r.storage = r.replicas+len(sites), r.transport+transport, r.storage+storage
		r.titleCosts = append(r.titleCosts, transport+p.Alpha*storage)
	}
	for v, stored := range r.stored {
		if stored > p.room(v) {
			return nil, &overLimit{"slots", fmt.Sprintf("stores %g at %q", stored, p.label(v))}
		}
	}
	if len(r.load) > 0 && p.LinkCapacity > 0 {
		if a := topology.Arc(floats.MaxIdx(r.load)); r.load[a] > p.LinkCapacity*tolerance {
			return nil, &overLimit{"link_capacity", fmt.Sprintf("sends %.6g from %q to %q", r.load[a], p.label(p.Tail(a)), p.label(p.Head(a)))}
		}
	}
	return r, nil
}

// deliver loads the links with one title's streams, and returns what they cost.
func (p *problem) deliver(r *priced, i int) (transport float64, err error) {
	t := p.titles[i]
	for v, requests := range t.requests {
		if requests == 0 {
			continue
		}
		route, given := r.routes[request{i, v}]
		distance := 0.0
		if !given {
			if site, _ := p.nearest(r.sites[i], v); site == nowhere {
				distance = math.Inf(1)
			} else {
				route = p.route(site, v)
			}
		}
		for _, a := range route {
			distance += p.length(a)
			r.load[a] += t.bitrate * requests
		}
		if math.IsInf(distance, 1) {
			return 0, &overLimit{"slots", fmt.Sprintf("stores title %q nowhere that can serve %q", t.name, p.label(v))}
		} else if distance > p.reach() {
			return 0, &overLimit{"max_distance", fmt.Sprintf("leaves %q at a distance of %g from title %q", p.label(v), distance, t.name)}
		}
		transport += t.bitrate * requests * (distance + p.AccessCost)
	}
	return transport, nil
}
