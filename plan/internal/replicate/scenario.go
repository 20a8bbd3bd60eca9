// Package replicate decides which titles to store at which nodes, so that
// transport plus alpha times storage costs least. It follows chapter 3 of
// Wauters's thesis. Every method gives only a placement: one function checks it
// against the limits and prices it, so that costs can be compared.
package replicate

import (
	"cmp"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/plan/internal/ilp"
)

// Method is a way to place replicas.
type Method string

// The methods.
const (
	Auto            Method = "auto"  // Exact, or Greedy where that cannot answer
	Exact           Method = "exact" // the ring's formula where it holds, and else Exhaustive
	Exhaustive      Method = "exhaustive"
	Rules           Method = "rules"
	Greedy          Method = "greedy"
	Fittest         Method = "fittest"
	Renting         Method = "renting"
	GreedyGlobal    Method = "greedy-global"
	GreedySingle    Method = "greedy-single"
	PopularityLocal Method = "popularity-local"
	Random          Method = "random"
)

// fillers use all the storage there is, and so need a limit to it.
var fillers = []Method{Fittest, GreedyGlobal, GreedySingle, PopularityLocal, Random}

var methods = slices.Concat([]Method{Exact, Exhaustive, Rules, Greedy, Renting}, fillers)

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *Method) UnmarshalText(text []byte) error {
	return scenario.Choose(m, string(text), append([]Method{Auto}, methods...)...)
}

// Scenario is the question.
type Scenario struct {
	Ring       int     `yaml:"ring"`
	Splits     []int   `yaml:"splits"` // of the access trees, from the ring down
	Topology   string  `yaml:"topology"`
	Origin     string  `yaml:"origin"`
	AccessCost float64 `yaml:"access_cost"`

	Objects  int     `yaml:"objects"`
	Requests float64 `yaml:"requests"`
	Zipf     float64 `yaml:"zipf"`
	Titles   []Title `yaml:"titles"` // instead of the three above
	Alpha    float64 `yaml:"alpha"`

	Limits       `yaml:",inline"`
	Method       Method `yaml:"method"`
	Compare      bool   `yaml:"compare"`
	Traffic      `yaml:",inline"`
	ilp.Settings `yaml:",inline"`
	Seed         uint64 `yaml:"seed"`
}

// Title is one that a scenario lists. Size and bitrate are relative, and default to 1.
type Title struct {
	Name       string             `yaml:"name"`
	Size       *float64           `yaml:"size"`
	Bitrate    *float64           `yaml:"bitrate"`
	Requests   float64            `yaml:"requests"`    // spread over the nodes
	RequestsAt map[string]float64 `yaml:"requests_at"` // on top of those, by node
}

// Limits are the constraints of section 3.3.2.c. Zero means none.
type Limits struct {
	Slots        float64 `yaml:"slots"`
	LinkCapacity float64 `yaml:"link_capacity"`
	MaxDistance  float64 `yaml:"max_distance"`
	Failures     int     `yaml:"failures"`
}

// Traffic sets up the simulation of requests one by one.
type Traffic struct {
	SimulatedRequests int     `yaml:"simulated_requests"`
	Streams           int     `yaml:"streams"`
	LinkStreams       int     `yaml:"link_streams"`
	Gamma             float64 `yaml:"gamma"`
}

const defaultRing = 8

// Defaults is the ring of section 3.4.2.c.
func Defaults() Scenario {
	return Scenario{
		AccessCost: 1, Objects: 20, Requests: 10_000, Zipf: 0.7, Alpha: 100, Method: Auto,
		Traffic: Traffic{SimulatedRequests: 50_000, Streams: 450}, Settings: ilp.Defaults(), Seed: 1,
	}
}

const (
	maxNodes  = 2000
	maxTitles = 100_000
	maxPairs  = 5_000_000 // of a title and a node
)

func (s Scenario) validate() error {
	switch {
	case s.Topology != "" && s.Ring != 0:
		return scenario.Errorf("ring", "a topology is given too; use one of the two")
	case s.Topology != "" && len(s.Splits) > 0:
		return scenario.Errorf("splits", "access trees hang from a --ring; for other networks, put the trees in the topology")
	case s.Slots == 0 && slices.Contains(fillers, s.Method):
		return scenario.Errorf("slots", "it is missing, and %s fills each node; give the number of titles that one holds", s.Method)
	case s.Solver == ilp.CBC && s.Method != Exact && s.Method != Auto:
		return scenario.Errorf("method", "%s needs no solver; leave out one of the two, or see both with --compare", s.Method)
	case s.Gamma > 0 && s.LinkStreams == 0:
		return scenario.Errorf("link_streams", "it is missing, and load balancing needs it; give the streams that a link can carry")
	case s.Gamma > 0 && !s.Compare && s.Method != Fittest && s.Method != Renting:
		return scenario.Errorf("gamma", "only simulated traffic is balanced; add --method fittest, --method renting or --compare")
	}
	return cmp.Or(
		scenario.Between("ring", cmp.Or(s.Ring, defaultRing), 3, maxNodes), scenario.Price("access_cost", s.AccessCost),
		scenario.Between("objects", s.Objects, 1, maxTitles), scenario.Within("requests", s.Requests, 1, 1e15),
		scenario.Within("zipf", s.Zipf, 0, 10), scenario.Price("alpha", s.Alpha),
		scenario.Within("slots", s.Slots, 0, 1e15), scenario.Within("link_capacity", s.LinkCapacity, 0, 1e18),
		scenario.Within("max_distance", s.MaxDistance, 0, 1e15), scenario.Between("failures", s.Failures, 0, maxNodes),
		scenario.Between("simulated_requests", s.SimulatedRequests, 100, 1e9), scenario.Between("streams", s.Streams, 1, s.SimulatedRequests/2),
		scenario.Between("link_streams", s.LinkStreams, 0, 1e9), scenario.Within("gamma", s.Gamma, 0, 10))
}
