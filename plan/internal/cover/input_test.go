package cover

import (
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// walk tries every path that goes on from v without a valley.
func walk(net *topology.Network, v int, hops float64, mayRise bool, shortest []float64) {
	shortest[v] = min(shortest[v], hops)
	if int(hops) == len(net.Nodes)-1 {
		return
	}
	for _, l := range net.Links {
		switch {
		case l.Relation == topology.Provider && l.A == v:
			walk(net, l.B, hops+1, false, shortest)
		case mayRise && (l.A == v || l.B == v):
			walk(net, l.A+l.B-v, hops+1, l.Relation != topology.Peer, shortest)
		}
	}
}

func TestHopsEqualTryingEveryPath(t *testing.T) {
	const n = 7
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range 300 {
		net := &topology.Network{Nodes: make([]topology.Node, n)}
		for range 9 {
			a, relation := rng.IntN(n), []topology.Relation{topology.Provider, topology.Provider, topology.Peer}[rng.IntN(3)]
			if i%10 == 0 {
				relation = topology.Unrelated
			}
			net.Links = append(net.Links, topology.Link{A: a, B: (a + 1 + rng.IntN(n-1)) % n, Relation: relation})
		}
		counter, got := newHopCounter(net), make([]float64, n)
		for site := range n {
			want := slices.Repeat([]float64{math.Inf(1)}, n)
			walk(net, site, 0, true, want)
			if counter.measure(site, got); !slices.Equal(got, want) {
				t.Fatalf("%+v from %d: got %v, want %v", net.Links, site, got, want)
			}
		}
	}
}

func TestCoverageDrawsTheProxy(t *testing.T) {
	s := Scenario{Graph: plantest.File(t, "g", "1|2|-1\n1|3|-1\n"), Proxies: 1, Method: Swap}
	byPrefixes, byFile := s, s
	byPrefixes.Prefixes = plantest.File(t, "p", "10.0.0.0/22 3\n10.0.1.0/24 2\n11.0.0.0/8 9\n")
	byFile.CoverageFile = plantest.File(t, "c", "node,coverage\n2,9\n1,1\n")
	for s, want := range map[Scenario]Outcome{
		s: {Sites: []string{"1"}, Cost: 2.0 / 3}, byPrefixes: {Sites: []string{"3"}, Cost: 0.5}, byFile: {Sites: []string{"2"}, Cost: 0.1},
	} {
		if r := plantest.Must(Plan(t.Context(), s)); !slices.Equal(r.Sites, want.Sites) || !near(r.Cost, want.Cost) || !near(r.Regions[0].MeanDistance, want.Cost) {
			t.Errorf("got %+v, want %+v", r, want)
		}
	}
}

func TestNetworksOutOfReach(t *testing.T) {
	s := Scenario{Graph: plantest.File(t, "g", "a,b\nb,c\nx,y\n"), Proxies: 1, Method: Swap}
	_, err := Plan(t.Context(), s)
	plantest.WantError(t, err, `no path leads from "b" to "x"`)
	s.Unreachable = 10
	if r := plantest.Must(Plan(t.Context(), s)); r.Unreachable != 2 || !near(r.Cost, 22.0/5) {
		t.Errorf("got %+v", r)
	}
}

func TestBadInput(t *testing.T) {
	for s, want := range map[Scenario]string{
		{Graph: "ring:"}:             "proxies: it is missing",
		{Graph: "ring:", Proxies: 9}: "from 1 to 8",
		{Graph: plantest.File(t, "g", "from,to,cost\na,b,1\nb,c"), Proxies: 1}:          `g:3: the link between "b" and "c" has no cost`,
		{Graph: "ring:", Proxies: 1, Prefixes: plantest.File(t, "p", "10.0.0.0/8 1\n")}: "none of its origins is in ring:",
	} {
		_, err := Plan(t.Context(), s)
		plantest.WantError(t, err, want)
	}
}

func standard(graph string, proxies int) Scenario {
	return Scenario{Graph: graph, Proxies: proxies, Lambda: 0.7, Method: Swap, Restarts: DefaultRestarts, Seed: 1}
}

func checkPublishedOptimum(t *testing.T, instance string) {
	words := strings.Fields(string(plantest.Must(os.ReadFile(plantest.Data(t, "pmed/optima.txt")))))
	optimum := plantest.Must(strconv.ParseFloat(words[slices.Index(words, instance)+1], 64))
	s := standard(plantest.Data(t, "pmed/"+instance+".txt"), 0)
	s.Lambda = 1
	r := plantest.Must(Plan(t.Context(), s))
	if got := math.Round(r.Cost * float64(r.Nodes)); got < optimum || got > 1.005*optimum {
		t.Errorf("%s: got %g, and the optimum is %g", instance, got, optimum)
	}
}

func TestPublishedOptima(t *testing.T) {
	for _, instance := range []string{"pmed1", "pmed2", "pmed3", "pmed4", "pmed5"} {
		checkPublishedOptimum(t, instance)
	}
}

func benchmark(b *testing.B, s Scenario) {
	for b.Loop() {
		b.ReportMetric(plantest.Must(Plan(b.Context(), s)).Cost, "cost")
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.Sys)/(1<<20), "peak-MiB") // Sys never shrinks
}

func BenchmarkCover5In500(b *testing.B) { benchmark(b, standard("waxman:nodes=500", 5)) }

func BenchmarkCover10In36625(b *testing.B) {
	benchmark(b, standard(plantest.Data(b, "bgp/20110101.as-rel.txt"), 10))
}
