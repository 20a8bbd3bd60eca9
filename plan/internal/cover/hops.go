package cover

import (
	"math"
	"sync"

	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// hopCounter measures valley-free paths (Gao): up through providers, across at
// most one peering, then down through customers. An ordinary link counts as up
// both ways, which makes it a plain breadth-first search.
type hopCounter struct {
	up, across, down neighbours
	searches         sync.Pool
}

// neighbours holds each node's list in one array, which stays in the CPU's cache.
type neighbours struct{ start, nodes []int32 }

func packNeighbours(lists [][]int32) neighbours {
	packed := neighbours{start: []int32{0}}
	for _, list := range lists {
		packed.nodes = append(packed.nodes, list...)
		packed.start = append(packed.start, int32(len(packed.nodes)))
	}
	return packed
}

func (n *neighbours) of(v int32) []int32 { return n.nodes[n.start[v]:n.start[v+1]] }

// hopSearch is the scratch space of one search.
type hopSearch struct {
	state           []uint8
	rising, falling []int32 // queues of nodes whose path may still go up, and may not
}

const (
	unseen uint8 = iota
	seenFalling
	seenRising
)

func newHopCounter(net *topology.Network) *hopCounter {
	n := len(net.Nodes)
	up, across, down := make([][]int32, n), make([][]int32, n), make([][]int32, n)
	for _, l := range net.Links {
		forth, back := up, up
		switch l.Relation {
		case topology.Provider:
			forth = down
		case topology.Peer:
			forth, back = across, across
		}
		forth[l.A], back[l.B] = append(forth[l.A], int32(l.B)), append(back[l.B], int32(l.A))
	}
	h := &hopCounter{up: packNeighbours(up), across: packNeighbours(across), down: packNeighbours(down)}
	h.searches.New = func() any { return &hopSearch{state: make([]uint8, n)} }
	return h
}

func (h *hopCounter) measure(site int, row []float64) {
	s := h.searches.Get().(*hopSearch)
	defer h.searches.Put(s)
	clear(s.state)
	for v := range row {
		row[v] = math.Inf(1)
	}
	row[site], s.state[site] = 0, seenRising
	s.rising, s.falling = append(s.rising[:0], int32(site)), s.falling[:0]
	for hops, risen, fallen := 1.0, 0, 0; risen < len(s.rising) || fallen < len(s.falling); hops++ {
		rising, falling := s.rising[risen:], s.falling[fallen:]
		risen, fallen = len(s.rising), len(s.falling)
		for _, v := range rising {
			s.rise(h.up.of(v), hops, row)
			s.fall(h.across.of(v), hops, row)
			s.fall(h.down.of(v), hops, row)
		}
		for _, v := range falling {
			s.fall(h.down.of(v), hops, row)
		}
	}
}

// rise also takes nodes that a shorter path fell to, since this one can go on
// to places that that one cannot.
func (s *hopSearch) rise(nodes []int32, hops float64, row []float64) {
	for _, v := range nodes {
		if s.state[v] == unseen {
			row[v] = hops
		}
		if s.state[v] != seenRising {
			s.state[v], s.rising = seenRising, append(s.rising, v)
		}
	}
}

func (s *hopSearch) fall(nodes []int32, hops float64, row []float64) {
	for _, v := range nodes {
		if s.state[v] == unseen {
			row[v], s.state[v], s.falling = hops, seenFalling, append(s.falling, v)
		}
	}
}
