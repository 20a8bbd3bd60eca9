package metro

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/plan/internal/groom"
	"github.com/tsproxy/tsproxy/plan/internal/ilp"
)

// checkDelivery finds, by augmenting paths, the most streams that the reported
// lightpaths can bring from the servers to the modulators.
func checkDelivery(t *testing.T, s Scenario, r *Result) {
	t.Helper()
	room := map[string]map[string]int{}
	join := func(from, to string, streams int) {
		if room[from] == nil {
			room[from] = map[string]int{}
		}
		room[from][to] += streams
	}
	wanted := 0
	for _, h := range r.HeadEnds {
		join("library", h.Name+" server", h.ServerPorts*s.StreamsPerSignal)
		join(h.Name+" qam", "homes", h.Streams)
		wanted += h.Streams
	}
	for _, p := range r.Lightpaths {
		join(p.Route[0]+" "+string(p.Source), p.Route[len(p.Route)-1]+" "+string(p.Sink), p.Signals*s.StreamsPerSignal)
	}
	var push func(at string, streams int, seen map[string]bool) int
	push = func(at string, streams int, seen map[string]bool) int {
		if seen[at] = true; at == "homes" {
			return streams
		}
		for next, free := range room[at] {
			if free > 0 && !seen[next] {
				if sent := push(next, min(streams, free), seen); sent > 0 {
					join(at, next, -sent)
					join(next, at, sent)
					return sent
				}
			}
		}
		return 0
	}
	for sent := 1; sent > 0; wanted -= sent {
		sent = push("library", wanted, map[string]bool{})
	}
	if wanted > 0 {
		t.Errorf("homes %v, %s: %d streams cannot be delivered", s.Homes, s.Grooming, wanted)
	}
}

func plan(t *testing.T, change func(*Scenario)) *Result {
	t.Helper()
	s := Defaults()
	change(&s)
	r := plantest.Must(Plan(t.Context(), s))
	if !s.Pooling {
		checkDelivery(t, s, r)
	}
	return r
}

func TestCaseStudy(t *testing.T) {
	r := plan(t, func(*Scenario) {})
	if r.Servers != 1 || r.HeadEnds[0].ServerPorts != 18 || r.MetroBill != (Bill{25, 450, 9, 76}) || r.MetroCost != 560 || r.Cost != 1010 {
		t.Errorf("got %+v", r)
	}
	if r := plan(t, func(s *Scenario) { s.Server, s.Grooming = 6, groom.EndToEnd }); r.Servers != 6 || r.ServerPorts != 20 || r.MetroCost != 536 {
		t.Errorf("with cheap servers and no sharing: %+v", r)
	}
}

func TestCaseStudyByCBC(t *testing.T) {
	plantest.NeedCBC(t)
	if r := plan(t, func(s *Scenario) { s.Solver, s.TimeLimit = ilp.CBC, 60*s.TimeLimit }); !r.Optimal || r.Servers != 1 || r.ServerPorts != 18 || r.MetroCost != 553 {
		t.Errorf("got %+v", r)
	}
}

func TestPoolingLetsMoreHeadEndsShareASignal(t *testing.T) {
	// On their own they need 104 streams each, and together 285.
	for pooling, want := range map[bool]int{false: 2, true: 1} {
		r := plan(t, func(s *Scenario) { s.Homes, s.Pooling = []int{5000, 5000, 5000}, pooling })
		if r.ServerPorts != want {
			t.Errorf("pooling %v: %d ports", pooling, r.ServerPorts)
		}
	}
}

func TestMixesIncludeThoseOfTheThesis(t *testing.T) {
	s := Defaults()
	s.VVoD, s.NVoDRF = true, 6
	for _, want := range [][3]int{{0, 33, 167}, {10, 46, 144}} {
		if !slices.ContainsFunc(s.mixes(), func(m Mix) bool { return [3]int{m.NVoD, m.VVoD, m.IVoD} == want }) {
			t.Errorf("no mix of %v titles", want)
		}
	}
}

func TestServiceMix(t *testing.T) {
	if r := plan(t, func(s *Scenario) { s.VVoD = true }); r.Mix.VVoD == 0 || r.MetroCost >= 560 || r.AccessCost != 450 {
		t.Errorf("vVoD should relieve the ring and not the cable: %+v", r)
	}
	if r := plan(t, func(s *Scenario) { s.VVoD, s.NVoDRF = true, 6 }); r.Mix.NVoD != 10 || r.RFChannels != 300*2+6*6 {
		t.Errorf("nVoD: %+v", r)
	}
	half := plan(t, func(s *Scenario) { s.PVRTitles = 37 })
	plantest.Near(t, "the share left by the recorders", half.HeadEnds[0].Erlangs/1650, 0.48, 0.01)
	if r := plan(t, func(s *Scenario) { s.PVRTitles = s.Titles }); r.Cost != 0 {
		t.Errorf("all on recorders: %+v", r)
	}
}

func TestRegeneration(t *testing.T) {
	r := plan(t, func(s *Scenario) { s.Homes, s.Server, s.LinkKm = []int{100_000, 10_000}, 100, 200 })
	if r.HeadEnds[0].Regenerators != 2 || r.MetroBill.WDM != 2*4+2*2+2*2 {
		t.Errorf("got %+v", r)
	}
}

func randomRing(rng *rand.Rand, headEnds int) func(*Scenario) {
	homes, server := make([]int, headEnds), float64(rng.IntN(80))
	for i := range homes {
		homes[i] = 1000 * (1 + rng.IntN(40))
	}
	return func(s *Scenario) { s.Homes, s.Server = homes, server }
}

func TestEveryGroomingDelivers(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 15 {
		ring, costs := randomRing(rng, 1+rng.IntN(6)), map[groom.Strategy]float64{}
		for _, grooming := range []groom.Strategy{groom.EndToEnd, groom.LinkByLink, groom.Hybrid} {
			costs[grooming] = plan(t, func(s *Scenario) { ring(s); s.Grooming = grooming }).Cost
		}
		if costs[groom.Hybrid] > costs[groom.EndToEnd] {
			t.Errorf("sharing signals made it dearer: %v", costs)
		}
	}
}

func TestHeuristicAgainstCBC(t *testing.T) {
	plantest.NeedCBC(t)
	rng := rand.New(rand.NewPCG(3, 4))
	for i := range 4 {
		s := Defaults()
		randomRing(rng, 2+i%2)(&s)
		s.Solver = ilp.CBC
		r := plantest.Must(Plan(t.Context(), s))
		checkDelivery(t, s, r)
		if !r.Optimal || r.HeuristicCost < r.Cost || r.HeuristicCost > 1.05*r.Cost {
			t.Errorf("homes %v: the heuristic gives %g, and CBC %g", s.Homes, r.HeuristicCost, r.Cost)
		}
		solution := plantest.Must(s.Run(t.Context(), &r.ring.programme().Model))
		plantest.Near(t, "the programme's objective", solution.Cost, r.MetroCost, 1e-6)
	}
}

func TestBadScenarios(t *testing.T) {
	for want, change := range map[string]func(*Scenario){
		"names: there are 1 for 6 head ends":   func(s *Scenario) { s.Names = []string{"Ghent"} },
		"homes: -1 is out of range":            func(s *Scenario) { s.Homes = []int{5, -1} },
		"vvod: the integer programme does not": func(s *Scenario) { s.VVoD, s.Solver = true, ilp.CBC },
	} {
		s := Defaults()
		change(&s)
		_, err := Plan(t.Context(), s)
		plantest.WantError(t, err, want)
	}
}

func BenchmarkCaseStudyWithAllServices(b *testing.B) {
	s := Defaults()
	s.VVoD, s.NVoDRF = true, 6
	for b.Loop() {
		plantest.Must(Plan(b.Context(), s))
	}
}
