// Package size relates a node's memory to the load on the origin. Its recommendation
// comes from the simulator, with the policy and the cluster that the nodes would run.
// The thesis's formula for a fixed window stands beside it.
package size

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/capacity"
	"github.com/tsproxy/tsproxy/plan/internal/lineup"
)

// Scenario is the question. It sets OriginShare, Memory or a keep, or several of them.
type Scenario struct {
	lineup.Settings `yaml:",inline"`
	OriginShare     scenario.Share `yaml:"origin_share"`
	Memory          units.Bytes    `yaml:"memory"` // of each node
	Nodes           int            `yaml:"nodes"`
	Policy          sim.Policy     `yaml:"policy"`
	Interval        units.Duration `yaml:"interval"`

	Evening     sim.Evening    `yaml:"evening"`
	Viewers     int            `yaml:"viewers"`
	HalfLife    units.Duration `yaml:"half_life"`
	Programme   units.Duration `yaml:"programme"`
	RequestsCSV scenario.Files `yaml:"requests_csv"`
	Seed        uint64         `yaml:"seed"`
	Seeds       int            `yaml:"seeds"` // zero leaves it to the size of the evening

	Curve  bool   `yaml:"curve"`
	Verify bool   `yaml:"verify"`
	Bench  string `yaml:"bench"`

	// For the configuration.
	Origin string   `yaml:"origin"`
	Hosts  []string `yaml:"hosts"`

	// Given tells the settings that the user gave from those at their defaults.
	Given func(key string) bool `yaml:"-"`
}

// Defaults is the simulator's evening, without its channels.
func Defaults() Scenario {
	d := sim.Default()
	return Scenario{
		Nodes: 1, Policy: d.Policy[0], Interval: d.Interval, Evening: d.Evening, HalfLife: d.HalfLife, Programme: d.Programme, Seed: d.Seed,
		Given: func(string) bool { return false },
	}
}

// Result is the answer.
type Result struct {
	// Recommended is missing only if the question is beyond the simulator.
	Recommended *Recommendation `json:"recommended,omitempty"`
	*Formula
	LineUp []lineup.Group `json:"line_up"`
	Demand *sim.Fit       `json:"demand,omitempty"` // if it was measured
	Curve  []Step         `json:"curve,omitempty"`
	Config string         `json:"config,omitempty"`
	Notes  []string       `json:"notes,omitempty"`

	SimulatedOriginShare *float64 `json:"simulated_origin_share,omitempty"` // with Verify

	asked    Scenario
	channels lineup.LineUp
	played   sim.Scenario
}

// Plan answers the scenario.
func Plan(ctx context.Context, s Scenario, read lineup.Reader) (*Result, error) {
	r := &Result{asked: s}
	err := s.validate()
	if err == nil {
		err = r.prepare(read)
	}
	if err == nil {
		r.Formula, err = r.question().solve()
	}
	if err != nil {
		return nil, err
	}
	if err := r.played.Validate(); err != nil {
		if blamed, ok := errors.AsType[*scenario.Error](err); ok && slices.Contains([]string{"channels", "nodes", "bitrate", "memory", "programme"}, blamed.Key) {
			r.Notes = append(r.Notes, fmt.Sprintf("Only the thesis's formula answers, as the simulator refuses %v.", err))
			return r, nil
		}
		return nil, err
	}
	var carried *capacity.Result
	if s.Bench != "" {
		question := capacity.Defaults()
		question.Bench, question.Bitrate = s.Bench, r.channels.Mean()
		if carried, err = capacity.Plan(question); err != nil {
			return nil, err
		}
	}
	if err := r.recommend(ctx); err != nil {
		return nil, err
	}
	r.caution(carried)
	return r, nil
}

func (s Scenario) validate() error {
	switch {
	case s.HalfLife == 0:
		return scenario.Errorf("half_life", "it is zero; give the time in which requests for a programme halve, such as 5m")
	case s.Interval == 0:
		return scenario.Errorf("interval", "it is zero; give the time between verdicts, such as 5m")
	case s.OriginShare == 1:
		return scenario.Errorf("origin_share", "a share of 1 needs no cache; give a smaller one, such as 0.25")
	}
	return cmp.Or(scenario.Between("nodes", s.Nodes, 1, 1e6), scenario.Between("seeds", s.Seeds, 0, 100))
}

// prepare reads the files, and sets up what the simulator is to play.
func (r *Result) prepare(read lineup.Reader) (err error) {
	s, p := &r.asked, sim.Default()
	p.Evening, p.Viewers, p.RequestsCSV, p.Seed = s.Evening, s.Viewers, s.RequestsCSV, s.Seed
	if err := p.Complete(s.Given); err != nil {
		return err
	}
	var measured sim.Demand
	if p.Measured() {
		if s.Given("nodes") {
			p.Nodes = s.Nodes
		}
		if measured, err = p.Demand(); err != nil {
			return err
		}
		r.Demand, p.NodeNames, s.Nodes = measured.Fit(), measured.Nodes, max(s.Nodes, len(measured.Nodes))
	} else if s.Evening == sim.Live && !s.Settings.Given() {
		s.Channels, s.Bitrate = 200, cmp.Or(s.Bitrate, p.Bitrate)
	}
	if p.Measured() && s.Bitrate == 0 && len(s.Bitrates) == 0 && sim.TypicalBitrate(measured.Channels) == 0 {
		s.Bitrate = p.Bitrate
		r.Notes = append(r.Notes, fmt.Sprintf("The requests name no bitrate, so each channel is taken to have %s; --bitrate gives another.", p.Bitrate.Rounded()))
	}
	if r.channels, err = s.Load(read, measured.Channels); err != nil {
		return err
	}
	if s.OriginShare == 0 && s.Memory == 0 && r.channels.KeptMemory() == 0 {
		return scenario.Errorf("origin_share", "it is missing or zero, which no window reaches; give a share such as 0.25, or give --memory or --keep")
	}
	r.LineUp, r.Notes = r.channels.Groups(), append(r.Notes, r.channels.Notes...)
	p.LineUp, p.Bitrate, p.Interval, p.Nodes = r.channels.Channels, r.channels.Mean(), s.Interval, s.Nodes
	p.Policy[0], p.Memory[0] = s.Policy, cmp.Or(s.Memory, p.Memory[0])
	if s.Nodes > 1 {
		p.Topology = sim.Cooperative
	}
	if !p.Measured() {
		p.Channels, p.HalfLife, p.Programme = len(p.LineUp), s.HalfLife, s.Programme
	}
	r.played = p
	return nil
}

// question puts it to the formula, which knows only channels that are all alike.
func (r *Result) question() model {
	s := r.asked
	m := model{
		Channels: len(r.channels.Channels), Bitrate: r.channels.Mean(), HalfLife: s.HalfLife, Nodes: s.Nodes,
		OriginShare: s.OriginShare, Memory: s.Memory, Interval: s.Interval, Programme: s.Programme,
	}
	if r.Demand != nil && r.Demand.HalfLife() > 0 && !s.Given("half_life") {
		m.HalfLife = r.Demand.HalfLife()
	}
	if r.keepDecides() {
		for _, c := range r.channels.Channels {
			m.Memory += units.Bytes(float64(c.Bitrate) / 8 * c.Keep.Seconds())
		}
	}
	return m
}

// keepDecides reports whether the question is only what the keeps take.
func (r *Result) keepDecides() bool { return r.asked.OriginShare == 0 && r.asked.Memory == 0 }

// caution notes what the recommendation does not show by itself.
func (r *Result) caution(carried *capacity.Result) {
	note := func(format string, args ...any) { r.Notes = append(r.Notes, fmt.Sprintf(format, args...)) }
	best, kept := r.Recommended, r.channels.KeptMemory()
	if kept > best.Memory {
		note("The keeps take %s, and are held only as far as they fit.", kept.Rounded())
	}
	if kept > 0 {
		note("A kept channel is fetched whether or not anybody watches, which counts in the origin's share.")
	}
	if kept > 0 && best.Nodes > 1 {
		note("Each node holds all the keeps. For one copy, set a channel's keep on one node only, as 'tsproxy plan place' does.")
	}
	if carried != nil {
		verdict := "which is enough"
		if best.PeakNodeStreams > carried.Viewers {
			verdict = fmt.Sprintf("so plan for at least %s nodes", report.Int(scenario.Fill(best.PeakNodeStreams*best.Nodes, max(carried.Viewers, 1))))
		}
		note("The busiest node sends %s at once. By the bench, one can carry %s, %s.",
			report.Count(best.PeakNodeStreams, "stream", "streams"), report.Int(carried.Viewers), verdict)
	}
}

// passing is how much of a channel that is not kept a node needs, to serve it at all.
const passing = 10 * time.Second
