package replicate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// Load is what the links carry in the second half of a simulation.
type Load struct {
	MeanStreams   float64 `json:"mean_link_streams"`
	Deviation     float64 `json:"link_streams_deviation"`
	MaxStreams    float64 `json:"max_link_streams"` // the busiest link's mean
	MeanHops      float64 `json:"mean_hops"`
	OriginShare   float64 `json:"origin_share"`
	RejectedShare float64 `json:"rejected_share"` // every route had a full link
}

// keeper decides what the nodes store as requests come by.
type keeper interface {
	// expire lets the nodes give up a title.
	expire(title, now int)
	// credit tells a node what a replica there saves, or would have saved.
	credit(title, v, now int, saved float64)
}

// traffic plays requests one by one. Each stream lasts for a fixed number of them.
type traffic struct {
	*layout
	streams []int // by arc

	// The state of one search, kept to spare allocations.
	cost     []float64
	onward   []topology.Arc
	frontier []int
}

// congestion is equation 40's factor on a link's cost. The equation rounds up,
// but the text and table 3.1 have a link under half load cost 1, so this rounds down.
func congestion(load, gamma float64) float64 {
	if load >= 1 {
		return math.Inf(1)
	}
	return math.Floor(math.Pow(1-load, -gamma) * tolerance)
}

func (t *traffic) arcCost(a topology.Arc) float64 {
	if t.LinkStreams == 0 {
		return t.length(a)
	}
	return t.length(a) * congestion(float64(t.streams[a])/float64(t.LinkStreams), t.Gamma)
}

// fetch finds the cheapest replica for a node as the links are loaded now,
// other than the one at skip. Afterwards t.onward leads from it to the node.
func (t *traffic) fetch(title, to, skip int) (source int, cost float64) {
	for v := range t.cost {
		t.cost[v] = math.Inf(1)
	}
	t.cost[to], t.frontier = 0, append(t.frontier[:0], to)
	for len(t.frontier) > 0 {
		next := 0
		for i, v := range t.frontier {
			if t.cost[v] < t.cost[t.frontier[next]] {
				next = i
			}
		}
		v := t.frontier[next]
		if t.held[title][v] && v != skip {
			return v, t.cost[v]
		}
		t.frontier = slices.Delete(t.frontier, next, next+1)
		for _, a := range t.incoming[v] {
			if u, cost := t.Tail(a), t.cost[v]+t.arcCost(a); cost < t.cost[u] {
				if math.IsInf(t.cost[u], 1) {
					t.frontier = append(t.frontier, u)
				}
				t.cost[u], t.onward[u] = cost, a
			}
		}
	}
	return nowhere, 0
}

// serve starts a stream, and returns its source and its route.
func (t *traffic) serve(r request, now int, k keeper) (source int, route []topology.Arc) {
	if k != nil {
		k.expire(r.title, now)
		k.expire(now%len(t.titles), now) // so that titles without requests get their turn
	}
	if source, _ = t.fetch(r.title, r.node, nowhere); source == nowhere {
		return nowhere, nil
	}
	for v := source; v != r.node; v = t.Head(t.onward[v]) {
		route = append(route, t.onward[v])
	}
	if k != nil {
		bitrate, haul := t.titles[r.title].bitrate, 0.0
		_, saved := t.fetch(r.title, source, source)
		k.credit(r.title, source, now, bitrate*saved)
		for _, a := range route {
			haul += t.arcCost(a)
			k.credit(r.title, t.Head(a), now, bitrate*haul)
		}
	}
	for _, a := range route {
		t.streams[a]++
	}
	return source, route
}

// simulate plays the same requests for every method. Without a keeper the
// replicas stay where they are.
func (l *layout) simulate(ctx context.Context, k keeper) (*Load, error) {
	bar := progress.Start(ctx, "Requests", l.SimulatedRequests)
	defer bar.Close()
	t := &traffic{layout: l, streams: make([]int, 2*len(l.Links)), cost: make([]float64, l.n), onward: make([]topology.Arc, l.n)}
	var weights []float64
	for _, title := range l.titles {
		weights = append(weights, title.requests...)
	}
	requests := distuv.NewCategorical(weights, scenario.Random(l.Seed, "requests"))
	playing, carried := make([][]topology.Arc, l.Streams), make([]float64, len(t.streams))
	load, measured := &Load{}, l.SimulatedRequests/2
	for now := range l.SimulatedRequests {
		for _, a := range playing[now%l.Streams] {
			t.streams[a]--
		}
		pair := int(requests.Rand())
		source, route := t.serve(request{pair / l.n, pair % l.n}, now, k)
		if playing[now%l.Streams] = route; now >= l.SimulatedRequests-measured {
			load.count(source, l.origin, 1/float64(measured))
			for _, a := range route {
				carried[a] += 1 / float64(measured)
			}
		}
		if err := bar.Step(); err != nil {
			return nil, err
		}
	}
	if load.RejectedShare*tolerance < 1 {
		load.MeanHops = floats.Sum(carried) / (1 - load.RejectedShare)
	}
	var streams []float64
	for _, a := range slices.Concat(l.incoming...) {
		streams = append(streams, carried[a]*float64(l.Streams))
	}
	if len(streams) > 0 {
		load.MeanStreams, load.Deviation = stat.PopMeanStdDev(streams, nil)
		load.MaxStreams = slices.Max(streams)
	}
	return load, nil
}

func (load *Load) count(source, origin int, share float64) {
	switch source {
	case nowhere:
		load.RejectedShare += share
	case origin:
		load.OriginShare += share
	}
}
