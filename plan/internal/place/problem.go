// Package place finds the fewest proxies with which a live stream reaches every
// client and no link is overloaded, after Mao et al., "Efficient and Robust
// Streaming Provisioning in VPNs". A proxy, which the paper calls a cache,
// takes in one stream of each channel and sends out any number. A site that would
// pass the limit for one proxy gets several. Loads and capacities are whole
// numbers of streams, in each direction of a link.
package place

import (
	"fmt"
	"math"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

type arc = topology.Arc

// none stands for no node and no hop.
const none = -1

// Demand is what the network has to carry.
type Demand struct {
	Origin   int
	Clients  []int // at each node
	Bitrate  units.Bitrate
	Headroom float64 // the share of each link to leave free
	Feed     int     // the streams that a cache takes in; zero means one
	Limit    int     // the most streams that a proxy sends, which is over Feed; or zero
}

// problem is a demand on a network in which a proxy on every node would do.
type problem struct {
	Demand
	net      *topology.Network
	incoming [][]arc
	capacity []int // by arc
	paths    *topology.Paths

	// The distribution tree: the origin's shortest paths.
	uplink   []arc // the arc into each node
	children [][]int
	order    []int // depth first from the origin, so each subtree is a run
	position []int // in order
	size     []int // of each subtree
	depth    []int
}

func newProblem(net *topology.Network, d Demand) (*problem, error) {
	d.Feed = max(d.Feed, 1)
	p := &problem{Demand: d, net: net, incoming: net.Incoming(), paths: topology.NewPaths(net, routingMetric)}
	for _, l := range net.Links {
		streams := streamsIn(l.Capacity, 1-d.Headroom, d.Bitrate)
		p.capacity = append(p.capacity, streams, streams)
	}
	p.growTree()
	for v, clients := range d.Clients {
		if clients > 0 && v != d.Origin && p.uplink[v] == topology.NoArc {
			return nil, fmt.Errorf("%s: no path leads from %q to %q, which has clients; add a link, or give it 0 clients with --clients-file",
				net.Source, net.Nodes[d.Origin].Label, net.Nodes[v].Label)
		}
	}
	demand := p.treeLoads(func(int, int) bool { return false })
	for _, v := range p.order[1:] {
		if link := p.uplink[v].Link(); p.capacity[p.uplink[v]] < min(demand[v], d.Feed) {
			return nil, net.LinkErrorf(link, "has %s to use, too little for %s of %s; raise its capacity, or lower the bitrate or the headroom",
				units.Bitrate(float64(net.Links[link].Capacity)*(1-d.Headroom)).Rounded(), streams(min(demand[v], d.Feed)), d.Bitrate.Rounded())
		}
	}
	return p, nil
}

func streams(count int) string {
	if count == 1 {
		return "one stream"
	}
	return report.Int(count) + " streams"
}

// routingMetric is the reciprocal of capacity, as in OSPF. Whole numbers add up
// exactly, so equal paths are seen to be equal.
func routingMetric(l topology.Link) float64 { return math.Ceil(1e15 / float64(l.Capacity)) }

// streamsIn returns how many streams fit in a share of a capacity.
func streamsIn(capacity units.Bitrate, share float64, bitrate units.Bitrate) int {
	return int(min(math.Round(float64(capacity)*share), 1e18)) / int(bitrate)
}

func (p *problem) growTree() {
	n := len(p.net.Nodes)
	p.uplink = p.paths.Tree(p.Origin)
	p.children, p.position, p.size, p.depth = make([][]int, n), make([]int, n), make([]int, n), make([]int, n)
	for v, a := range p.uplink {
		if a != topology.NoArc {
			p.children[p.parent(v)] = append(p.children[p.parent(v)], v)
		}
	}
	var visit func(v int)
	visit = func(v int) {
		p.position[v], p.order = len(p.order), append(p.order, v)
		for _, child := range p.children[v] {
			p.depth[child] = p.depth[v] + 1
			visit(child)
		}
		p.size[v] = len(p.order) - p.position[v]
	}
	visit(p.Origin)
}

func (p *problem) parent(v int) int { return p.net.Tail(p.uplink[v]) }

// above reports whether v is in the subtree of top, which includes top.
func (p *problem) above(top, v int) bool {
	return p.position[top] <= p.position[v] && p.position[v] < p.position[top]+p.size[top]
}

// treeLoads returns the streams on each node's uplink. It works from the leaves
// up, and asks at each node whether a cache there takes over the load.
func (p *problem) treeLoads(cached func(v, load int) bool) []int {
	loads := slices.Clone(p.Clients)
	for _, v := range slices.Backward(p.order[1:]) {
		if cached(v, loads[v]) {
			loads[v] = p.Feed
		}
		loads[p.parent(v)] += loads[v]
	}
	return loads
}

// spokes returns the groups of nodes that hang together without the hubs and
// the origin.
func (p *problem) spokes() [][]int {
	seen := make([]bool, len(p.net.Nodes))
	var spokes [][]int
	for first := range p.net.Nodes {
		var spoke []int
		join := func(v int) {
			if !seen[v] && !p.isHub(v) {
				seen[v], spoke = true, append(spoke, v)
			}
		}
		join(first)
		for i := 0; i < len(spoke); i++ { //nolint:intrange // join lengthens the spoke
			for _, a := range p.incoming[spoke[i]] {
				join(p.net.Tail(a))
			}
		}
		if len(spoke) > 0 {
			spokes = append(spokes, spoke)
		}
	}
	return spokes
}

func (p *problem) isHub(v int) bool { return v == p.Origin || p.net.Nodes[v].Hub }
