package replicate

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/plan/internal/ilp"
)

func plan(t *testing.T, s Scenario) *Result {
	t.Helper()
	r, err := Plan(t.Context(), s)
	if err != nil {
		t.Fatalf("%+v: %v", s, err)
	}
	return r
}

func TestStandardRing(t *testing.T) {
	for name, change := range map[string]func(*testing.T, *Scenario){
		"formula":    func(*testing.T, *Scenario) {},
		"exhaustive": func(_ *testing.T, s *Scenario) { s.Method = Exhaustive },
		"cbc":        func(t *testing.T, s *Scenario) { plantest.NeedCBC(t); s.Solver = ilp.CBC },
	} {
		t.Run(name, func(t *testing.T) {
			s := Defaults()
			change(t, &s)
			plantest.Near(t, "the cost", plan(t, s).Cost, 21_329.72, 0.005)
			for alpha, want := range map[float64][2]float64{1: {160, 10_000}, 100_000: {20, 30_000}} {
				s.Alpha = alpha
				r := plan(t, s)
				plantest.Near(t, "the replicas", float64(r.Replicas), want[0], 0)
				plantest.Near(t, "the transport", r.Transport, want[1], 1e-6)
			}
		})
	}
}

// oracle prices sets of sites from its own shortest paths.
type oracle struct {
	*problem
	far [][]float64
}

func newOracle(s Scenario) oracle {
	o := oracle{problem: plantest.Must(s.problem())}
	for v := range o.n {
		o.far = append(o.far, slices.Repeat([]float64{math.Inf(1)}, o.n))
		o.far[v][v] = 0
	}
	for _, l := range o.Links {
		length := 1.0
		if l.Cost != nil {
			length = *l.Cost
		}
		if o.far[l.A][l.B] = min(length, o.far[l.A][l.B]); !strings.Contains(o.label(l.B), ".") {
			o.far[l.B][l.A] = o.far[l.A][l.B]
		}
	}
	for k := range o.n {
		for i := range o.n {
			for j := range o.n {
				o.far[i][j] = min(o.far[i][j], o.far[i][k]+o.far[k][j])
			}
		}
	}
	return o
}

func (o oracle) cost(t title, sites []int) float64 {
	if len(sites) <= o.Failures || o.Origin != "" && !slices.Contains(sites, o.origin) {
		return math.Inf(1)
	}
	cost := o.Alpha * t.size * float64(len(sites))
	for v, requests := range t.requests {
		nearest := math.Inf(1)
		for _, u := range sites {
			nearest = min(nearest, o.far[u][v])
		}
		if requests > 0 && o.MaxDistance > 0 && nearest > o.MaxDistance {
			return math.Inf(1)
		} else if requests > 0 {
			cost += t.bitrate * requests * (nearest + o.AccessCost)
		}
	}
	return cost
}

// bruteForce tries every set for each title; with slots, every combination of them.
func (o oracle) bruteForce(titles []title, used []float64) float64 {
	if len(titles) == 0 {
		return 0
	}
	nodes, best := make([]int, o.n), math.Inf(1)
	for v := range nodes {
		nodes[v] = v
	}
	for sites := range plantest.Subsets(nodes) {
		cost := o.cost(titles[0], sites)
		if o.Slots > 0 {
			after := append(slices.Clone(used), make([]float64, o.n-len(used))...)
			for _, v := range sites {
				if after[v] += titles[0].size; after[v] > o.Slots && v != o.origin {
					cost = math.Inf(1)
				}
			}
			cost += o.bruteForce(titles[1:], after)
		}
		best = min(best, cost)
	}
	if o.Slots == 0 {
		best += o.bruteForce(titles[1:], nil)
	}
	return best
}

func randomScenario(t *testing.T, rng *rand.Rand, nodes int) Scenario {
	links := "source,target,cost\n"
	for v := 1; v < nodes; v++ {
		for _, u := range rng.Perm(v)[:min(v, 1+rng.IntN(2))] {
			links += fmt.Sprintf("v%d,v%d,%d\n", u, v, 1+rng.IntN(4))
		}
	}
	s := Defaults()
	s.Topology, s.Alpha, s.SimulatedRequests, s.Streams = plantest.File(t, "net.csv", links), float64(rng.IntN(200)), 400, 20
	s.Failures, s.MaxDistance, s.Origin = rng.IntN(2)*rng.IntN(3), float64(rng.IntN(2)*rng.IntN(6)), []string{"", "", "v1"}[rng.IntN(3)]
	for range 3 {
		s.Titles = append(s.Titles, Title{
			Size: new(float64(1 + rng.IntN(2))), Bitrate: new(0.5 + rng.Float64()), Requests: float64(rng.IntN(3) * 100),
			RequestsAt: map[string]float64{fmt.Sprint("v", rng.IntN(nodes)): float64(1 + rng.IntN(100))},
		})
	}
	return s
}

// checkHeuristics runs every method, and wants none below the optimum or mispriced.
func checkHeuristics(t *testing.T, s Scenario, optimum float64) (checked []Method) {
	t.Helper()
	o := newOracle(s)
	for _, m := range append([]Method{Greedy, Renting}, fillers...) {
		got, err := o.try(t.Context(), m)
		if _, over := errors.AsType[*overLimit](err); over {
			continue
		} else if err != nil {
			t.Fatal(err)
		}
		cost := 0.0
		for i, title := range o.titles {
			cost += o.cost(title, got.priced.sites[i])
		}
		if plantest.Near(t, "the cost of "+string(m), got.Cost, cost, 1e-6); got.Cost < optimum-1e-6 {
			t.Errorf("%s costs %g, below the optimum of %g", m, got.Cost, optimum)
		}
		checked = append(checked, m)
	}
	return checked
}

func TestExhaustiveEqualsBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 80 {
		s := randomScenario(t, rng, 3+rng.IntN(7))
		o := newOracle(s)
		want := o.bruteForce(o.titles, nil)
		plantest.Near(t, "the cost", plan(t, s).Cost, want, 1e-6)
		if !slices.Contains(checkHeuristics(t, s, want), Greedy) {
			t.Errorf("greedy broke a limit in %+v", s)
		}
	}
}

func TestRingFormulaEqualsBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for i := range 24 {
		s := Defaults()
		s.Ring, s.Objects, s.Zipf, s.Alpha = 3+i%8, 4, 2, math.Pow(10, 1.5+2*rng.Float64())
		if i%3 == 0 {
			s.Ring, s.Splits = 3+i%2, []int{2}
		} else {
			s.Failures = rng.IntN(3)
		}
		o := newOracle(s)
		plantest.Near(t, "the cost", plan(t, s).Cost, o.bruteForce(o.titles, nil), 1e-6)
	}
}

func TestTwoLevelsOfTreesEqualTheExhaustiveSearch(t *testing.T) {
	s := Defaults()
	s.Ring, s.Splits, s.Objects, s.Zipf = 4, []int{2, 3}, 30, 1.5
	formula := plan(t, s)
	if first, last := formula.Titles[0].Sites, formula.Titles[29].Sites; len(first) != 24 || len(last) != 1 {
		t.Errorf("the titles do not span the levels: %v, %v", first, last)
	}
	s.Method = Exhaustive
	plantest.Near(t, "the cost", formula.Cost, plan(t, s).Cost, 1e-6)
}

func TestDesignRulesAreWithinFivePercent(t *testing.T) {
	for alpha := 1.0; alpha < 1e5; alpha *= 3 {
		s := Defaults()
		s.Alpha = alpha
		optimum := plan(t, s).Cost
		s.Method = Rules
		r := plan(t, s)
		plantest.Near(t, "the placement's cost over the optimum", r.Cost/optimum, 1.025, 0.025+1e-9)
		plantest.Near(t, "the estimate over the optimum", r.Estimate.Cost/optimum, 1, 0.05)
	}
}

func TestProgrammeEqualsBruteForceWithSlots(t *testing.T) {
	plantest.NeedCBC(t)
	rng := rand.New(rand.NewPCG(5, 6))
	seen := map[Method]bool{}
	for range 20 {
		s := randomScenario(t, rng, 4)
		s.Slots, s.Failures, s.Alpha, s.Solver = 3, min(s.Failures, 1), s.Alpha/4, ilp.CBC
		o := newOracle(s)
		want := o.bruteForce(o.titles, nil)
		if r, err := Plan(t.Context(), s); math.IsInf(want, 1) {
			plantest.WantError(t, err, "no solution meets all the limits")
		} else {
			plantest.Near(t, "the cost", plantest.Must(r, err).Cost, want, 1e-6)
		}
		for _, m := range checkHeuristics(t, s, want) {
			seen[m] = true
		}
	}
	if len(seen) != 2+len(fillers) {
		t.Errorf("only %v were checked", seen)
	}
}

func TestLinkCapacityForcesADetour(t *testing.T) {
	s := Defaults()
	s.Ring, s.Origin, s.Alpha, s.AccessCost, s.LinkCapacity = 4, "n0", 1e6, 0, 10
	s.Titles = []Title{{RequestsAt: map[string]float64{"n1": 10}}, {RequestsAt: map[string]float64{"n1": 6}}}
	_, err := Plan(t.Context(), s)
	plantest.WantError(t, err, `link_capacity: the exact method sends 16 from "n0" to "n1"`)
	plantest.NeedCBC(t)
	s.Solver = ilp.CBC
	plantest.Near(t, "the transport", plan(t, s).Transport, 10*1+6*3, 1e-9)
}

func TestLongSearchOffersTheHeuristic(t *testing.T) {
	p := plantest.Must(Defaults().problem())
	_, err := p.exhaustive(t.Context(), 1000)
	plantest.WantError(t, p.explain(err), "too long; use --method greedy")
}

func TestBadScenarios(t *testing.T) {
	for want, change := range map[string]func(*Scenario){
		"slots: 2 at each of 8 nodes cannot hold the 20": func(s *Scenario) { s.Slots = 2 },
		"slots: the exact method does not heed":          func(s *Scenario) { s.Method, s.Slots = Exact, 3 },
		"slots: it is missing":                           func(s *Scenario) { s.Method = Fittest },
		"titles[0].requests_at.n9: ":                     func(s *Scenario) { s.Titles = []Title{{RequestsAt: map[string]float64{"n9": 1}}} },
		"method: the design rules hold for":              func(s *Scenario) { s.Method, s.Origin = Rules, "n0" },
		"splits: 1 is out of range":                      func(s *Scenario) { s.Splits = []int{1} },
		`no path joins "v1" and "v3"`:                    func(s *Scenario) { s.Topology = plantest.File(t, "n.csv", "v1,v2\nv3,v4\n") },
	} {
		s := Defaults()
		change(&s)
		_, err := Plan(t.Context(), s)
		plantest.WantError(t, err, want)
	}
}

func BenchmarkExactOn28Nodes(b *testing.B) {
	s := Defaults()
	s.Topology, s.Objects, s.Alpha = "waxman:nodes=28", 200, 20
	for b.Loop() {
		plantest.Must(Plan(b.Context(), s))
	}
}

func TestTheDefaultGoesOnWithGreedyAndATrueBound(t *testing.T) {
	for seed := range uint64(10) {
		s := Defaults()
		s.Topology, s.Seed, s.Failures, s.Origin = "waxman:nodes=14", seed, int(seed%3), []string{"", "n0"}[seed%2]
		optimum, p := plan(t, s).Cost, plantest.Must(s.problem())
		p.effort = 1000
		r := plantest.Must(p.plan(t.Context()))
		if r.Method != Greedy || r.Optimal || len(r.Notes) != 1 || r.LowerBound > optimum*tolerance || r.LowerBound < 0.8*optimum || r.Cost*tolerance < optimum {
			t.Errorf("seed %d: %s costs %g with a bound of %g; the optimum is %g", seed, r.Method, r.Cost, r.LowerBound, optimum)
		}
	}
}
