package vcdn

import (
	"cmp"
	"math/rand/v2"
	"slices"
)

type viewer struct {
	cluster       int
	joins, leaves float64
}

// audience draws viewers who join at random times and places. A hopper leaves
// within a minute, and a finisher sees the whole title. The others stay for
// that minute and, on average, five more.
func (s Scenario) audience(clusters int, rng *rand.Rand) []viewer {
	const minute = 1.0 / 60
	viewers := make([]viewer, s.Clients)
	for i := range viewers {
		stays := hours(s.TitleLength)
		if kind := rng.Float64(); kind < float64(s.Hoppers) {
			stays = min(stays, minute*rng.Float64())
		} else if kind >= float64(s.Hoppers+s.Finishers) {
			stays = min(stays, minute*(1+5*rng.ExpFloat64()))
		}
		joins := hours(s.Arrivals) * rng.Float64()
		viewers[i] = viewer{rng.IntN(clusters), joins, joins + stays}
	}
	return viewers
}

// The kinds of event, in the order in which they happen at one instant.
const (
	join = iota
	evaluate
	leave
	remove
)

type event struct {
	at     float64
	kind   int
	viewer int
}

func (p policy) events(viewers []viewer) (events []event) {
	for i, v := range viewers {
		events = append(events, event{v.joins, join, i}, event{v.leaves, leave, i})
		if p.closest {
			events = append(events, event{v.leaves + hours(p.delay), remove, i})
		} else if settles := v.joins + hours(p.delay); settles < v.leaves {
			events = append(events, event{settles, evaluate, i})
		}
	}
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Or(cmp.Compare(a.at, b.at), a.kind-b.kind) })
	return events
}
