package replicate

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// network is a topology with its shortest paths, and with who asks where.
type network struct {
	*topology.Network
	n        int
	levels   [][]int     // a generated ring's nodes, then each level of its trees
	shares   []float64   // of the requests, by node
	distance [][]float64 // from a replica to a viewer's node; +Inf up an access tree
	incoming [][]topology.Arc
	paths    *topology.Paths
	trees    [][]topology.Arc // by root, once asked for
}

func (s Scenario) network() (*network, error) {
	t, err := topology.Open(cmp.Or(s.Topology, fmt.Sprint("ring:nodes=", cmp.Or(s.Ring, defaultRing))), s.Seed)
	if err != nil {
		return nil, err
	}
	if len(t.Nodes) > maxNodes {
		return nil, scenario.Errorf("topology", "%s has %d nodes; give at most %d", t.Source, len(t.Nodes), maxNodes)
	}
	net, twoWay := &network{Network: t}, len(t.Links)
	if s.Topology == "" {
		if err := net.growTrees(s.Splits); err != nil {
			return nil, err
		}
	}
	if err := t.CheckLengths(); err != nil {
		return nil, err
	}
	net.n, net.incoming, net.paths = len(t.Nodes), t.Incoming(), topology.NewPaths(t, topology.Length)
	net.trees = make([][]topology.Arc, net.n)
	for v := range net.n {
		net.incoming[v] = slices.DeleteFunc(net.incoming[v], func(a topology.Arc) bool { return a.Link() >= twoWay && t.Links[a.Link()].A == v })
		net.distance = append(net.distance, make([]float64, net.n))
		net.paths.Distances(v, net.distance[v])
	}
	if lost := slices.Index(net.distance[0], math.Inf(1)); lost >= 0 {
		return nil, fmt.Errorf("%s: no path joins %q and %q; add the missing link, or plan the parts one by one", t.Source, t.Nodes[0].Label, t.Nodes[lost].Label)
	}
	net.forbidUphill()
	return net, net.spreadRequests()
}

// growTrees hangs an access tree from each node of the ring.
func (net *network) growTrees(splits []int) error {
	net.levels = [][]int{nil}
	for v := range net.Nodes {
		net.levels[0] = append(net.levels[0], v)
	}
	for depth, split := range splits {
		if split < 2 || split > (maxNodes-len(net.Nodes))/len(net.levels[depth]) {
			return scenario.Errorf("splits", "%d is out of range; give splits of at least 2 that make at most %d nodes in all", split, maxNodes)
		}
		var level []int
		for _, parent := range net.levels[depth] {
			for i := range split {
				level = append(level, len(net.Nodes))
				net.Links = append(net.Links, topology.Link{A: parent, B: len(net.Nodes)})
				net.Nodes = append(net.Nodes, topology.Node{Label: fmt.Sprintf("%s.%d", net.Nodes[parent].Label, i)})
			}
		}
		net.levels = append(net.levels, level)
	}
	return nil
}

// forbidUphill lets a node of an access tree serve only those below it.
func (net *network) forbidUphill() {
	for depth := 1; depth < len(net.levels); depth++ {
		for _, v := range net.levels[depth] {
			parent := net.Tail(net.incoming[v][0])
			for u, d := range net.distance[v] {
				if above := net.distance[parent][u]; above < d || math.IsInf(above, 1) {
					net.distance[v][u] = math.Inf(1)
				}
			}
		}
	}
}

// spreadRequests follows the file's clients. Without any, all nodes ask alike,
// or all the leaves of the access trees.
func (net *network) spreadRequests() error {
	net.shares = make([]float64, net.n)
	counted := slices.ContainsFunc(net.Nodes, func(node topology.Node) bool { return node.Clients != nil })
	total := 0.0
	for v, node := range net.Nodes {
		if node.Clients != nil {
			net.shares[v] = float64(*node.Clients)
		} else if !counted && (net.levels == nil || v >= net.levels[len(net.levels)-1][0]) {
			net.shares[v] = 1
		}
		total += net.shares[v]
	}
	if total == 0 {
		return fmt.Errorf("%s: no node has clients; give some, or leave the attribute out so that all nodes ask alike", net.Source)
	}
	for v := range net.shares {
		net.shares[v] /= total
	}
	return nil
}

func (net *network) length(a topology.Arc) float64 { return topology.Length(net.Links[a.Link()]) }

func (net *network) label(v int) string { return net.Nodes[v].Label }

// nearest returns the site that is closest to a node, and how far that is.
func (net *network) nearest(sites []int, v int) (site int, distance float64) {
	site, distance = nowhere, math.Inf(1)
	for _, u := range sites {
		if d := net.distance[u][v]; d < distance {
			site, distance = u, d
		}
	}
	return site, distance
}

// route returns the arcs of a shortest path, the last first.
func (net *network) route(from, to int) (arcs []topology.Arc) {
	if from != to && net.trees[from] == nil {
		net.trees[from] = net.paths.Tree(from)
	}
	for v := to; v != from; v = net.Tail(net.trees[from][v]) {
		arcs = append(arcs, net.trees[from][v])
	}
	return arcs
}
