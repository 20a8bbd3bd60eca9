package place

import (
	"cmp"
	"slices"
)

// redNodes is the baseline: a cache behind every link that is overloaded when
// there are none.
func (p *problem) redNodes() []int {
	var red []int
	p.treeLoads(func(v, load int) bool {
		if load > p.capacity[p.uplink[v]] {
			red = append(red, v)
		}
		return false
	})
	return red
}

// greedy returns the fewest caches that can do under interception, in O(V):
// from the leaves up, one behind each link that is still overloaded (3.3.1).
func (p *problem) greedy() []int {
	var caches []int
	p.treeLoads(func(v, load int) bool {
		overloaded := load > p.capacity[p.uplink[v]]
		if overloaded {
			caches = append(caches, v)
		}
		return overloaded
	})
	return caches
}

// option is one way to place caches in a subtree, or in several side by side.
type option struct {
	load   int // the streams that it needs from above
	cost   int // the sum of the loads on its links, uplinks included
	caches *cacheSet
}

// cacheSet is a union that shares its parts with other options.
type cacheSet struct {
	node        int // or none
	left, right *cacheSet
}

func union(a, b *cacheSet) *cacheSet {
	if a == nil || b == nil {
		return cmp.Or(a, b)
	}
	return &cacheSet{none, a, b}
}

func (s *cacheSet) appendTo(nodes []int) []int {
	if s == nil {
		return nodes
	}
	if s.node != none {
		nodes = append(nodes, s.node)
	}
	return s.right.appendTo(s.left.appendTo(nodes))
}

// options holds, by the number of caches beyond the least, the options that no
// other beats in both load and cost, in order of rising load.
//
// A subtree of a smallest placement has at most one cache more than greedy
// gives it: with two more, greedy's caches and one at its top would do with
// fewer. Its children can have two more between them if greedy has one on top.
type options [3][]option

// leastBandwidth returns, of all smallest placements under interception, one
// with the least sum of link loads. It is the dynamic programme of 3.3.2.
func (p *problem) leastBandwidth() []int {
	needed := make([]int, len(p.net.Nodes))
	for _, v := range p.greedy() {
		needed[v] = 1
	}
	best := make([]options, len(p.net.Nodes))
	for _, v := range slices.Backward(p.order[1:]) {
		// What v would pass on to its uplink, and what a cache on v would serve.
		passed, served := options{{{load: p.Clients[v]}}}, options{{{}}}
		for _, child := range p.children[v] {
			passed = combine(passed, best[child], p.capacity[p.uplink[v]], needed[v]+1)
			served = combine(served, cheapest(best[child]), 0, needed[v])
			best[child] = options{}
		}
		best[v] = p.close(v, passed, served, needed[v])
	}
	var caches []int
	for _, child := range p.children[p.Origin] {
		caches = cheapest(best[child])[0][0].caches.appendTo(caches)
	}
	return caches
}

// close adds v and its uplink to the options of its children, which it uses up.
func (p *problem) close(v int, passed, served options, needed int) options {
	var closed options
	for extra := range 2 {
		all := passed[extra+needed]
		if below := extra + needed - 1; below >= 0 && len(served[below]) > 0 {
			o := served[below][0]
			all = slices.Insert(all, 0, option{p.Feed, o.cost, &cacheSet{v, o.caches, nil}})
		}
		for i := range all {
			all[i].cost += all[i].load
		}
		closed[extra] = unbeaten(all, p.capacity[p.uplink[v]])
	}
	return closed
}

// combine sets two groups of subtrees side by side.
func combine(a, b options, maxLoad, maxExtra int) options {
	var both options
	for extra := range maxExtra + 1 {
		all := make([]option, 0, len(a[extra])+len(b[extra]))
		for i := range extra + 1 {
			for _, x := range a[i] {
				for _, y := range b[extra-i] {
					if x.load+y.load <= maxLoad {
						all = append(all, option{x.load + y.load, x.cost + y.cost, union(x.caches, y.caches)})
					}
				}
			}
		}
		both[extra] = unbeaten(all, maxLoad)
	}
	return both
}

// cheapest keeps what matters under a cache, where load goes no further.
func cheapest(all options) options {
	for extra, list := range all {
		if len(list) > 0 {
			o := list[len(list)-1]
			all[extra] = []option{{0, o.cost, o.caches}}
		}
	}
	return all
}

func unbeaten(all []option, maxLoad int) []option {
	slices.SortFunc(all, func(a, b option) int { return cmp.Or(a.load-b.load, a.cost-b.cost) })
	kept := all[:0]
	for _, o := range all {
		if o.load <= maxLoad && (len(kept) == 0 || o.cost < kept[len(kept)-1].cost) {
			kept = append(kept, o)
		}
	}
	return kept
}
