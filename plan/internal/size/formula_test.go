package size

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
)

func thesis(nodes int, share scenario.Share, memory units.Bytes) model {
	const five = units.Duration(5 * time.Minute)
	return model{Channels: 5, Bitrate: 2.5e6, HalfLife: five, Interval: five, Nodes: nodes, OriginShare: share, Memory: memory}
}

func TestWorkedCases(t *testing.T) {
	type answer struct {
		window            float64
		policy            string
		memory, s, l1, l2 units.Bytes
	}
	for s, want := range map[model]answer{
		thesis(1, 0.25, 0):       {600, Fixed, 937_500_000, 468_750_000, 0, 468_750_000},
		thesis(1, 0, 937.5e6):    {600, Fixed, 937_500_000, 468_750_000, 0, 468_750_000},
		thesis(6, 0.25, 0):       {600, Elected, 625_000_000, 468_750_000, 156_250_000, 0},
		thesis(6, 0.25, 700e6):   {600, Elected, 700_000_000, 468_750_000, 156_250_000, 75_000_000},
		thesis(6, 0.5, 0):        {300, Fixed, 468_750_000, 468_750_000, 0, 0},
		thesis(6, 0.25, 1.875e9): {1200, Fixed, 1_875_000_000, 468_750_000, 0, 1_406_250_000},
	} {
		r := plantest.Must(s.solve())
		if got := (answer{r.WindowSeconds, r.Policy, r.Memory, r.S, r.L1, r.L2}); got != want {
			t.Errorf("%+v: got %+v, want %+v", s, got, want)
		}
	}
}

func TestMemoryAndShareAreInverse(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		nodes, share := 1+rng.IntN(20), 0.001+0.99*rng.Float64()
		forth := plantest.Must(thesis(nodes, scenario.Share(share), 0).solve())
		back := plantest.Must(thesis(nodes, 0, forth.Memory).solve())
		if math.Abs(back.OriginShare-share) > 1e-6 || back.Policy != forth.Policy || min(forth.S, forth.L1, forth.L2) < 0 || min(forth.LocalShare, forth.PeerShare) < 0 {
			t.Fatalf("%d nodes, share %g: %+v, then %+v", nodes, share, forth, back)
		}
	}
}
