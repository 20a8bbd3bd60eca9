package size

import (
	"cmp"
	"math"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
)

// A model is the question as Wauters puts it, in "Design and Evaluation of Content
// Distribution Networks for Multimedia Streaming Services", sections 5.3 and 5.4.4.
// Requests for a programme halve every half-life, so a window of a half-lives on each
// channel leaves the origin a share of 2⁻ᵃ. It has OriginShare, Memory, or both.
type model struct {
	Channels    int
	Bitrate     units.Bitrate
	HalfLife    units.Duration
	Nodes       int
	OriginShare scenario.Share
	Memory      units.Bytes // of each node
	Interval    units.Duration
	Programme   units.Duration
}

// The policies that the formula can call for.
const (
	Fixed   = "fixed" // every node holds the whole window
	Elected = "cfe"   // the nodes hold it between them
)

// Formula is the thesis's answer. Sizes are for each node unless they say otherwise.
type Formula struct {
	WindowSeconds float64     `json:"window_seconds"`
	OriginShare   float64     `json:"origin_share"`
	PeerShare     float64     `json:"peer_share"`
	LocalShare    float64     `json:"local_share"`
	Nodes         int         `json:"nodes"`
	Policy        string      `json:"policy"`
	Memory        units.Bytes `json:"memory_bytes"`
	S             units.Bytes `json:"s_bytes"`
	L1            units.Bytes `json:"l1_bytes"`
	L2            units.Bytes `json:"l2_bytes"`
	WindowBytes   units.Bytes `json:"window_bytes"` // one copy of every channel's window
	TotalMemory   units.Bytes `json:"total_memory_bytes"`

	model model
}

// solve sizes the nodes for the origin share, or finds the share that their memory
// reaches. Given both, it puts any memory to spare into L2.
func (s model) solve() (*Formula, error) {
	window, memory := s.windowFor(float64(s.OriginShare)), float64(s.Memory)
	if s.OriginShare == 0 {
		window = s.windowIn(memory)
	}
	needed := math.Round(s.memoryFor(window))
	memory = cmp.Or(memory, needed)
	switch {
	case max(memory, needed)*float64(s.Nodes) > 1e18 || window > 1e9:
		return nil, scenario.Errorf("bitrate", "at %s the window or its memory is beyond any machine; check the units of each setting", s.Bitrate)
	case needed < 1:
		return nil, scenario.Errorf("bitrate", "at %s the window holds less than a byte; check the units of each setting", s.Bitrate)
	case s.OriginShare > 0 && memory < needed:
		window = s.windowIn(memory)
	}
	return s.divide(memory, window), nil
}

// bytesPerSecond is what a second more of window takes, over all channels.
func (s model) bytesPerSecond() float64 { return float64(s.Channels) * float64(s.Bitrate) / 8 }

// missed is the share of requests that come after the window: equation 11.
func (s model) missed(window float64) float64 { return math.Exp2(-window / s.HalfLife.Seconds()) }

func (s model) windowFor(share float64) float64 { return -s.HalfLife.Seconds() * math.Log2(share) }

// memoryFor is the least that a node needs: the whole window, or else S and its
// part of the window. S is cleared every interval, so it is not counted on.
func (s model) memoryFor(window float64) float64 {
	return s.bytesPerSecond() * min(window, s.Interval.Seconds()+window/float64(s.Nodes))
}

// windowIn is the inverse of memoryFor.
func (s model) windowIn(memory float64) float64 {
	alone := memory / s.bytesPerSecond()
	return max(alone, float64(s.Nodes)*(alone-s.Interval.Seconds()))
}

// divide shares out a node's memory, which is enough for the window.
func (s model) divide(memory, window float64) *Formula {
	bytes := func(seconds float64) units.Bytes { return units.Bytes(math.Round(seconds * s.bytesPerSecond())) }
	r := &Formula{Nodes: s.Nodes, Policy: Fixed, Memory: units.Bytes(memory), model: s}
	r.S = min(r.Memory, bytes(s.Interval.Seconds()))
	if r.Memory < bytes(window) {
		r.Policy, r.L1 = Elected, min(r.Memory-r.S, bytes(window/float64(s.Nodes)))
	} else if s.Memory > 0 {
		window = memory / s.bytesPerSecond()
	}
	r.L2 = r.Memory - r.S - r.L1
	r.WindowSeconds, r.WindowBytes, r.TotalMemory = window, bytes(window), r.Memory*units.Bytes(s.Nodes)
	r.OriginShare = s.missed(window)
	if r.Policy == Elected {
		// Of the requests that S and L2 miss, the node's own L1 has one in Nodes.
		beyondOwn := s.missed(float64(r.S+r.L2)/s.bytesPerSecond()) - r.OriginShare
		r.PeerShare = beyondOwn * (1 - 1/float64(s.Nodes))
	}
	r.LocalShare = 1 - r.OriginShare - r.PeerShare
	return r
}
