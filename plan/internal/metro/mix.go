package metro

import (
	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// Mix gives each title a service. In order of popularity they are on the
// recorders, on nVoD, on vVoD, and on iVoD.
type Mix struct {
	PVR              int `json:"pvr_titles"`
	NVoD             int `json:"nvod_titles"`
	VVoD             int `json:"vvod_titles"`
	IVoD             int `json:"ivod_titles"`
	BroadcastSignals int `json:"broadcast_signals"`     // on the ring, for nVoD and vVoD
	BroadcastRF      int `json:"broadcast_rf_channels"` // at each head end, for nVoD

	ringShare, cableShare float64 // of viewers, who need a stream of their own there
}

// mixes returns the ones worth designing a ring for: each number of nVoD
// channels that saves RF channels or signals, with each number of signals.
func (s Scenario) mixes() []Mix {
	shares := scenario.Zipf(s.Titles, s.Zipf)
	missed := floats.Sum(shares[:s.PVRTitles]) * float64(1-s.PVRShare) // by homes without a recorder
	shares = shares[s.PVRTitles:]
	viewers := 0.0
	for _, homes := range s.Homes {
		viewers += s.erlangs(homes)
	}
	nearCopies, virtualCopies := int(scenario.Fill(s.TitleLength, s.NVoDStagger)), int(scenario.Fill(s.TitleLength, s.VVoDStagger))
	var mixes []Mix
	for rf := range s.NVoDRF + 1 {
		near := min(len(shares), rf*s.StreamsPerRF/nearCopies)
		if rf > 0 && near == mixes[len(mixes)-1].NVoD {
			continue
		}
		rest, streams := shares[near:], near*nearCopies
		for signals := scenario.Fill(streams, s.StreamsPerSignal); ; signals++ {
			virtual := 0
			if s.VVoD {
				virtual = min(len(rest), (signals*s.StreamsPerSignal-streams)/virtualCopies)
			}
			mixes = append(mixes, Mix{
				PVR: s.PVRTitles, NVoD: near, VVoD: virtual, IVoD: len(rest) - virtual, BroadcastSignals: signals, BroadcastRF: rf,
				ringShare: missed + floats.Sum(rest[virtual:]), cableShare: missed + floats.Sum(rest),
			})
			// A title with fewer viewers than copies is cheaper on iVoD.
			if !s.VVoD || virtual == len(rest) || viewers*rest[virtual] <= float64(virtualCopies) {
				break
			}
		}
	}
	return mixes
}

// erlangs is the mean number of viewers among some homes at the peak.
func (s Scenario) erlangs(homes int) float64 { return float64(homes) * float64(s.TakeUp*s.PeakShare) }

// nodeSlots is the number of unicast streams to provide for a node.
func (s Scenario) nodeSlots(homes int, m Mix) int {
	return s.NodeSizing.Slots(s.erlangs(homes)*m.cableShare, s.Blocking)
}

// rfChannels counts those of a head end, whose last node may be a small one.
func (s Scenario) rfChannels(homes int, m Mix) int {
	perNode := func(homes int) int { return scenario.Fill(s.nodeSlots(homes, m), s.StreamsPerRF) }
	return homes/s.HomesPerNode*perNode(s.HomesPerNode) + perNode(homes%s.HomesPerNode) + m.BroadcastRF
}
