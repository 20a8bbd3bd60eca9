// Package broadcast splits a cable line-up into channels that are always sent
// to every node, and channels that are switched to a node only while someone
// there watches. It follows chapter 6 of Wauters's thesis.
package broadcast

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
)

// Scenario is the question.
type Scenario struct {
	Nodes        int            `yaml:"nodes"`
	HomesPerNode int            `yaml:"homes_per_node"`
	TakeUp       scenario.Share `yaml:"take_up"`
	PeakShare    scenario.Share `yaml:"peak_share"`
	Channels     int            `yaml:"channels"`
	Zipf         float64        `yaml:"zipf"`
	Bitrate      units.Bitrate  `yaml:"bitrate"`
	RFBitrate    units.Bitrate  `yaml:"rf_bitrate"`
	Spectrum     int            `yaml:"spectrum"`
	CostUnit     string         `yaml:"cost_unit"`
	RFCost       float64        `yaml:"rf_cost"`
	Confidence   scenario.Share `yaml:"confidence"`
	Trials       int            `yaml:"trials"`
	Seed         uint64         `yaml:"seed"`
}

// Defaults is the thesis's standard configuration.
func Defaults() Scenario {
	return Scenario{
		Nodes: 50, HomesPerNode: 1000, TakeUp: 0.25, PeakShare: 0.4, Channels: 200, Zipf: 1.7,
		Bitrate: 3_800_000, RFBitrate: 38_000_000, Spectrum: 10, RFCost: 1, CostUnit: scenario.PriceUnits, Confidence: 0.99, Trials: 10_000, Seed: 1,
	}
}

// Split is the design in which a number of the most popular channels are broadcast.
type Split struct {
	BroadcastChannels int     `json:"broadcast_channels"`
	Cost              float64 `json:"cost"`
	BroadcastRF       int     `json:"broadcast_rf_channels"` // shared by all nodes
	SwitchedRF        int     `json:"switched_rf_channels"`  // for each node
	Spectrum          int     `json:"spectrum"`              // RF channels that a node receives
	SwitchedStreams   int     `json:"switched_streams"`      // that a node must be able to take
	SwitchedMean      float64 `json:"switched_mean"`
	SwitchedDeviation float64 `json:"switched_deviation"`
}

// Plan answers the scenario.
func Plan(ctx context.Context, s Scenario) (*Result, error) {
	if err := s.validate(); err != nil {
		return nil, err
	}
	shares := scenario.Zipf(s.Channels, s.Zipf)
	r := &Result{Viewers: s.viewers(), StreamsPerRF: s.streamsPerRF(), Splits: s.splits(shares), scenario: s}
	for n, split := range r.Splits {
		if n == 0 || split.SwitchedRF < r.LocalMinima[len(r.LocalMinima)-1].SwitchedRF {
			r.LocalMinima = append(r.LocalMinima, split)
		}
	}
	fitting := slices.DeleteFunc(slices.Clone(r.Splits), func(split Split) bool { return split.Spectrum > s.Spectrum })
	if len(fitting) == 0 {
		least := slices.MinFunc(r.Splits, func(a, b Split) int { return a.Spectrum - b.Spectrum })
		return nil, scenario.Errorf("spectrum", "no split fits in %d RF channels; allow %d, or lower the bitrate or the homes per node", s.Spectrum, least.Spectrum)
	}
	r.CostUnit = s.CostUnit
	r.Split = slices.MinFunc(fitting, func(a, b Split) int { return cmp.Compare(a.Cost, b.Cost) })
	var err error
	if s.Trials > 0 {
		r.MonteCarlo, err = s.simulate(ctx, shares, r.Split)
	}
	return r, err
}

func (s Scenario) validate() error {
	err := cmp.Or(
		scenario.Between("nodes", s.Nodes, 1, 1e6), scenario.Between("homes_per_node", s.HomesPerNode, 1, 1e6),
		scenario.Between("channels", s.Channels, 1, 5000), scenario.Within("zipf", s.Zipf, 0, 10),
		scenario.Positive("bitrate", s.Bitrate), scenario.Between("spectrum", s.Spectrum, 1, 1e6),
		scenario.Within("rf_cost", s.RFCost, 1e-6, 1e12), scenario.Within("confidence", float64(s.Confidence), 0.5, 0.999999),
		scenario.Between("trials", s.Trials, 0, 1e8))
	switch {
	case err != nil:
		return err
	case s.RFBitrate < s.Bitrate:
		return scenario.Errorf("bitrate", "a stream of %s does not fit in an RF channel of %s; lower it, or raise --rf-bitrate", s.Bitrate, s.RFBitrate)
	case s.viewers() == 0:
		return scenario.Errorf("homes_per_node", "with this take-up and peak share nobody watches; raise one of the three")
	}
	return nil
}

func (s Scenario) viewers() int {
	return int(math.Round(float64(s.HomesPerNode) * float64(s.TakeUp*s.PeakShare)))
}

func (s Scenario) streamsPerRF() int { return int(s.RFBitrate / s.Bitrate) }

// splits returns the design for each number of broadcast channels. It adds the
// channels to the switched set from the least popular up, and sums covariances,
// which loses less precision than equation 12's difference of squares.
func (s Scenario) splits(shares []float64) []Split {
	unwatched := func(share float64) float64 { return math.Pow(max(0, 1-share), float64(s.viewers())) }
	idle := make([]float64, len(shares))
	splits := make([]Split, len(shares)+1)
	splits[len(shares)] = s.split(len(shares), 0, 0)
	var mean, variance float64
	for j, share := range slices.Backward(shares) {
		idle[j] = unwatched(share)
		mean += 1 - idle[j]
		variance += idle[j] * (1 - idle[j])
		for k := j + 1; k < len(shares); k++ {
			variance += 2 * (unwatched(share+shares[k]) - idle[j]*idle[k])
		}
		splits[j] = s.split(j, mean, math.Sqrt(max(0, variance)))
	}
	return splits
}

func (s Scenario) split(broadcast int, mean, deviation float64) Split {
	streams := scenario.RoundUp(mean + deviation*distuv.UnitNormal.Quantile(float64(s.Confidence)))
	streams = min(max(streams, 1), s.Channels-broadcast, s.viewers())
	shared, own := scenario.Fill(broadcast, s.streamsPerRF()), scenario.Fill(streams, s.streamsPerRF())
	return Split{
		BroadcastChannels: broadcast, Cost: s.RFCost * float64(shared+s.Nodes*own),
		BroadcastRF: shared, SwitchedRF: own, Spectrum: shared + own,
		SwitchedStreams: streams, SwitchedMean: mean, SwitchedDeviation: deviation,
	}
}
