package broadcast

import (
	"math"
	"math/bits"
	"slices"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

func TestStandardConfiguration(t *testing.T) {
	r := plantest.Must(Plan(t.Context(), Defaults()))
	if r.BroadcastChannels != 27 || r.Cost != 53 {
		t.Errorf("got %+v", r.Split)
	}
	var minima [][2]int
	for _, m := range r.LocalMinima {
		minima = append(minima, [2]int{m.BroadcastChannels, int(m.Cost)})
	}
	if want := [][2]int{{0, 150}, {6, 101}, {27, 53}, {200, 20}}; !slices.Equal(minima, want) {
		t.Errorf("the local minima are %v, want %v", minima, want)
	}
	plantest.Near(t, "the simulated mean", r.MonteCarlo.SwitchedMean, r.SwitchedMean, 0.07)
	plantest.Near(t, "the simulated deviation", r.MonteCarlo.SwitchedDeviation, r.SwitchedDeviation, 0.07)
	plantest.Near(t, "the share served", r.MonteCarlo.Served, 0.99, 0.005)
}

func TestEqualPopularity(t *testing.T) {
	s := Defaults()
	s.Zipf, s.Trials = 0, 0
	plantest.Near(t, "the cost", plantest.Must(Plan(t.Context(), s)).Cost, 402, 0)
}

func TestMomentsEqualBruteForce(t *testing.T) {
	s := Defaults()
	s.Channels, s.HomesPerNode = 6, 50
	shares := scenario.Zipf(s.Channels, s.Zipf)
	for broadcast, split := range s.splits(shares) {
		var mean, square float64
		var choose func(viewers int, watched uint, chance float64)
		choose = func(viewers int, watched uint, chance float64) {
			if viewers == 0 {
				switched := float64(bits.OnesCount(watched >> broadcast))
				mean, square = mean+chance*switched, square+chance*switched*switched
				return
			}
			for channel, share := range shares {
				choose(viewers-1, watched|1<<channel, chance*share)
			}
		}
		choose(s.viewers(), 0, 1)
		plantest.Near(t, "the mean", split.SwitchedMean, mean, 1e-9)
		plantest.Near(t, "the deviation", split.SwitchedDeviation, math.Sqrt(square-mean*mean), 1e-9)
	}
}

func TestImpossibleScenarios(t *testing.T) {
	for want, change := range map[string]func(*Scenario){
		"no split fits in 2 RF channels; allow 3": func(s *Scenario) { s.Spectrum = 2 },
		"does not fit in an RF channel":           func(s *Scenario) { s.Bitrate = 40e6 },
		"nobody watches":                          func(s *Scenario) { s.TakeUp = 0 },
		"zipf: NaN is out of range":               func(s *Scenario) { s.Zipf = math.NaN() },
	} {
		s := Defaults()
		change(&s)
		_, err := Plan(t.Context(), s)
		plantest.WantError(t, err, want)
	}
}

func BenchmarkStandard(b *testing.B) {
	for b.Loop() {
		plantest.Must(Plan(b.Context(), Defaults()))
	}
}
