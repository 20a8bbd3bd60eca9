package sim

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/units"
)

func TestBoundByHand(t *testing.T) {
	const long = 100_000
	gaps := []Request{watch(0, 0, long), watch(0, 10, long), watch(0, 40, long)}
	for name, c := range map[string]struct {
		requests []Request
		memory   time.Duration
		want     float64
	}{
		"no memory":           {gaps, 0, 1},
		"the smaller gap":     {gaps, 10 * time.Second, 2.0 / 3},
		"and half the larger": {gaps, 25 * time.Second, 1.5 / 3},
		"both":                {gaps, 40 * time.Second, 1.0 / 3},
		"in step":             {[]Request{watch(0, 5, 60), watch(0, 5, 60)}, 0, 0.5},
		"one after the other": {[]Request{watch(0, 0, 60), watch(0, 500, 60)}, time.Minute, 0.5},
	} {
		if got := bound(c.requests, c.memory); math.Abs(got-c.want) > 0.001 {
			t.Errorf("%s: got %.4f, want %.4f", name, got, c.want)
		}
	}
}

// belady is the share of fetches of the best possible cache of whole seconds,
// which gives up the one that is wanted again last.
func belady(requests []Request, memory int) float64 {
	const horizon = 1000
	var reads [horizon][]int // the positions read at each second
	watched, fetched := 0, 0
	for _, r := range requests {
		for i := range int(r.Duration.Seconds()) {
			t := int(r.Time.Seconds()) + i
			reads[t], watched = append(reads[t], int(r.Position.Seconds())+i), watched+1
		}
	}
	nextRead := func(position, after int) int {
		for _, r := range requests {
			t := position + int(r.shift().Seconds())
			if t > after && position >= int(r.Position.Seconds()) && t < int((r.Time+r.Duration).Seconds()) {
				return t // requests are in order of shift
			}
		}
		return horizon
	}
	held := map[int]int{} // to when each position is read next
	for t, positions := range reads {
		for _, position := range positions {
			if _, ok := held[position]; !ok {
				fetched++
			}
			held[position] = nextRead(position, t)
		}
		for len(held) > memory {
			last := -1
			for position, next := range held {
				if last < 0 || next > held[last] {
					last = position
				}
			}
			delete(held, last)
		}
	}
	return float64(fetched) / float64(watched)
}

func TestBoundIsJustBelowTheBestCache(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 0))
		var requests []Request
		shift := 0
		for range 12 {
			shift += random.IntN(12)
			position := random.IntN(50)
			r := watch(0, float64(position+shift), float64(100+random.IntN(400)))
			r.Position = time.Duration(position) * time.Second
			requests = append(requests, r)
		}
		memory := random.IntN(60)
		if got, best := bound(requests, time.Duration(memory)*time.Second), belady(requests, memory); got > best+1e-9 || got < best-0.02 {
			t.Errorf("seed %d: the bound is %.4f and the best cache reaches %.4f", seed, got, best)
		}
	}
}

// bound is that of a memory that holds so much of any one channel.
func bound(requests []Request, capacity time.Duration) float64 {
	const bytesPerSecond = 1e6
	return Scenario{Bitrate: 8 * bytesPerSecond}.newBound(requests, instants).At(units.Bytes(capacity.Seconds() * bytesPerSecond))
}
