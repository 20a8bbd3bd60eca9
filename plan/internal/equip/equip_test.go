package equip

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/units"
)

func TestCostOfOneSite(t *testing.T) {
	s := Defaults()
	s.SiteCount, s.Titles, s.TitleSize = 1, 4000, 2e9
	s.Coefficients = []float64{1, 0, 0, 0, 0.1, 0, 0, 0}
	p := plantest.Must(s.problem())
	toClients, toOrigin := 20+2.5*0.006, 20+(50+25*0.006+25.0/75*10)/16
	for servers, want := range map[int]float64{
		0: 21.5 + 4*27 + toClients + toOrigin,
		1: 21.5 + 3*27 + 19 + 2 + toClients + 0.7*toOrigin,                           // it can stream 3 of 10 Gbit/s
		4: 21.5 + 2*27 + 19 + 8 + toClients,                                          // it holds and streams everything
		3: 21.5 + 2*27 + 19 + 6 + toClients + max(0.1, 0.1*math.Log(8.0/6))*toOrigin, // streaming binds before storage
	} {
		plantest.Near(t, "the cost", p.cost([]int{servers}), want, 1e-9)
	}
	p.sites[0].ServerStreaming = 20e9
	plantest.Near(t, "the hit ratio of a quarter of the library", p.hits(p.sites[0], 1), 1+0.1*math.Log(0.25), 1e-12)
}

// bruteForce tries up to 28 servers at each site, which hold any library of a study.
func bruteForce(p *problem, servers []int) float64 {
	if len(servers) == len(p.sites) {
		return p.cost(servers)
	}
	best := math.Inf(1)
	for n := range 29 {
		best = min(best, bruteForce(p, append(servers, n)))
	}
	return best
}

func TestMethodsAgainstBruteForce(t *testing.T) {
	study, rng := StudyDefaults(), rand.New(rand.NewPCG(1, 2))
	study.MaxSites = 3
	const cases = 40
	excess := 0.0
	for range cases {
		s := study.draw(rng)
		want := bruteForce(plantest.Must(s.problem()), nil)
		quick := plantest.Must(Plan(t.Context(), s))
		if quick.Cost < want-1e-9 || quick.LowerBound > want+1e-6 || quick.Cost > min(quick.NoReplicaCost, quick.FirstStepCost) {
			t.Errorf("the optimum is %g, and two steps give %+v", want, quick.Costs)
		}
		excess += (quick.Cost/want - 1) / cases
		s.Method = Exact
		exact := plantest.Must(Plan(t.Context(), s))
		plantest.Near(t, "the exact cost", exact.Cost, want, 1e-9)
		plantest.Near(t, "the bill", exact.Bill.Origin+exact.Bill.Sites+exact.Bill.Transport, want, 1e-9)
	}
	plantest.Near(t, "the heuristic's mean excess", excess, 0, 0.01)
}

func TestReplicasPayOnlyWithEnoughDemand(t *testing.T) {
	for demand, pays := range map[units.Bitrate]bool{1e9: false, 20e9: true} {
		s := Defaults()
		s.Demand = demand
		if r := plantest.Must(Plan(t.Context(), s)); (r.Servers > 0) != pays || (r.Saving > 0) != pays {
			t.Errorf("%v: %d servers save %g", demand, r.Servers, r.Saving)
		}
	}
}

func TestLongSearchOffersTheHeuristic(t *testing.T) {
	p := plantest.Must(Defaults().problem())
	_, err := p.exact(t.Context(), p.relax(), make([]int, len(p.sites)), 100)
	plantest.WantError(t, err, "too long; use --method two-step")
}

func TestBadScenarios(t *testing.T) {
	for want, change := range map[string]func(*Scenario){
		"sites[1].demand: 10bit/s is too little": func(s *Scenario) { s.Sites = []Listed{{}, {Demand: new(units.Bitrate(10))}} },
		`sites[1].name: "a" comes twice`:         func(s *Scenario) { s.Sites = []Listed{{Name: "a"}, {Name: "a"}} },
		"coefficients: there are 1; give the 8":  func(s *Scenario) { s.Coefficients = []float64{1} },
		"does not rise with the cache":           func(s *Scenario) { s.Titles, s.NewTitles = 1e6, 0 },
	} {
		s := Defaults()
		change(&s)
		_, err := Plan(t.Context(), s)
		plantest.WantError(t, err, want)
	}
}

func BenchmarkStudy(b *testing.B) {
	for b.Loop() {
		plantest.Must(RunStudy(b.Context(), StudyDefaults()))
	}
}
