package replicate

import (
	"math/rand/v2"
	"slices"
)

// layout is a placement in the making.
type layout struct {
	*problem
	sites [][]int   // by title
	held  [][]bool  // by title and node
	used  []float64 // by node
}

// newLayout has only the origin's copies.
func (p *problem) newLayout() *layout {
	l := &layout{problem: p, sites: make([][]int, len(p.titles)), used: make([]float64, p.n)}
	for i := range p.titles {
		l.held = append(l.held, make([]bool, p.n))
		if p.origin != nowhere {
			l.add(i, p.origin)
		}
	}
	return l
}

func (l *layout) placement() placement { return placement{sites: l.sites} }

func (l *layout) fits(title, v int) bool {
	return !l.held[title][v] && l.used[v]+l.titles[title].size <= l.room(v)
}

func (l *layout) add(title, v int) {
	l.sites[title], l.held[title][v] = append(l.sites[title], v), true
	l.used[v] += l.titles[title].size
}

func (l *layout) drop(title, v int) {
	l.sites[title], l.held[title][v] = slices.DeleteFunc(l.sites[title], func(u int) bool { return u == v }), false
	l.used[v] -= l.titles[title].size
}

// inCore reports whether a node can serve all others, as one in an access tree cannot.
func (l *layout) inCore(v int) bool { return l.levels == nil || v < len(l.levels[0]) }

// essential reports whether a replica has to stay: it is the origin's, or one
// of the last in the core.
func (l *layout) essential(title, v int) bool {
	inCore := 0
	for _, u := range l.sites[title] {
		if l.inCore(u) {
			inCore++
		}
	}
	return v == l.origin || l.inCore(v) && inCore <= l.Failures+1
}

// scatter gives each title the copies that it must have, at random among the
// emptiest nodes of the core.
func (l *layout) scatter(rng *rand.Rand) *layout {
	for _, i := range rng.Perm(len(l.titles)) {
		for len(l.sites[i]) <= l.Failures {
			emptiest := nowhere
			for _, v := range rng.Perm(l.n) {
				if l.inCore(v) && l.fits(i, v) && (emptiest == nowhere || l.used[v] < l.used[emptiest]) {
					emptiest = v
				}
			}
			if emptiest == nowhere {
				break // pricing will report the title
			}
			l.add(i, emptiest)
		}
	}
	return l
}
