package groom

import (
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
)

func TestFigureC1(t *testing.T) {
	s := Scenario{Fanouts: []int{3, 1}, Streams: 250, Variability: 0.3, StreamsPerChannel: 100}
	want := map[Strategy]Design{EndToEnd: {24, 12}, LinkByLink: {42, 9}, Hybrid: {36, 9}}
	for _, o := range plantest.Must(Plan(t.Context(), s)).Options {
		if o.Design != want[o.Strategy] {
			t.Errorf("got %+v, want %+v", o, want[o.Strategy])
		}
	}
}

func TestMultiplexingGainByDepth(t *testing.T) {
	for levels, want := range map[int]float64{4: 0.13, 0: 0.17} {
		s := Defaults()
		s.HybridLevels = levels
		gain := 1 - float64(s.design(Hybrid, false).RootChannels)/float64(s.design(Hybrid, true).RootChannels)
		plantest.Near(t, "the gain", gain, want, 0.005)
	}
}
