package sim

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// evening draws start-over requests: each viewer watches one programme from its
// beginning to its end. The number of nodes changes nothing but who is asked.
func (s Scenario) evening() []Request {
	random, places := scenario.Random(s.Seed, "requests"), scenario.Random(s.Seed, "nodes")
	channels, ranks := newZipf(s.Channels, s.ChannelZipf), newZipf(s.Programmes, s.Zipf)
	slots := make([][]int, s.Channels) // when each channel airs its programme of each rank
	for i := range slots {
		slots[i] = random.Perm(s.Programmes)
	}
	// The share of an endless exponential decay that falls within the period.
	within := 1 - math.Exp2(-s.RequestPeriod[0].Seconds()/s.HalfLife.Seconds())

	requests := make([]Request, s.Requests)
	for i := range requests {
		channel := channels.draw(random)
		start := time.Duration(slots[channel][ranks.draw(random)])*time.Duration(s.Programme) +
			time.Duration(channel)*time.Duration(s.Stagger)
		late := time.Duration(-math.Log2(1-within*random.Float64()) * float64(s.HalfLife))
		requests[i] = Request{
			Time: start + late, Node: places.IntN(s.nodes()), Channel: fmt.Sprint("ch", channel+1),
			Position: start, Programme: start, Duration: time.Duration(s.Programme),
		}
	}
	sortByTime(requests)
	return requests
}

func sortByTime(requests []Request) {
	slices.SortStableFunc(requests, func(a, b Request) int { return cmp.Compare(a.Time, b.Time) })
}

// zipf holds the running totals of the weights i^-exponent.
type zipf []float64

func newZipf(n int, exponent float64) zipf {
	z, total := make(zipf, n), 0.0
	for i := range z {
		total += math.Pow(float64(i+1), -exponent)
		z[i] = total
	}
	return z
}

// draw returns a rank, from 0.
func (z zipf) draw(random *rand.Rand) int {
	rank, _ := slices.BinarySearch(z, random.Float64()*z[len(z)-1])
	return rank
}
