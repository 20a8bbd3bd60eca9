package place

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/plan/internal/lineup"
)

func newSolver(p *problem) *solver { return &solver{problem: p, found: map[method]*placement{}} }

func TestInterceptionEqualsBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	improved := 0
	for i := range 400 {
		p := randomProblem(rng, 2+rng.IntN(9), rng.IntN(3))
		bandwidth := func(caches []int) (sum int) {
			for _, load := range p.loads(p.intercepted(caches, p.Clients)) {
				sum += load
			}
			return sum
		}
		fewest, least := bruteIntercept(p)
		greedy, best := p.greedy(), p.leastBandwidth()
		if len(greedy) != fewest || len(best) != fewest || bandwidth(best) != least {
			t.Fatalf("case %d: greedy %v, programme %v with bandwidth %d; want %d caches and %d", i, greedy, best, bandwidth(best), fewest, least)
		}
		if least < bandwidth(greedy) {
			improved++
		}
	}
	if improved == 0 {
		t.Error("no case tells the programme from greedy")
	}
}

func TestLowerBoundEqualsBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	cut := 0
	for i := range 400 {
		p := randomProblem(rng, 2+rng.IntN(9), rng.IntN(5))
		p.net.Nodes[rng.IntN(len(p.Clients))].Hub = i%2 == 0
		want := bruteBound(p)
		if got := plantest.Must(p.lowerBound(t.Context(), boundEffort)); got.Caches != want || got.Unfinished > 0 {
			t.Fatalf("case %d: got %+v, want %d", i, got, want)
		}
		hasty := plantest.Must(p.lowerBound(t.Context(), 40))
		if cut += hasty.Unfinished; hasty.Caches > want || hasty.Caches < want && hasty.Unfinished == 0 {
			t.Fatalf("case %d: cut short, got %+v; the true bound is %d", i, hasty, want)
		}
	}
	if cut == 0 {
		t.Error("no search was cut short")
	}
}

func TestEveryMethodKeepsItsRules(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	saved := map[Redirect]int{}
	for i := range 120 {
		p := randomProblem(rng, 4+rng.IntN(22), rng.IntN(16))
		s, bound := newSolver(p), plantest.Must(p.lowerBound(t.Context(), 2000))
		before := plantest.Must(s.solve(t.Context(), byRedNodes))
		for _, kind := range []Redirect{Intercept, Router, Client, Flow} {
			// A heuristic's own placement is checked even where solve would pass it over.
			pl := plantest.Must(s.solve(t.Context(), method(kind)))
			own := pl
			if kind != Intercept {
				own = plantest.Must(s.improve(t.Context(), method(kind), before))
			}
			if err, rule := verify(p.net, p.Demand, own), brokenRule(p, own, kind); err != nil || rule != "" {
				t.Fatalf("case %d, %s: %v %s", i, kind, err, rule)
			}
			if len(pl.caches) > len(before.caches) || len(own.caches) < bound.Caches {
				t.Fatalf("case %d, %s: %d caches, after %d and with a bound of %d", i, kind, len(pl.caches), len(before.caches), bound.Caches)
			}
			saved[kind] += len(before.caches) - len(pl.caches)
			before = pl
		}
	}
	for kind, caches := range saved {
		if caches == 0 {
			t.Errorf("%s never saved a cache", kind)
		}
	}
}

func scenarioOn(t *testing.T, links string) Scenario {
	return Scenario{Topology: plantest.File(t, "net.csv", "source,target,capacity,clients\n"+links), Origin: "o", Settings: lineup.Settings{Bitrate: 1e6}, Redirect: Intercept}
}

func TestVerifyCatchesFaults(t *testing.T) {
	p, _, err := scenarioOn(t, "o,a,2M,3\na,b,2M,3").load(lineup.LineUp{Channels: []sim.Channel{{Bitrate: 1e6}}})
	if err != nil {
		t.Fatal(err)
	}
	const o, a, b = 0, 1, 2
	const oa, ab, ba = arc(0), arc(2), arc(3)
	for want, spoil := range map[string]func(*placement){
		`"a" and "b" is overloaded`: func(pl *placement) { *pl = *p.intercepted([]int{a}, p.Clients) },
		`0 of the 3 clients of "b"`: func(pl *placement) { pl.routes = pl.routes[:3] },
		"does not join":             func(pl *placement) { pl.hops = append(pl.hops, hop{oa, 1}) },
		`a route to "b"`:            func(pl *placement) { pl.routes[2].server = o },
		`a route to "a"`: func(pl *placement) { // the caches feed each other
			pl.routes = slices.DeleteFunc(pl.routes, func(r route) bool { return r.feed })
			pl.add(route{server: a, node: b, streams: 1, feed: true}, []arc{ab})
			pl.add(route{server: b, node: a, streams: 1, feed: true}, []arc{ba})
		},
	} {
		pl := p.intercepted([]int{a, b}, p.Clients)
		if err := verify(p.net, p.Demand, pl); err != nil {
			t.Fatal(err)
		}
		spoil(pl)
		plantest.WantError(t, verify(p.net, p.Demand, pl), want)
	}
}

func TestFeedsTakeCapacity(t *testing.T) {
	// A cache on c could send x the two streams that it lacks, but for its own feed.
	s := scenarioOn(t, "o,x,2M,4\nx,c,2M,9")
	s.Redirect, s.LowerBound = Flow, true
	if r := plantest.Must(Plan(t.Context(), s, nil)); len(r.Caches) != 2 || r.LowerBound.Caches != 1 {
		t.Errorf("got %v and a bound of %d", r.Caches, r.LowerBound.Caches)
	}
}

func TestHeadroom(t *testing.T) {
	s := scenarioOn(t, "o,a,10M,8")
	for headroom, want := range map[scenario.Share]int{0.2: 0, 0.21: 1} {
		s.Headroom = headroom
		if got := plantest.Must(Plan(t.Context(), s, nil)).Caches; len(got) != want {
			t.Errorf("headroom %g: got %v", headroom, got)
		}
	}
}

func TestTrials(t *testing.T) {
	for _, c := range []struct {
		links  string
		faults Faults
		want   float64
	}{
		{"o,a,1G,1000", Faults{Trials: 3}, 0},
		{"o,a,1G,1000", Faults{Trials: 2000, Overestimated: 0.5, CapacityError: 0.4}, 0.1},
		{"o,a,1G,0\na,b,10M,10\na,c,10M,10", Faults{Trials: 3, SharedLinks: 1}, 0.5},
		{"o,a,1M,50", Faults{Trials: 3, Overestimated: 1, CapacityError: 0.5}, 1}, // the feed fails
	} {
		s := scenarioOn(t, c.links)
		s.Faults = c.faults
		if got := plantest.Must(Plan(t.Context(), s, nil)).Robustness.MeanUnserved; math.Abs(got-c.want) > 0.01 {
			t.Errorf("%q under %+v: %g unserved, want %g", c.links, c.faults, got, c.want)
		}
	}
}

func TestImpossibleInput(t *testing.T) {
	for links, want := range map[string]string{
		"o,a,1G,1\na,b,900k,1": `net.csv:3: the link between "a" and "b" has 900 kbit/s to use`,
		"o,a,1G,1\nb,c,1G,1":   `no path leads from "o" to "c"`,
		"o,a,1G":               "clients: no node",
		"p,a,1G,1":             `origin: `,
	} {
		_, err := Plan(t.Context(), scenarioOn(t, links), nil)
		plantest.WantError(t, err, want)
	}
}

func TestRepeatableAndCancellable(t *testing.T) {
	s := Scenario{Topology: "hub-spoke:hubs=2,spokes=3,routers=12", Origin: "h0", Settings: lineup.Settings{Bitrate: 3e5}, Redirect: Flow, Routes: true, Seed: 7}
	if a, b := plantest.Must(Plan(t.Context(), s, nil)), plantest.Must(Plan(t.Context(), s, nil)); !reflect.DeepEqual(a.Routes, b.Routes) {
		t.Error("one seed gave two answers")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Plan(ctx, s, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}

func benchmark(b *testing.B, network string, kind Redirect) {
	for b.Loop() {
		r := plantest.Must(Plan(b.Context(), Scenario{Topology: network, Origin: "h0", Settings: lineup.Settings{Bitrate: 3e5}, Redirect: kind, Seed: 1}, nil))
		b.ReportMetric(float64(len(r.Caches)), "proxies")
	}
}

func BenchmarkIntercept100000(b *testing.B) {
	benchmark(b, "hub-spoke:hubs=10,spokes=100,routers=100", Intercept)
}

func BenchmarkFlow2400(b *testing.B) { benchmark(b, "hub-spoke:hubs=6,spokes=20,routers=20", Flow) }
