package topology

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/sampleuv"

	"github.com/tsproxy/tsproxy/internal/units"
)

func ring(n *Network, values map[string]int, _ *rand.Rand) error {
	n.addNumbered(values["nodes"])
	for v := range n.Nodes {
		y, x := math.Sincos(2 * math.Pi * float64(v) / float64(len(n.Nodes)))
		n.Nodes[v].X, n.Nodes[v].Y = &x, &y
		n.Links = append(n.Links, Link{A: v, B: (v + 1) % len(n.Nodes)})
	}
	return nil
}

// tree is complete, with n0 as its root.
func tree(n *Network, values map[string]int, _ *rand.Rand) error {
	size, level := 1, 1
	for range values["depth"] {
		level *= values["fanout"]
		if size += level; size > maxNodes {
			return errTooLarge
		}
	}
	n.addNumbered(size)
	for v := 1; v < size; v++ {
		n.Links = append(n.Links, Link{A: (v - 1) / values["fanout"], B: v})
	}
	return nil
}

// waxman grows a network as the BRITE generator does: each new node links to
// earlier ones, with a chance that falls exponentially with distance. Coverage
// follows Varadarajan et al.: high for nodes with one link, low for the rest.
func waxman(n *Network, values map[string]int, rng *rand.Rand) error {
	const reach = 0.2 * math.Sqrt2 // Waxman's β times the longest distance
	n.addNumbered(values["nodes"])
	for v := range n.Nodes {
		x, y := rng.Float64(), rng.Float64()
		n.Nodes[v].X, n.Nodes[v].Y = &x, &y
		if v == 0 {
			continue
		}
		chances := make([]float64, v)
		for u, other := range n.Nodes[:v] {
			chances[u] = math.Exp(-math.Hypot(x-*other.X, y-*other.Y) / reach)
		}
		earlier := sampleuv.NewWeighted(chances, rng)
		for range min(v, values["links"]) {
			u, _ := earlier.Take()
			n.Links = append(n.Links, Link{A: u, B: v})
		}
	}
	for v, arcs := range n.Incoming() {
		coverage := rng.Float64() / 2
		if len(arcs) == 1 {
			coverage += 0.5
		}
		n.Nodes[v].Coverage = &coverage
	}
	return nil
}

// speeds is a distribution of link capacities.
type speeds []struct {
	capacity units.Bitrate
	percent  int
}

// Table 1 of Mao et al.
var (
	spokeSpeeds  = speeds{{10e6, 40}, {100e6, 50}, {1e9, 10}}
	uplinkSpeeds = speeds{{1.544e6, 45}, {44.736e6, 30}, {622.08e6, 25}}
	hubSpeeds    = speeds{{44.736e6, 50}, {622.08e6, 45}, {2488.32e6, 5}}
)

func (s speeds) link(a, b int, rng *rand.Rand) Link {
	roll := rng.IntN(100)
	for roll >= s[0].percent {
		roll, s = roll-s[0].percent, s[1:]
	}
	return Link{A: a, B: b, Capacity: s[0].capacity}
}

// hubAndSpoke is the company network of Mao et al.: a full mesh of hubs, each
// with spokes of randomly linked routers, and 20 to 70 clients on every router.
func hubAndSpoke(n *Network, values map[string]int, rng *rand.Rand) error {
	hubs, spokes, routers := values["hubs"], values["spokes"], values["routers"]
	if hubs*(1+spokes*routers) > maxNodes {
		return errTooLarge
	}
	if hubs == 1 && values["multihomed"] > 0 {
		return errors.New("a multihomed spoke needs a second hub; raise hubs")
	}
	for h := range hubs {
		n.Nodes = append(n.Nodes, Node{Label: fmt.Sprintf("h%d", h), Hub: true})
		for other := range h {
			n.Links = append(n.Links, hubSpeeds.link(other, h, rng))
		}
	}
	for s := range hubs * spokes {
		first := len(n.Nodes)
		for r := range routers {
			n.Nodes = append(n.Nodes, Node{Label: fmt.Sprintf("s%dr%d", s, r)})
		}
		n.Links = append(n.Links, uplinkSpeeds.link(s/spokes, first, rng))
		for _, pair := range connectedPairs(routers, routers*values["degree"]/2, rng) {
			n.Links = append(n.Links, spokeSpeeds.link(first+pair[0], first+pair[1], rng))
		}
	}
	for range values["multihomed"] {
		router := rng.IntN(hubs * spokes * routers)
		otherHub := (router/(spokes*routers) + 1 + rng.IntN(hubs-1)) % hubs
		n.Links = append(n.Links, uplinkSpeeds.link(otherHub, hubs+router, rng))
	}
	for v := range n.Nodes {
		n.Nodes[v].Clients = new(20 + rng.IntN(51))
	}
	return nil
}

// connectedPairs returns distinct random pairs that connect the nodes: a
// spanning tree, uniform among all (Aldous and Broder), and then any others.
func connectedPairs(nodes, count int, rng *rand.Rand) [][2]int {
	var pairs [][2]int
	taken := map[[2]int]bool{}
	add := func(a, b int) {
		if pair := [2]int{min(a, b), max(a, b)}; a != b && !taken[pair] {
			taken[pair], pairs = true, append(pairs, pair)
		}
	}
	visited := make([]bool, nodes)
	for at := 0; len(pairs) < nodes-1; {
		visited[at] = true
		next := rng.IntN(nodes)
		if !visited[next] {
			add(at, next)
		}
		at = next
	}
	for len(pairs) < min(count, nodes*(nodes-1)/2) {
		add(rng.IntN(nodes), rng.IntN(nodes))
	}
	return pairs
}
