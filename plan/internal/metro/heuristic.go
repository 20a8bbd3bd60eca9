package metro

import (
	"math"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/progress"
)

var noDesign = design{cost: math.Inf(1)}

// heuristic is the design tool of section 4.4.1. Each server feeds a stretch of
// the ring. Stretches share no equipment, so the best of all placements of
// servers follows from the best design of each stretch. It takes n steps.
func (r *ring) heuristic(bar *progress.Bar) (design, error) {
	stretches := make([][]design, r.n) // by first head end and length
	for first := range stretches {
		stretches[first] = slices.Repeat([]design{noDesign}, r.n+1)
	}
	for server := range r.n {
		behind, ahead := r.arms(server, backward), r.arms(server, forward)
		for back := range r.n {
			for forth := range r.n - back {
				best := &stretches[r.at(server, -back)][back+1+forth]
				best.keep(r.design(slices.Concat(behind[back].withOwn, ahead[forth].without)))
				best.keep(r.design(slices.Concat(behind[back].without, ahead[forth].withOwn)))
			}
		}
		if err := bar.Step(); err != nil {
			return noDesign, err
		}
	}
	best := noDesign
	for cut := range r.n {
		upTo := append([]design{{}}, slices.Repeat([]design{noDesign}, r.n)...)
		for end := 1; end <= r.n; end++ {
			for start, before := range upTo[:end] {
				last := stretches[r.at(cut, start)][end-start]
				upTo[end].keep(design{slices.Concat(before.paths, last.paths), before.cost + last.cost})
			}
		}
		best.keep(upTo[r.n])
	}
	return best, nil
}

// feeds are the two ways to serve the head ends on one side of a server: along
// with its own head end, or leaving that to the other side.
type feeds struct{ withOwn, without []lightpath }

// arms returns the feeds for each number of head ends on one side of a server.
func (r *ring) arms(server, way int) []feeds {
	arms := make([]feeds, r.n)
	members := []int{0}
	for length := range arms {
		arms[length] = feeds{
			withOwn: (&arm{ring: r, server: server, way: way}).feed(members),
			without: (&arm{ring: r, server: server, way: way}).feed(members[1:]),
		}
		members = append(members, length+1)
	}
	return arms
}
