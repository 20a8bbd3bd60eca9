package place

import (
	"iter"
	"slices"
)

// placement is a set of caches with the routes that prove it sufficient.
type placement struct {
	caches []int
	routes []route
	hops   []hop
}

// route carries streams from the origin or a cache to a node.
type route struct {
	server, node int
	streams      int
	feed         bool // the streams that the cache on the node takes in
	last         int  // its last hop, or none if the server is on the node
}

// hop is a step of any number of routes. Sharing the earlier steps keeps a
// placement linear in size however long its paths are.
type hop struct {
	arc    arc
	before int // an earlier hop, or none
}

// add appends a route along the given arcs.
func (pl *placement) add(r route, path []arc) {
	r.last = none
	for _, a := range path {
		pl.hops = append(pl.hops, hop{a, r.last})
		r.last = len(pl.hops) - 1
	}
	pl.routes = append(pl.routes, r)
}

// backwards yields a route's arcs from its node to its server.
func (pl *placement) backwards(r route) iter.Seq[arc] {
	return func(yield func(arc) bool) {
		for h := r.last; h != none && yield(pl.hops[h].arc); {
			h = pl.hops[h].before
		}
	}
}

func (pl *placement) path(r route) []arc {
	path := slices.Collect(pl.backwards(r))
	slices.Reverse(path)
	return path
}

// loads returns the streams on each arc.
func (p *problem) loads(pl *placement) []int {
	carried, loads := make([]int, len(pl.hops)), make([]int, len(p.capacity))
	for _, r := range pl.routes {
		if r.last != none {
			carried[r.last] += r.streams
		}
	}
	for i, h := range slices.Backward(pl.hops) {
		loads[h.arc] += carried[i]
		if h.before != none {
			carried[h.before] += carried[i]
		}
	}
	return loads
}

// intercepted routes the given clients, and the caches' feeds, down the
// distribution tree, each from the nearest cache above it.
func (p *problem) intercepted(caches, clients []int) *placement {
	pl := &placement{caches: slices.Sorted(slices.Values(caches))}
	cached := make([]bool, len(p.net.Nodes))
	for _, v := range caches {
		cached[v] = true
	}
	reach := make([]route, len(p.net.Nodes)) // how a stream gets to each node
	for _, v := range p.order {
		reach[v] = route{server: v, node: v, last: none}
		if v != p.Origin {
			from := reach[p.parent(v)]
			pl.hops = append(pl.hops, hop{p.uplink[v], from.last})
			arriving := route{server: from.server, node: v, last: len(pl.hops) - 1}
			if cached[v] {
				arriving.streams, arriving.feed = p.Feed, true
				pl.routes = append(pl.routes, arriving)
			} else {
				reach[v] = arriving
			}
		}
		if r := reach[v]; clients[v] > 0 {
			r.streams = clients[v]
			pl.routes = append(pl.routes, r)
		}
	}
	return pl
}

// fewest returns the first of the placements with the fewest proxies.
func (p *problem) fewest(placements ...*placement) *placement {
	return slices.MinFunc(placements, func(a, b *placement) int { return p.proxies(a) - p.proxies(b) })
}
