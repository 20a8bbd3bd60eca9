package size

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/goccy/go-yaml"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
)

func thesis(nodes int, share scenario.Share, memory units.Bytes) Scenario {
	const five = units.Duration(5 * time.Minute)
	return Scenario{Channels: 5, Bitrate: 2.5e6, HalfLife: five, Interval: five, Nodes: nodes, OriginShare: share, Memory: memory, Origin: "rtsp://o.example"}
}

func TestWorkedCases(t *testing.T) {
	type answer struct {
		window            float64
		policy            string
		memory, s, l1, l2 units.Bytes
	}
	for s, want := range map[Scenario]answer{
		thesis(1, 0.25, 0):       {600, Fixed, 937_500_000, 468_750_000, 0, 468_750_000},
		thesis(1, 0, 937.5e6):    {600, Fixed, 937_500_000, 468_750_000, 0, 468_750_000},
		thesis(6, 0.25, 0):       {600, Elected, 625_000_000, 468_750_000, 156_250_000, 0},
		thesis(6, 0.25, 700e6):   {600, Elected, 700_000_000, 468_750_000, 156_250_000, 75_000_000},
		thesis(6, 0.5, 0):        {300, Fixed, 468_750_000, 468_750_000, 0, 0},
		thesis(6, 0.25, 1.875e9): {1200, Fixed, 1_875_000_000, 468_750_000, 0, 1_406_250_000},
	} {
		r := plantest.Must(Plan(s))
		if got := (answer{r.WindowSeconds, r.Policy, r.Memory, r.S, r.L1, r.L2}); got != want {
			t.Errorf("%+v: got %+v, want %+v", s, got, want)
		}
	}
}

func TestMemoryAndShareAreInverse(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		nodes, share := 1+rng.IntN(20), 0.001+0.99*rng.Float64()
		forth := plantest.Must(Plan(thesis(nodes, scenario.Share(share), 0)))
		back := plantest.Must(Plan(thesis(nodes, 0, forth.Memory)))
		if math.Abs(back.OriginShare-share) > 1e-6 || back.Policy != forth.Policy || min(forth.S, forth.L1, forth.L2) < 0 || min(forth.LocalShare, forth.PeerShare) < 0 {
			t.Fatalf("%d nodes, share %g: %+v, then %+v", nodes, share, forth, back)
		}
	}
}

func TestRefusals(t *testing.T) {
	huge := thesis(1, 0.25, 0)
	huge.Bitrate = 1e18
	for s, want := range map[Scenario]string{
		thesis(1, 0, 0): "origin_share: it is missing", thesis(1, 1, 0): "needs no cache", thesis(0, 0.5, 0): "nodes: 0 is out of range",
		thesis(6, 0.25, 500e6): "give each node 625MB", huge: "beyond any machine",
	} {
		_, err := Plan(s)
		plantest.WantError(t, err, want)
	}
}

func TestConfigCarriesThePlan(t *testing.T) {
	var config struct {
		Memory units.Bytes
		Origin string
		Policy struct {
			Name             string
			Interval, Window units.Duration
			Shares           struct{ S, L1, L2 float64 }
		}
	}
	for _, nodes := range []int{1, 6} {
		r := plantest.Must(Plan(thesis(nodes, 0.25, 0)))
		if err := r.AddConfig(); err != nil {
			t.Fatal(err)
		}
		if err := yaml.UnmarshalWithOptions([]byte(r.Config), &config, yaml.Strict()); err != nil || config.Memory != r.Memory || config.Policy.Name != r.Policy {
			t.Errorf("%v in\n%s", err, r.Config)
		}
		if p := config.Policy; nodes == 1 && p.Window.Seconds() != 600 || nodes == 6 && (p.Shares.S != 0.75 || p.Shares.L1 != 0.25 || p.Shares.L2 != 0) {
			t.Errorf("wrong policy in\n%s", r.Config)
		}
	}
}
