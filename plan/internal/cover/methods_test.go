package cover

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
)

// randomProblem is the paper's small case: distances of 1 to 6, different in
// the two directions.
func randomProblem(rng *rand.Rand, n int) *problem {
	matrix := make([][]float64, n)
	p := &problem{proxies: 1 + rng.IntN(n), lambda: []float64{0, 0.7, 1}[rng.IntN(3)]}
	for i := range matrix {
		for j := range n {
			matrix[i] = append(matrix[i], float64(1+rng.IntN(6))*min(1, math.Abs(float64(i-j))))
		}
		p.coverage, p.degree = append(p.coverage, rng.Float64()), append(p.degree, rng.IntN(5))
	}
	floats.Scale(1/floats.Sum(p.coverage), p.coverage)
	p.distances = newDistances(n, func(site int, row []float64) { copy(row, matrix[site]) })
	return p
}

// equation1 is the cost, written out as in the paper.
func equation1(p *problem, sites []int) (cost float64) {
	for i, share := range p.coverage {
		nearest := math.Inf(1)
		for _, k := range sites {
			nearest = min(nearest, p.row(k)[i])
		}
		cost += share * nearest
	}
	for _, a := range sites {
		for _, b := range sites {
			cost += (1 - p.lambda) * p.row(a)[b] / float64(len(sites)*len(sites))
		}
	}
	return cost
}

// leastCost is brute force over the sets that pass the filter.
func leastCost(p *problem, allowed func([]int) bool) float64 {
	least := math.Inf(1)
	for sites := range plantest.Subsets(p.everyNetwork()) {
		if len(sites) > 0 && len(sites) <= p.proxies && allowed(sites) {
			least = min(least, equation1(p, sites))
		}
	}
	return least
}

func near(a, b float64) bool { return math.Abs(a-b) < 1e-9 }

func TestMethodsAgainstBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	s := Scenario{Restarts: 10, Exchanges: 2}
	for i := range 300 {
		p := randomProblem(rng, 1+rng.IntN(9))
		least := leastCost(p, func([]int) bool { return true })
		// Starting from a poor set, the exact search has to find the best itself.
		if sites := plantest.Must(p.exact(t.Context(), []int{0}, exactEffort)); !near(equation1(p, sites), least) {
			t.Fatalf("case %d: exact gives %v at %g, want %g", i, sites, equation1(p, sites), least)
		}
		for _, m := range heuristics {
			sites := plantest.Must(s.solve(t.Context(), p, m))
			cost, distinct := p.cost(sites), len(slices.Compact(slices.Sorted(slices.Values(sites))))
			if !near(cost, equation1(p, sites)) || distinct != len(sites) || distinct > p.proxies || distinct == 0 {
				t.Fatalf("case %d: %s gives %v at %g for %d proxies", i, m, sites, cost, p.proxies)
			}
			// Lemma 4.1: for one proxy, all but the baselines are exact.
			if p.proxies == 1 && m != HighestDegree && m != Random && !near(cost, least) {
				t.Fatalf("case %d: %s gives %g for one proxy, want %g", i, m, cost, least)
			}
		}
	}
}

func TestNoSingleMoveImprovesOnSwap(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for i := range 300 {
		p := randomProblem(rng, 10)
		if i%2 == 0 {
			p.room = 3 // as when the distances do not fit in memory
		}
		sites := plantest.Must(p.swapSearch(t.Context(), 0, rng))
		least := leastCost(p, func(other []int) bool {
			added := len(slices.DeleteFunc(slices.Clone(other), func(v int) bool { return slices.Contains(sites, v) }))
			return added <= 1 && len(other)-added >= len(sites)-1
		})
		if !near(p.cost(sites), least) {
			t.Fatalf("case %d: %v costs %g, and a move gives %g", i, sites, p.cost(sites), least)
		}
	}
}

func TestExchangeMendsGreedy(t *testing.T) {
	// On a line of seven, the middle is the best single site but in no best pair.
	s := Scenario{Graph: "tree:depth=6,fanout=1", Proxies: 2, Lambda: 1, Method: GreedyExchange}
	for exchanges, want := range map[int]float64{0: 8.0 / 7, 2: 6.0 / 7} {
		s.Exchanges = exchanges
		if r := plantest.Must(Plan(t.Context(), s)); !near(r.Cost, want) {
			t.Errorf("%d exchanges: %v at %g, want %g", exchanges, r.Sites, r.Cost, want)
		}
	}
}

func TestZonesAreEvenAndCompact(t *testing.T) {
	in := plantest.Must(Scenario{Graph: "ring:nodes=41", Proxies: 2}.load())
	zones := plantest.Must(in.growZones(t.Context(), rand.New(rand.NewPCG(1, 1))))
	if len(zones) != 2 || len(zones[0]) != 21 || len(zones[1]) != 20 {
		t.Fatalf("got %v", zones)
	}
	for i, v := range zones[0][1:] {
		if in.nearest(zones[0][:i+1])[v] != 1 {
			t.Errorf("%d does not border on %v", v, zones[0][:i+1])
		}
	}
}

func TestExactGivesUp(t *testing.T) {
	p := plantest.Must(Scenario{Graph: "waxman:nodes=60", Proxies: 8, Lambda: 1}.load())
	if _, err := p.exact(t.Context(), []int{0}, 1e5); !errors.Is(err, errTooLong) {
		t.Errorf("got %v", err)
	}
}

func TestPerturbation(t *testing.T) {
	s := Scenario{Graph: "waxman:nodes=100", Proxies: 2, Lambda: 0.7, Method: Exact, Errors: Errors{Trials: 2}}
	if got := *plantest.Must(Plan(t.Context(), s)).Sensitivity; !near(got.Coverage.CostError, 0) || got.Distance != (Effect{}) {
		t.Errorf("without errors: %+v", got)
	}
	s.Errors = Errors{Trials: 2, Coverage: 0.5, WrongDistances: 0.2, Distance: 0.5}
	if got := *plantest.Must(Plan(t.Context(), s)).Sensitivity; got.Coverage.CostError < 1e-6 || got.Distance.CostError < 1e-6 || min(got.Coverage.Regret, got.Distance.Regret) < 0 {
		t.Errorf("with errors: %+v", got)
	}
	stated := plantest.Must(s.load()).problem
	actual, ratios := stated.withDistanceErrors(s.Errors, rand.New(rand.NewPCG(1, 1))), map[float64]int{}
	for a := range stated.n {
		for b := range a {
			if ratios[actual.row(a)[b]/stated.row(a)[b]]++; actual.row(a)[b] != actual.row(b)[a] {
				t.Fatalf("%d and %d have two errors", a, b)
			}
		}
	}
	if len(ratios) != 3 || min(ratios[0.5], ratios[1.5]) < 420 || max(ratios[0.5], ratios[1.5]) > 570 {
		t.Errorf("of 4,950 distances, about 495 should be off each way: %v", ratios)
	}
}
