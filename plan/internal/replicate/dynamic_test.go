package replicate

import (
	"reflect"
	"slices"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
)

func TestLinkCostsOfTable31(t *testing.T) {
	for load, want := range map[float64]float64{0: 1, 0.49: 1, 0.5: 2, 0.9: 10, 0.95: 20, 0.99: 100, 0.999: 1000} {
		plantest.Near(t, "the cost", congestion(load, 1), want, 0)
	}
}

func TestFittestKeepsWhatSavesMost(t *testing.T) {
	s := Defaults()
	s.Ring, s.Origin, s.Slots, s.Method, s.SimulatedRequests = 5, "n0", 1, Fittest, 2000
	s.Titles = []Title{{RequestsAt: map[string]float64{"n2": 10}}, {RequestsAt: map[string]float64{"n2": 60}}, {RequestsAt: map[string]float64{"n2": 30}}}
	var got [][]string
	for _, title := range plan(t, s).Titles {
		got = append(got, title.Sites)
	}
	if want := [][]string{{"n0"}, {"n0", "n2"}, {"n0", "n1"}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestRentingReachesTheOptimumAtTheExtremes(t *testing.T) {
	for alpha, want := range map[float64]int{0.01: 160, 1e7: 20} {
		s := Defaults()
		s.Alpha, s.Method, s.SimulatedRequests = alpha, Renting, 10_000
		if r := plan(t, s); r.Replicas != want {
			t.Errorf("alpha %g: %d replicas", alpha, r.Replicas)
		}
	}
}

func TestLoadBalancingEvensOutTheLinks(t *testing.T) {
	s := Defaults()
	s.Topology, s.Objects, s.Slots, s.Method, s.SimulatedRequests = "waxman:nodes=20", 140, 10, Fittest, 8000
	plain := plan(t, s).Load
	s.Gamma, s.LinkStreams = 1, 24
	balanced := plan(t, s).Load
	if balanced.Deviation > 0.9*plain.Deviation || balanced.MaxStreams > 24 || balanced.RejectedShare > 0.01 {
		t.Errorf("without: %+v, with: %+v", plain, balanced)
	}
}

func TestComparisonIsOrderedAndRepeatable(t *testing.T) {
	s := Defaults()
	s.Objects, s.Slots, s.Alpha, s.Method, s.Compare, s.SimulatedRequests = 100, 25, 0, Fittest, true, 6000
	r := plan(t, s)
	transport := map[Method]float64{}
	for _, o := range r.Comparison {
		transport[o.Method] = o.Transport
		if !slices.Contains([]Method{Fittest, Renting}, o.Method) {
			plantest.Near(t, "the simulated hops of "+string(o.Method), o.Load.MeanHops, o.Transport/s.Requests-1, 0.08)
		}
	}
	for _, m := range []Method{Fittest, PopularityLocal, GreedySingle} {
		if transport[m] < transport[Greedy] || transport[m] > transport[Random] {
			t.Errorf("%s is not between greedy and random: %v", m, transport)
		}
	}
	if !reflect.DeepEqual(r, plan(t, s)) {
		t.Error("a second run differs")
	}
}

func TestRentingIsNearTheOptimum(t *testing.T) {
	s := Defaults()
	optimum := plan(t, s).Cost
	s.Method, s.SimulatedRequests = Renting, 10_000
	plantest.Near(t, "the cost over the optimum", plan(t, s).Cost/optimum, 1.03, 0.03)
}
