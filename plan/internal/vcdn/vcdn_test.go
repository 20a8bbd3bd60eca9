package vcdn

import (
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/units"
)

func TestSpending(t *testing.T) {
	const minute = units.Duration(time.Minute)
	s := Defaults()
	s.StorageCost = 2
	net := plantest.Must(s.network())
	// Node 3 is three hops from the origin. With weights of a half, streaming from there costs 2 an hour,
	// and from a local copy 0.5. That copy costs 1.5 to make and 1 an hour to keep.
	finishers := []viewer{{3, 0, 1}, {3, 0, 1}}
	hoppers := []viewer{{3, 0, 0.01}, {3, 0, 0.01}}
	for name, c := range map[string]struct {
		policy  policy
		viewers []viewer
		want    Spending
	}{
		"closest copies for one viewer":   {policy{closest: true}, finishers[:1], Spending{0.5, 1.5, 1, 1}},
		"closest keeps an idle copy":      {policy{true, 30 * minute}, finishers[:1], Spending{0.5, 1.5, 1.5, 1}},
		"one viewer does not pay for one": {policy{}, finishers[:1], Spending{2, 0, 0, 0}},
		"two do":                          {policy{}, finishers, Spending{1, 1.5, 1, 1}},
		"a delay costs them":              {policy{delay: 6 * minute}, finishers, Spending{0.4 + 0.9, 1.5, 0.9, 1}},
		"hoppers cause a copy":            {policy{}, hoppers, Spending{0.01, 1.5, 0.01, 1}},
		"unless there is a delay":         {policy{delay: minute}, hoppers, Spending{0.04, 0, 0, 0}},
	} {
		got := net.play(c.policy, 0.5, c.viewers)
		plantest.Near(t, name+": streaming", got.Streaming, c.want.Streaming, 1e-9)
		plantest.Near(t, name+": copying", got.Copying, c.want.Copying, 1e-9)
		plantest.Near(t, name+": storage", got.Storage, c.want.Storage, 1e-9)
		plantest.Near(t, name+": copies", got.Copies, c.want.Copies, 0)
	}
}

func TestStandardWorkload(t *testing.T) {
	s := Defaults()
	s.Trials = 2
	r := plantest.Must(Plan(t.Context(), s))
	if r.Policy != "vcdn" || r.Cost >= r.Policies[0].Cost {
		t.Errorf("got %+v", r.Policies)
	}
	if freeLinks := r.Sweep[len(r.Sweep)-1].Policies; freeLinks[0].Cost == 0 || freeLinks[1].Copies != 0 {
		t.Errorf("with free links VCDN should serve from the origin: %+v", freeLinks)
	}
}

func TestAProxyHasItsOwnPrices(t *testing.T) {
	s := Defaults()
	s.Proxies = map[string]Proxy{"n3": {StorageCost: new(100.0)}}
	got := plantest.Must(s.network()).play(policy{closest: true}, 1, []viewer{{3, 0, 1}, {2, 0, 1}})
	plantest.Near(t, "the storage", got.Storage, 110, 1e-9)
	s.Proxies["n9"] = Proxy{}
	_, err := Plan(t.Context(), s)
	plantest.WantError(t, err, `proxies.n9: ring:nodes=6 has no node "n9"`)
}

func BenchmarkStandard(b *testing.B) {
	for b.Loop() {
		plantest.Must(Plan(b.Context(), Defaults()))
	}
}
