package place

import (
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// sends returns the streams that each node serves.
func (p *problem) sends(pl *placement) []int {
	sends := make([]int, len(p.Clients))
	for _, r := range pl.routes {
		sends[r.server] += r.streams
	}
	return sends
}

// proxiesFor returns how many a site needs to send so many streams. Several form a
// cluster, in which each channel also goes from its holder to all the others.
func (p *problem) proxiesFor(streams int) int {
	if p.Limit == 0 || streams <= p.Limit {
		return 1
	}
	return scenario.Fill(streams-p.Feed, p.Limit-p.Feed)
}

// proxies counts those of all sites.
func (p *problem) proxies(pl *placement) (count int) {
	sends := p.sends(pl)
	for _, v := range pl.caches {
		count += p.proxiesFor(sends[v])
	}
	return count
}

// spread takes load off the sites that need a cluster, by opening sites further
// down the tree, for as long as that takes no more proxies in all. It saves the
// links between them, and often a proxy too.
func (p *problem) spread(caches []int) []int {
	if p.Limit == 0 {
		return caches
	}
	cached := make([]bool, len(p.Clients))
	for _, v := range caches {
		cached[v] = true
	}
	served := make([]int, len(p.Clients)) // by each node if it were a site
	loads := p.treeLoads(func(v, load int) bool { served[v] = load; return cached[v] })
	for _, site := range p.order[1:] {
		for cached[site] && p.proxiesFor(served[site]) > 1 {
			v := p.bestRelief(site, cached, served)
			if v == none {
				break
			}
			caches, cached[v] = append(caches, v), true
			for u := p.parent(v); ; u = p.parent(u) {
				if served[u] -= loads[v] - p.Feed; u == site {
					break
				}
				loads[u] = served[u]
			}
		}
	}
	slices.Sort(caches)
	return caches
}

// bestRelief returns the node, of those that a site serves, whose own site would
// leave the fewest proxies and then take the most load. There may be none.
func (p *problem) bestRelief(site int, cached []bool, served []int) int {
	best, fewest := none, p.proxiesFor(served[site])
	for i := p.position[site] + 1; i < p.position[site]+p.size[site]; i++ {
		v := p.order[i]
		if cached[v] {
			i += p.size[v] - 1
			continue
		}
		count := p.proxiesFor(served[v]) + p.proxiesFor(served[site]-served[v]+p.Feed)
		if served[v] > p.Feed && (count < fewest || count == fewest && (best == none || served[v] > served[best])) {
			best, fewest = v, count
		}
	}
	return best
}
