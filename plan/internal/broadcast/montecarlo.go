package broadcast

import (
	"context"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// MonteCarlo is what simulated peak hours at one node make of a split.
type MonteCarlo struct {
	Trials            int     `json:"trials"`
	SwitchedStreams   int     `json:"switched_streams"` // enough at the scenario's confidence
	SwitchedMean      float64 `json:"switched_mean"`
	SwitchedDeviation float64 `json:"switched_deviation"`
	Served            float64 `json:"served"` // the share of peak hours that fit in the RF channels
}

func (s Scenario) simulate(ctx context.Context, shares []float64, split Split) (*MonteCarlo, error) {
	bar := progress.Start(ctx, "Peak hours", s.Trials)
	defer bar.Close()
	choice := distuv.NewCategorical(shares, scenario.Random(s.Seed, "viewers"))
	lastWatched := make([]int, s.Channels)
	counts, hours := make([]float64, s.Channels+1), make([]float64, s.Channels+1)
	for hour := 1; hour <= s.Trials; hour++ {
		switched := 0
		for range s.viewers() {
			if channel := int(choice.Rand()); channel >= split.BroadcastChannels && lastWatched[channel] != hour {
				lastWatched[channel] = hour
				switched++
			}
		}
		hours[switched]++
		if err := bar.Step(); err != nil {
			return nil, err
		}
	}
	for i := range counts {
		counts[i] = float64(i)
	}
	m := &MonteCarlo{
		Trials:          s.Trials,
		SwitchedStreams: int(stat.Quantile(float64(s.Confidence), stat.Empirical, counts, hours)),
		Served:          stat.CDF(float64(split.SwitchedRF*s.streamsPerRF()), stat.Empirical, counts, hours),
	}
	m.SwitchedMean, m.SwitchedDeviation = stat.PopMeanStdDev(counts, hours)
	return m, nil
}
