package place

import (
	"slices"

	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// supply is a maximum flow from the servers to the clients that is mended as
// caches come and go, by augmenting paths near the change. (gonum's maximum
// flow starts afresh each time and returns no routes.) Every change is in the
// journal.
type supply struct {
	*problem
	journal
	server []int // 1 for the origin and each cache
	room   []int // by arc: the capacity that is open to clients
	flow   []int // by arc: net streams, so flow[a] == -flow[a.Reverse()]
	short  []int // streams that each node lacks; negative if it has some over

	// The last search: the nodes that it reached, and their arcs towards its start.
	reached []int
	onward  []arc
	visit   []int
	visits  int
	work    int // the nodes that all searches have reached
}

// newSupply starts with no caches and no client served.
func newSupply(p *problem) *supply {
	n := len(p.Clients)
	s := &supply{
		problem: p, server: make([]int, n), room: slices.Clone(p.capacity), flow: make([]int, len(p.capacity)),
		short: slices.Clone(p.Clients), onward: make([]arc, n), visit: make([]int, n),
	}
	s.server[p.Origin] = 1
	return s
}

// search goes breadth first against the usable arcs, from a node to the nearest
// that is wanted. It returns that node, or none.
func (s *supply) search(start int, usable func(arc) bool, wanted func(int) bool) int {
	s.visits++
	s.reached, s.visit[start], s.onward[start] = append(s.reached[:0], start), s.visits, topology.NoArc
	for i := 0; i < len(s.reached); i++ {
		for _, a := range s.incoming[s.reached[i]] {
			if v := s.net.Tail(a); s.visit[v] != s.visits && usable(a) {
				s.work++
				s.reached, s.visit[v], s.onward[v] = append(s.reached, v), s.visits, a
				if wanted(v) {
					return v
				}
			}
		}
	}
	return none
}

// pathFrom returns the arcs from a node that the last search reached to its start.
func (s *supply) pathFrom(v int) []arc {
	var path []arc
	for a := s.onward[v]; a != topology.NoArc; a = s.onward[s.net.Head(a)] {
		path = append(path, a)
	}
	return path
}

func (s *supply) isServer(v int) bool { return s.server[v] == 1 }

func (s *supply) push(a arc, streams int) {
	s.add(&s.flow[a], streams)
	s.add(&s.flow[a.Reverse()], -streams)
	s.add(&s.short[s.net.Head(a)], -streams)
	s.add(&s.short[s.net.Tail(a)], streams)
}

// serve brings v all the streams that it lacks, if it can. If not, s.reached is
// a group of nodes with more clients than the links into it can carry.
func (s *supply) serve(v int) bool {
	spare := func(a arc) int { return s.room[a] - s.flow[a] }
	for s.short[v] > 0 && !s.isServer(v) {
		from := s.search(v, func(a arc) bool { return spare(a) > 0 }, func(u int) bool { return s.isServer(u) || s.short[u] < 0 })
		if from == none {
			return false
		}
		streams, path := s.short[v], s.pathFrom(from)
		if !s.isServer(from) {
			streams = min(streams, -s.short[from])
		}
		for _, a := range path {
			streams = min(streams, spare(a))
		}
		for _, a := range path {
			s.push(a, streams)
		}
	}
	return true
}
