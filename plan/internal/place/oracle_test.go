package place

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// randomProblem is connected, with tight links, equal paths, parallel links and
// nodes without clients. Node 0 is the origin, and a stream is 1 bit/s.
func randomProblem(rng *rand.Rand, nodes, extraLinks int) *problem {
	net, d := &topology.Network{}, Demand{Bitrate: 1}
	link := func(a, b int) {
		net.Links = append(net.Links, topology.Link{A: a, B: b, Capacity: units.Bitrate(1 + rng.IntN(1+rng.IntN(24)))})
	}
	for v := range nodes {
		net.Nodes, d.Clients = append(net.Nodes, topology.Node{Label: strconv.Itoa(v)}), append(d.Clients, rng.IntN(7))
		if v > 0 {
			link(v-1-rng.IntN(min(v, 4)), v)
		}
	}
	for range extraLinks {
		a := rng.IntN(nodes)
		link(a, (a+1+rng.IntN(nodes-1))%nodes)
	}
	return plantest.Must(newProblem(net, d))
}

// bruteIntercept tries every set of caches, walking each stream up the tree. It
// returns the fewest that do, and the least sum of loads with so few.
func bruteIntercept(p *problem) (fewest, bandwidth int) {
	fewest = math.MaxInt
	for caches := range plantest.Subsets(p.order[1:]) {
		loads, sum, fits := make([]int, len(p.Clients)), 0, true
		for v, streams := range p.Clients {
			if slices.Contains(caches, v) {
				streams = 1
			}
			for u := v; u != p.Origin && (u == v || !slices.Contains(caches, u)); u = p.parent(u) {
				loads[u], sum = loads[u]+streams, sum+streams
				fits = fits && loads[u] <= int(p.net.Links[p.uplink[u].Link()].Capacity)
			}
		}
		if fits && (len(caches) < fewest || len(caches) == fewest && sum < bandwidth) {
			fewest, bandwidth = len(caches), sum
		}
	}
	return fewest, bandwidth
}

// bruteBound needs no flow: by the max-flow min-cut theorem, caches suffice
// exactly if every group of nodes without a server can take in its demand.
func bruteBound(p *problem) int {
	sites := slices.DeleteFunc(slices.Clone(p.order), p.isHub)
	var starved [][]int
	for group := range plantest.Subsets(sites) {
		lack := 0
		for _, v := range group {
			lack += p.Clients[v]
		}
		for _, l := range p.net.Links {
			if slices.Contains(group, l.A) != slices.Contains(group, l.B) {
				lack -= int(l.Capacity)
			}
		}
		if lack > 0 {
			starved = append(starved, group)
		}
	}
	fewest := math.MaxInt
	for caches := range plantest.Subsets(sites) {
		isCache := func(v int) bool { return slices.Contains(caches, v) }
		if len(caches) < fewest && !slices.ContainsFunc(starved, func(group []int) bool { return !slices.ContainsFunc(group, isCache) }) {
			fewest = len(caches)
		}
	}
	return fewest
}

// brokenRule returns the rule of a kind of redirection that a placement breaks.
func brokenRule(p *problem, pl *placement, kind Redirect) string {
	serverOf, distances := map[int]int{}, make([]float64, len(p.Clients))
	for _, r := range pl.routes {
		length := 0.0
		for _, a := range pl.path(r) {
			length += routingMetric(p.net.Links[a.Link()])
			if from := p.net.Tail(a); kind == Intercept && (a != p.uplink[p.net.Head(a)] || from != r.server && slices.Contains(pl.caches, from)) {
				return "a stream leaves the tree or passes a cache"
			}
		}
		if p.paths.Distances(r.server, distances); kind != Flow && length != distances[r.node] {
			return "a stream leaves the shortest path"
		}
		if !r.feed {
			if _, again := serverOf[r.node]; again && (kind == Intercept || kind == Router) {
				return "a router's clients are split"
			}
			serverOf[r.node] = r.server
		}
	}
	return ""
}
