package servers

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/ilp"
)

func listed(sizes []int64) Scenario {
	s := Defaults()
	for _, size := range sizes {
		s.Streams = append(s.Streams, strconv.FormatInt(size, 10))
	}
	return s
}

func randomSizes(rng *rand.Rand, n int, largest int64) []int64 {
	sizes := make([]int64, n)
	for i := range sizes {
		sizes[i] = 1 + rng.Int64N(largest)
	}
	return sizes
}

// bruteForce tries every server for every stream, and returns the least peak.
func bruteForce(sizes, loads []int64) int64 {
	if len(sizes) == 0 {
		return slices.Max(loads)
	}
	best := int64(math.MaxInt64)
	for i := range loads {
		loads[i] += sizes[0]
		best = min(best, bruteForce(sizes[1:], loads))
		if loads[i] -= sizes[0]; loads[i] == 0 {
			break // idle servers are all alike
		}
	}
	return best
}

// solve plans, and checks that the assignment holds exactly the given streams.
func solve(t *testing.T, s Scenario, sizes []int64) *Result {
	t.Helper()
	r := plantest.Must(Plan(t.Context(), s))
	var sent []int64
	for _, server := range r.Assignment {
		var load int64
		for _, streams := range server.Streams {
			sent = append(sent, slices.Repeat([]int64{streams.Bitrate}, streams.Count)...)
			load += int64(streams.Count) * streams.Bitrate
		}
		if load != server.Load || load > r.MaxLoad || s.Capacity > 0 && load > int64(s.Capacity) {
			t.Errorf("%+v: server %+v", s, server)
		}
	}
	if slices.Sort(sent); !slices.Equal(sent, slices.Sorted(slices.Values(sizes))) {
		t.Errorf("%+v: sent %v", s, sent)
	}
	return r
}

func TestAppendixExample(t *testing.T) {
	sizes := []int64{2, 3, 3, 4, 7, 8, 9}
	s := listed(sizes)
	s.Servers = 3
	for method, want := range map[Method]int64{Exact: 12, SortAndFit: 13} {
		s.Method = method
		if r := solve(t, s, sizes); r.MaxLoad != want || r.Optimal != (want == 12) || r.LowerBound != 12 {
			t.Errorf("%s: %+v", method, r)
		}
	}
}

func TestMethodsAgainstBruteForce(t *testing.T) {
	for solver, cases := range map[ilp.Solver]int{ilp.BuiltIn: 400, ilp.CBC: 8} {
		t.Run(string(solver), func(t *testing.T) {
			if solver == ilp.CBC {
				plantest.NeedCBC(t)
			}
			rng := rand.New(rand.NewPCG(1, 2))
			for range cases {
				sizes := randomSizes(rng, 1+rng.IntN(9), 2+rng.Int64N(30))
				s := listed(sizes)
				s.Solver, s.Servers = solver, 1+rng.IntN(4)
				want := bruteForce(sizes, make([]int64, s.Servers))
				if r := solve(t, s, sizes); r.MaxLoad != want || r.Servers != s.Servers || r.SortAndFit.MaxLoad < want {
					t.Errorf("%v over %d: %+v, want %d", sizes, s.Servers, r, want)
				}
				s.Servers, s.Capacity = 0, units.Bitrate(slices.Max(sizes)+rng.Int64N(20))
				fewest := 1
				for bruteForce(sizes, make([]int64, fewest)) > int64(s.Capacity) {
					fewest++
				}
				if r := solve(t, s, sizes); r.Servers != fewest || r.SortAndFit.Servers < fewest {
					t.Errorf("%v within %d: %+v, want %d", sizes, s.Capacity, r, fewest)
				}
			}
		})
	}
}

func TestEveryProfileIsSolvedExactly(t *testing.T) {
	for _, company := range Companies() {
		for _, estimate := range []Estimate{Low, High} {
			for _, s := range []Scenario{{Servers: 4}, {Servers: 7}, {Capacity: 2500e6}} {
				s.Company, s.Estimate, s.Method = company, estimate, Exact
				if _, err := Plan(t.Context(), s); err != nil {
					t.Errorf("%+v: %v", s, err)
				}
			}
		}
	}
	s := Defaults()
	s.Company, s.Streams, s.Servers = "regional-tv", []string{"2 x Video-Editor", "4x2.5M"}, 1
	if r := plantest.Must(Plan(t.Context(), s)); r.TotalLoad != (57+2*40+2*10)*51_500_000+10_000_000 {
		t.Errorf("the load is %d", r.TotalLoad)
	}
}

func TestLongSearchOffersTheHeuristic(t *testing.T) {
	s := listed(randomSizes(rand.New(rand.NewPCG(1, 2)), 60, 1e12))
	s.Servers = 7
	d := newDemand(plantest.Must(s.batches()))
	_, err := s.exact(&search{demand: d, ctx: t.Context(), effort: 10_000}, d.sortAndFit(7, 0))
	plantest.WantError(t, err, "too long; use --method sort-and-fit")
}

func TestBadDemand(t *testing.T) {
	for stream, want := range map[string]string{
		"2.5": "give it a unit", "0x8M": "out of range", "3xintern": "neither a bitrate nor a role",
		"2G": "more than one server's 1Gbit/s", "99999x1M": "more than 20000",
	} {
		_, err := Plan(t.Context(), Scenario{Streams: []string{stream}, Capacity: 1e9})
		plantest.WantError(t, err, want)
	}
}

func BenchmarkNationalTV(b *testing.B) {
	for b.Loop() {
		plantest.Must(Plan(b.Context(), Scenario{Company: "national-tv", Servers: 7, Method: Exact}))
	}
}

func TestTheDefaultGoesOnWhenTheSearchIsTooLong(t *testing.T) {
	s := listed(randomSizes(rand.New(rand.NewPCG(1, 2)), 70, 1e12))
	s.Servers = 7
	r := plantest.Must(s.plan(t.Context(), 10_000))
	if r.Optimal || len(r.Notes) != 1 || r.MaxLoad > r.SortAndFit.MaxLoad || r.LowerBound < r.TotalLoad/7 || r.Gap <= 0 || r.Gap > 0.05 {
		t.Errorf("got %+v", r)
	}
	s.Method = Exact
	_, err := s.plan(t.Context(), 10_000)
	plantest.WantError(t, err, "too long")
}
