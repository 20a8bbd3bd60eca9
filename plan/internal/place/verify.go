package place

import (
	"fmt"
	"math"
	"slices"

	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// verify confirms that a placement serves every client within capacity. It
// trusts nothing that the methods work with: it starts from the network and the
// demand as given, and counts in bit/s.
func verify(net *topology.Network, d Demand, pl *placement) error {
	start, err := hopStarts(net, pl.hops)
	if err != nil {
		return err
	}
	live := liveServers(d.Origin, pl)
	served, through := make([]int, len(net.Nodes)), make([]float64, len(pl.hops))
	for _, r := range pl.routes {
		from, to := r.node, r.node
		if r.last != none {
			from, to = start[r.last], net.Head(pl.hops[r.last].arc)
			through[r.last] += float64(r.streams) * float64(d.Bitrate)
		}
		if from != r.server || to != r.node || r.streams < 1 || r.feed && r.streams < d.Feed || !live[r.server] {
			return fmt.Errorf("a route to %q does not bring the stream there from a working server", net.Nodes[r.node].Label)
		}
		if !r.feed {
			served[r.node] += r.streams
		}
	}
	for v, clients := range d.Clients {
		if served[v] != clients {
			return fmt.Errorf("%d of the %d clients of %q are served", served[v], clients, net.Nodes[v].Label)
		}
	}
	used := make([]float64, 2*len(net.Links))
	for i, h := range slices.Backward(pl.hops) {
		if h.before != none {
			through[h.before] += through[i]
		}
		used[h.arc] += through[i]
		if used[h.arc] > math.Round(float64(net.Links[h.arc.Link()].Capacity)*(1-d.Headroom)) {
			return net.LinkErrorf(h.arc.Link(), "is overloaded")
		}
	}
	return nil
}

// hopStarts returns the node at which the path to each hop begins.
func hopStarts(net *topology.Network, hops []hop) ([]int, error) {
	start := make([]int, len(hops))
	for i, h := range hops {
		switch {
		case h.before == none:
			start[i] = net.Tail(h.arc)
		case h.before < i && net.Head(hops[h.before].arc) == net.Tail(h.arc):
			start[i] = start[h.before]
		default:
			return nil, net.LinkErrorf(h.arc.Link(), "does not join the path that leads to it")
		}
	}
	return start, nil
}

// liveServers returns the origin and the caches that its stream reaches.
func liveServers(origin int, pl *placement) map[int]bool {
	feeds := map[int][]int{}
	for _, r := range pl.routes {
		if _, isCache := slices.BinarySearch(pl.caches, r.node); r.feed && isCache {
			feeds[r.server] = append(feeds[r.server], r.node)
		}
	}
	live := map[int]bool{}
	for queue := []int{origin}; len(queue) > 0; queue = queue[1:] {
		if !live[queue[0]] {
			live[queue[0]], queue = true, append(queue, feeds[queue[0]]...)
		}
	}
	return live
}
