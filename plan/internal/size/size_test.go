package size

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
)

// small is an evening that is quick to play.
func small(nodes int, share scenario.Share, memory units.Bytes) Scenario {
	const second = units.Duration(time.Second)
	s := Defaults()
	s.Channels, s.Bitrate, s.Viewers, s.Seeds = 2, 2.5e6, 500, 2
	s.HalfLife, s.Interval, s.Programme = 10*second, 10*second, 90*second
	s.Nodes, s.OriginShare, s.Memory = nodes, share, memory
	return s
}

func plan(t *testing.T, s Scenario) *Result { return plantest.Must(Plan(t.Context(), s, nil)) }

func TestTheRecommendationJustMeetsTheTargetOnAnotherSeedToo(t *testing.T) {
	for nodes, target := range map[int]scenario.Share{1: 0.25, 3: 0.15} {
		s := small(nodes, target, 0)
		s.Verify = true
		r := plan(t, s)
		best := r.Recommended
		if best.Policy != "cfe" || best.OriginShare > float64(target) || best.OriginShare < float64(target)-0.015 || nodes == 1 && best.Memory >= r.Memory ||
			best.Lowest >= best.Highest || best.OriginBound > best.OriginShare || (best.Topology == sim.Cooperative) != (nodes > 1) {
			t.Errorf("%d nodes: %+v, beside the formula's %s", nodes, best, r.Memory)
		}
		if got := *r.SimulatedOriginShare; math.Abs(got-best.OriginShare) > 0.04 {
			t.Errorf("%d nodes: %.3f on another seed, for %.3f", nodes, got, best.OriginShare)
		}
	}
}

func TestFurtherMemorySavesLessAndLess(t *testing.T) {
	s := small(1, 0, 8e6)
	s.Curve, s.Seeds = true, 1
	curve := plan(t, s).Curve
	first, last := curve[1], curve[len(curve)-1]
	if len(curve) != 7 || first.Saved <= 2*last.Saved || last.Saved <= 0 || last.OriginBound > last.OriginShare {
		t.Errorf("got %+v", curve)
	}
}

func TestAKeepTakesItsMediaAndALittle(t *testing.T) {
	s := small(1, 0, 0)
	s.Channels, s.Bitrates, s.Keep = 0, []string{"1x8M", "2x2.5M"}, units.Duration(10*time.Minute)
	s.Viewers = 50
	r := plan(t, s)
	const media = 13e6 / 8 * 600
	if got := float64(r.Recommended.Memory) / media; got < 1.03 || got > 1.07 || math.Abs(r.WindowSeconds-600) > 0.01 || len(r.LineUp) != 2 {
		t.Errorf("%.3f times the media, a window of %g s, and %+v", got, r.WindowSeconds, r.LineUp)
	}
	// All is served from the three feeds, which run all evening.
	if r.Recommended.PeakOrigin != 13e6 {
		t.Errorf("the origin sends up to %s", r.Recommended.PeakOrigin)
	}
}

func TestBeyondTheSimulatorTheFormulaAnswers(t *testing.T) {
	if r := plan(t, small(5000, 0.25, 0)); r.Recommended != nil || r.WindowSeconds != 20 || len(r.Notes) != 1 {
		t.Errorf("got %+v", r)
	}
}

func TestRefusals(t *testing.T) {
	for want, change := range map[string]func(*Scenario){
		"origin_share: it is missing":    func(s *Scenario) { s.OriginShare = 0 },
		"needs no cache":                 func(s *Scenario) { s.OriginShare = 1 },
		"no memory reaches 0.1%":         func(s *Scenario) { s.OriginShare = 0.001 },
		"nodes: 0 is out of range":       func(s *Scenario) { s.Nodes = 0 },
		"2MB is too little":              func(s *Scenario) { s.Memory = 2e6 },
		"beyond any machine":             func(s *Scenario) { s.Bitrate = 1e18 },
		"bitrate: it is missing":         func(s *Scenario) { s.Bitrate = 0 },
		"channels: it is missing":        func(s *Scenario) { s.Channels = 0 },
		`no channel has "HD"`:            func(s *Scenario) { s.Bitrates = []string{"HD=8M"} },
		`"ch1=8" has no bitrate from 1k`: func(s *Scenario) { s.Bitrates = []string{"ch1=8"} },
		"they are for 3 channels":        func(s *Scenario) { s.Bitrates = []string{"3x8M"} },
	} {
		s := small(1, 0.25, 0)
		s.Viewers = 120
		change(&s)
		_, err := Plan(t.Context(), s, nil)
		plantest.WantError(t, err, want)
	}
}

// BenchmarkSizing sizes 200 channels, for 5,000 viewers and for ten times as many.
func BenchmarkSizing(b *testing.B) {
	for evening, target := range map[sim.Evening]scenario.Share{sim.Thesis: 0.4, sim.Live: 0.1} {
		for _, viewers := range []int{5000, 50_000} {
			b.Run(fmt.Sprintf("%s/%d", evening, viewers), func(b *testing.B) {
				s := Defaults()
				s.Channels, s.Bitrate, s.Evening, s.Viewers, s.OriginShare = 200, 2.5e6, evening, viewers, target
				for b.Loop() {
					plantest.Must(Plan(b.Context(), s, nil))
				}
			})
		}
	}
}
