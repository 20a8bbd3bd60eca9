package verdict

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"
)

// randomState is a node with playing and paused viewers, on channels with and
// without an archive or a Keep. Its memory is left to the caller.
func randomState(random *rand.Rand, clustered bool) *State {
	s := state(5000, 0)
	for channel := range 1 + random.IntN(4) {
		archive, head := random.IntN(4) > 0, 5000.0
		for i := range random.IntN(5) {
			tail := head - random.ExpFloat64()*200
			var viewers []float64
			for range random.IntN(6) {
				viewers = append(viewers, tail+random.Float64()*(head-tail))
			}
			slices.Sort(viewers)
			g := fed(uint64(len(s.Segments)+1), fmt.Sprint(channel), tail, head, viewers...)
			g.Fed, g.Refetchable, g.Part = random.IntN(3) > 0, archive, Part(random.IntN(4))
			for j := range g.Viewers {
				g.Viewers[j].Paused = random.IntN(8) == 0
			}
			if i == 0 && random.IntN(4) == 0 {
				g.Fed, g.Keep = true, time.Minute
			}
			if clustered && g.Fed && random.IntN(3) == 0 {
				g.Peer = "peer"
			}
			s.Segments, head = append(s.Segments, g), tail-1-random.ExpFloat64()*100
		}
	}
	random.Shuffle(len(s.Segments), func(i, j int) { s.Segments[i], s.Segments[j] = s.Segments[j], s.Segments[i] })
	if clustered {
		s.Peers = []Peer{{Name: "peer", Distance: 1, Segments: randomState(random, false).Segments}}
	}
	return s
}

// forRandomPlans checks the plans of policies that have had random requests.
func forRandomPlans(t *testing.T, names []string, clustered bool, memory func(*rand.Rand, *State) float64, check func(*State, Plan) error) {
	t.Helper()
	for seed := range uint64(1500) {
		random := rand.New(rand.NewPCG(seed, 0))
		name := names[random.IntN(len(names))]
		policy, s := mustNew(t, Config{Name: name}), randomState(random, clustered && seed%2 == 0)
		s.Memory = int64(memory(random, s) * rate)
		policy.Review(state(5000-random.Float64()*400, 0))
		for _, g := range s.Segments {
			if position := g.From.Add(time.Duration(random.IntN(2)) * g.length() / 2); random.IntN(2) == 0 {
				policy.Decide(Request{Channel: g.Channel, At: position, Programme: position, Held: true}, s)
			}
		}
		before := fmt.Sprint(*s)
		plan := policy.Review(s)
		if err := check(s, plan); err != nil {
			t.Fatalf("seed %d, %s: %v", seed, name, err)
		}
		if fmt.Sprint(*s) != before || !plan.Next.After(s.Now) {
			t.Fatalf("seed %d, %s: the state was changed, or the next review at %s is not ahead", seed, name, plan.Next)
		}
	}
}

// untouchable is the seconds that no plan cuts: Keep, what viewers could not
// fetch again, and a margin around each viewer.
func untouchable(s *State) (total float64) {
	for _, g := range s.Segments {
		total += g.Keep.Seconds()
		if len(g.Viewers) > 0 {
			total += 15 + float64(len(g.Viewers))
			if !g.Refetchable {
				total += g.To.Sub(g.Viewers[0].At).Seconds()
			}
		}
	}
	return total + float64(len(s.Segments))
}

var slidingPolicies = []string{"cfe", "cfs", "cfa", "gap"}

func TestPlansFitInMemory(t *testing.T) {
	memory := func(random *rand.Rand, s *State) float64 { return untouchable(s) + random.ExpFloat64()*300 }
	forRandomPlans(t, slidingPolicies, true, memory, func(s *State, plan Plan) error {
		if held := heldSeconds(plan, s.Segments...); held*rate > float64(s.Memory+rate/100) {
			return fmt.Errorf("%gs remain in %d bytes", held, s.Memory)
		}
		return nil
	})
}

func TestPlansSpareViewersAndKeep(t *testing.T) {
	memory := func(random *rand.Rand, _ *State) float64 { return float64(random.IntN(3)) * random.ExpFloat64() * 200 }
	forRandomPlans(t, append(slidingPolicies, "fixed", "none"), true, memory, func(s *State, plan Plan) error {
		for _, g := range s.Segments {
			for _, v := range g.Viewers {
				if !holds(plan, g, v.At) {
					return fmt.Errorf("the viewer at %s is cut out by %+v", v.At, orderFor(plan, g))
				}
			}
			pieces := remains(plan, g)
			if g.Keep > 0 && pieces[len(pieces)-1].length() < min(g.Keep, g.length()) {
				return fmt.Errorf("%+v breaks a Keep of %s", orderFor(plan, g), g.Keep)
			}
			if !g.Refetchable && len(s.Peers) == 0 && len(g.Viewers) > 0 && pieces[len(pieces)-1].From.After(g.Viewers[0].At) {
				return fmt.Errorf("%+v cuts what a viewer cannot fetch again", orderFor(plan, g))
			}
		}
		return nil
	})
}

func TestNothingIsThrownAwayWhileMemoryIsPlentiful(t *testing.T) {
	forRandomPlans(t, slidingPolicies, false, func(*rand.Rand, *State) float64 { return 1e6 }, func(s *State, plan Plan) error {
		for _, g := range s.Segments {
			if pieces := remains(plan, g); !reflect.DeepEqual(pieces, []Span{g.Span}) {
				return fmt.Errorf("%+v leaves %v of %v", orderFor(plan, g), pieces, g.Span)
			}
		}
		return nil
	})
}

func BenchmarkReview(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 0))
	s := state(5000, 20_000)
	for id := range uint64(200) {
		tail := float64(id/20) * 400
		viewers := []float64{tail, tail + 50*random.Float64(), tail + 50 + 50*random.Float64(), tail + 150, tail + 200}
		s.Segments = append(s.Segments, fed(id, fmt.Sprint(id%20), tail, tail+200, viewers...))
	}
	policy := mustNew(b, Config{})
	for b.Loop() {
		policy.Review(s)
	}
}
