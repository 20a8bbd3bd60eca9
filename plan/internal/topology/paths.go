package topology

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/graph"
	"gonum.org/v1/gonum/graph/iterator"
	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"
)

// Paths finds shortest paths under fixed link lengths. It is safe for
// concurrent use.
type Paths struct {
	net      *Network
	incoming [][]Arc
	lengths  []float64
	graph    weighted
}

// NewPaths takes the length of each link, which must not be negative.
func NewPaths(n *Network, length func(Link) float64) *Paths {
	p := &Paths{net: n, incoming: n.Incoming(), graph: make(weighted, len(n.Nodes))}
	for _, l := range n.Links {
		p.lengths = append(p.lengths, length(l))
	}
	for v, arcs := range p.incoming {
		arcs = slices.Clone(arcs)
		slices.SortFunc(arcs, func(a, b Arc) int {
			return cmp.Or(n.Tail(a)-n.Tail(b), cmp.Compare(p.lengths[a.Link()], p.lengths[b.Link()]))
		})
		around := &p.graph[v]
		for _, a := range slices.CompactFunc(arcs, func(a, b Arc) bool { return n.Tail(a) == n.Tail(b) }) {
			around.ids = append(around.ids, int64(n.Tail(a)))
			around.nodes = append(around.nodes, simple.Node(n.Tail(a)))
			around.lengths = append(around.lengths, p.lengths[a.Link()])
		}
	}
	return p
}

// Distances fills in the distance to each node, +Inf where there is no path.
func (p *Paths) Distances(from int, into []float64) {
	shortest := path.DijkstraFrom(simple.Node(from), p.graph)
	for v := range into {
		into[v] = shortest.WeightTo(int64(v))
	}
}

// Tree returns the last arc of the shortest path to each node, and NoArc for
// the root and nodes out of reach. Lengths must be positive. Of equal paths,
// the one whose last link comes first in the file wins; so the part of a path
// that starts at any node on it is also that node's own path, as in IP routing.
func (p *Paths) Tree(root int) []Arc {
	distance := make([]float64, len(p.incoming))
	p.Distances(root, distance)
	tree := make([]Arc, len(distance))
	for v, arcs := range p.incoming {
		tree[v] = NoArc
		for _, a := range arcs {
			if before := distance[p.net.Tail(a)]; before < distance[v] && before+p.lengths[a.Link()] == distance[v] {
				tree[v] = a
				break
			}
		}
	}
	return tree
}

// weighted is the network as gonum sees it, with the shortest of parallel
// links. Unlike gonum's own graphs it lists neighbours in a fixed order.
type weighted []struct {
	ids     []int64 // sorted
	nodes   []graph.Node
	lengths []float64
}

func (g weighted) From(id int64) graph.Nodes { return iterator.NewOrderedNodes(g[id].nodes) }

func (g weighted) Edge(from, to int64) graph.Edge {
	if _, ok := g.Weight(from, to); !ok {
		return nil
	}
	return simple.Edge{F: simple.Node(from), T: simple.Node(to)}
}

func (g weighted) Weight(from, to int64) (float64, bool) {
	if i, ok := slices.BinarySearch(g[from].ids, to); ok {
		return g[from].lengths[i], true
	}
	return math.Inf(1), false
}
