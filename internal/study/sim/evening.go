package sim

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// A schedule is what the channels air, and how much each programme is wanted.
type schedule struct {
	Scenario
	names           []string
	channels, ranks zipf
	slots           [][]int // when each channel airs its programme of each rank
}

func (s Scenario) newSchedule(random *rand.Rand) *schedule {
	c := &schedule{Scenario: s, channels: newZipf(s.Channels, s.ChannelZipf), ranks: newZipf(s.Programmes, s.Zipf)}
	for i := range s.Channels {
		c.slots, c.names = append(c.slots, random.Perm(s.Programmes)), append(c.names, ChannelName(i))
		if i < len(s.LineUp) {
			c.names[i] = s.LineUp[i].Name
		}
	}
	return c
}

// startOver draws the start of a programme, and when somebody asks for it.
func (c *schedule) startOver(channel int, random *rand.Rand) (start, asked time.Duration) {
	// The share of an endless exponential decay that falls within the period.
	within := 1 - math.Exp2(-c.RequestPeriod[0].Seconds()/c.HalfLife.Seconds())
	start = time.Duration(c.slots[channel][c.ranks.draw(random)])*time.Duration(c.Programme) + time.Duration(channel)*time.Duration(c.Stagger)
	return start, start + time.Duration(-math.Log2(1-within*random.Float64())*float64(c.HalfLife))
}

// programmeAt returns the start of the one that is on air at a position.
func (c *schedule) programmeAt(channel int, position time.Duration) time.Duration {
	length := time.Duration(c.Programme)
	return position - ((position-time.Duration(channel)*time.Duration(c.Stagger))%length+length)%length
}

// evening draws start-over requests: each viewer watches one programme from its
// beginning to its end. The number of nodes changes nothing but who is asked.
func (s Scenario) evening() []Request {
	random, places := scenario.Random(s.Seed, "requests"), scenario.Random(s.Seed, "nodes")
	c, requests := s.newSchedule(random), make([]Request, s.viewers())
	for i := range requests {
		channel := c.channels.draw(random)
		start, asked := c.startOver(channel, random)
		requests[i] = Request{
			Time: asked, Node: places.IntN(s.nodes()), Channel: c.names[channel],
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
