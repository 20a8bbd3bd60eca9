package hitratio

import (
	"math/rand/v2"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// simulate returns the worst weekly hit ratio for each cached share. The cache
// has no effect on what clients choose, so one run serves all the shares. A new
// title pushes the least popular one out, so the library keeps its size.
func (s Scenario) simulate(l Library, shares []float64, rng *rand.Rand) []float64 {
	weights := scenario.Zipf(l.Titles, 1)
	cumulative := floats.CumSum(weights, weights)
	drawRank := func() int { return sort.SearchFloat64s(cumulative[:l.Titles-1], rng.Float64()) }
	ranking := make([]int32, l.Titles) // titles, the most popular first
	for i := range ranking {
		ranking[i] = int32(i)
	}
	watched := make([][]int32, s.Clients)
	worst := slices.Repeat([]float64{1}, len(shares))
	newest := int32(l.Titles)
	for range s.Weeks {
		watched = append(watched, make([][]int32, s.NewClients)...)
		for range l.NewTitles {
			ranking = slices.Insert(ranking[:l.Titles-1], drawRank(), newest)
			newest++
		}
		requests := make([]float64, len(ranking))
		for client, seen := range watched {
			rank := drawRank()
			for slices.Contains(seen, ranking[rank]) {
				rank = drawRank()
			}
			watched[client] = append(seen, ranking[rank])
			requests[rank]++
		}
		for i, share := range shares {
			held := int(share*float64(len(ranking)) + 0.5)
			worst[i] = min(worst[i], floats.Sum(requests[:held])/float64(len(watched)))
		}
	}
	return worst
}
