package place

import (
	"context"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/progress"
)

// Bound is a number of caches below which no placement can serve all clients.
type Bound struct {
	Caches int `json:"caches"`
	Spokes int `json:"spokes"`
	// Unfinished counts the spokes that were too large to search to the end.
	// Each adds only what was proved for it, so the bound still holds.
	Unfinished int `json:"unfinished_spokes"`
}

// boundEffort is how many nodes the search of one spoke may look at.
const boundEffort = 30_000_000

// lowerBound sums the fewest caches that each spoke needs if every hub is a
// server, streams take any path and feeds take no capacity (3.4.4).
func (p *problem) lowerBound(ctx context.Context, effort int) (Bound, error) {
	spokes := p.spokes()
	bar := progress.Start(ctx, "searching spokes", len(spokes))
	defer bar.Close()
	s := &spokeSearch{supply: newSupply(p), barred: make([]int, len(p.Clients))}
	for v := range s.server {
		if p.isHub(v) {
			s.server[v] = 1
		}
	}
	bound := Bound{Spokes: len(spokes)}
	for _, s.spoke = range spokes {
		caches := 0
		for s.effort = effort; !s.attempt(func() bool { return s.suffice(caches) }); caches++ {
			if s.effort < 0 {
				bound.Unfinished++
				break
			}
		}
		s.forget()
		bound.Caches += caches
		if err := bar.Step(); err != nil {
			return Bound{}, err
		}
	}
	return bound, nil
}

type spokeSearch struct {
	*supply
	spoke  []int
	barred []int // 1 where a cache has been ruled out
	effort int
}

// suffice reports whether the given number of further caches can serve the
// spoke. Some cache must go in each starved group, so it tries only the nodes
// of the smallest, and misses no set.
func (s *spokeSearch) suffice(caches int) bool {
	groups := s.starvedGroups()
	if len(groups) == 0 {
		return true
	}
	if disjoint(groups) > caches {
		return false
	}
	for _, v := range groups[0] {
		if s.effort < 0 {
			return false
		}
		if s.attempt(func() bool { s.set(&s.server[v], 1); return s.suffice(caches - 1) }) {
			return true
		}
		s.set(&s.barred[v], 1)
	}
	return false
}

// starvedGroups serves whom it can, and returns the possible sites in each
// group that the links into it cannot serve, smallest first.
func (s *spokeSearch) starvedGroups() [][]int {
	var groups [][]int
	s.effort -= len(s.spoke)
	for _, v := range s.spoke {
		if !s.serve(v) {
			s.effort -= len(s.reached)
			groups = append(groups, slices.DeleteFunc(slices.Clone(s.reached), func(u int) bool { return s.barred[u] == 1 }))
		}
	}
	slices.SortStableFunc(groups, func(a, b []int) int { return len(a) - len(b) })
	return groups
}

// disjoint counts groups that share no node, and so need a cache each.
func disjoint(groups [][]int) int {
	count, taken := 0, map[int]bool{}
	for _, group := range groups {
		if !slices.ContainsFunc(group, func(v int) bool { return taken[v] }) {
			count++
			for _, v := range group {
				taken[v] = true
			}
		}
	}
	return count
}
