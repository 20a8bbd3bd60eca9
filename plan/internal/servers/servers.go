// Package servers spreads streams over servers: as evenly as possible over a
// given number, or over the fewest of a given capacity. A stream is never
// split. It follows appendix D of Wauters's thesis.
package servers

import (
	"cmp"
	"context"
	"errors"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/ilp"
)

// Method is a way to assign streams.
type Method string

// The methods.
const (
	Auto       Method = "auto" // Exact, or the best that its search has found in the time
	Exact      Method = "exact"
	SortAndFit Method = "sort-and-fit"
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *Method) UnmarshalText(text []byte) error {
	return scenario.Choose(m, string(text), Auto, Exact, SortAndFit)
}

// Scenario is the question.
type Scenario struct {
	Streams      []string      `yaml:"streams"`
	Company      string        `yaml:"company"`
	Estimate     Estimate      `yaml:"estimate"`
	Servers      int           `yaml:"servers"`
	Capacity     units.Bitrate `yaml:"capacity"`
	Method       Method        `yaml:"method"`
	ilp.Settings `yaml:",inline"`
}

// Defaults has no demand and no servers.
func Defaults() Scenario { return Scenario{Estimate: High, Method: Auto, Settings: ilp.Defaults()} }

const (
	exactEffort = 100_000_000 // steps: a second or two
	maxSizes    = 2000
)

// Plan answers the scenario.
func Plan(ctx context.Context, s Scenario) (*Result, error) { return s.plan(ctx, exactEffort) }

func (s Scenario) plan(ctx context.Context, effort int) (*Result, error) {
	batches, err := s.batches()
	if err != nil {
		return nil, err
	}
	d := newDemand(batches)
	if err := s.validate(d); err != nil {
		return nil, err
	}
	capacity := int64(s.Capacity)
	quick := d.sortAndFit(max(s.Servers, 1), capacity)
	r := &Result{Method: string(s.Method), SortAndFit: d.outcome(quick), capacity: capacity}
	best := quick
	if s.Wanted() {
		p := d.programme(len(quick), capacity)
		solution, err := s.Run(ctx, &p.Model)
		if err != nil {
			return nil, err
		}
		if solution != nil {
			r.Method, r.Optimal = string(ilp.CBC), solution.Optimal
			return r.describe(d, batches, d.pad(p.packing(solution), s.Servers)), nil
		}
	}
	if s.Method != SortAndFit {
		best, err = s.exact(&search{demand: d, ctx: ctx, effort: effort}, quick)
		r.Method, r.Optimal = string(Exact), err == nil
		if s.Method == Auto && errors.Is(err, errTooLong) {
			r.Method, r.cutShort = string(SortAndFit), true
			if s.Servers > 0 && d.maxLoad(best) < d.maxLoad(quick) || len(best) < len(quick) {
				r.Method = "search"
			}
		} else if err != nil {
			return nil, err
		}
		if even := d.sortAndFit(len(best), 0); d.maxLoad(even) < d.maxLoad(best) {
			best = even // as few servers, with more room to spare
		}
	}
	return r.describe(d, batches, best), nil
}

func (s Scenario) validate(d demand) error {
	switch {
	case s.Servers == 0 && s.Capacity == 0:
		return scenario.Errorf("servers", "it is missing; give a number to balance the load over, or --capacity to find the fewest")
	case s.Servers != 0 && s.Capacity != 0:
		return scenario.Errorf("capacity", "the number of servers is given too; give one, and the other is worked out")
	case s.Capacity != 0 && d.sizes[0] > int64(s.Capacity):
		return scenario.Errorf("capacity", "a stream of %s is more than one server's %s; give at least that", units.Bitrate(d.sizes[0]), s.Capacity)
	case len(d.sizes) > maxSizes:
		return scenario.Errorf("streams", "they have more than %d different bitrates; round them", maxSizes)
	case s.Solver == ilp.CBC && s.Method == SortAndFit:
		return scenario.Errorf("method", "%s needs no solver; leave out one of the two", s.Method)
	}
	return cmp.Or(scenario.Between("servers", s.Servers, 0, maxStreams), scenario.Within("capacity", float64(s.Capacity), 0, 1e14))
}

// exact returns the best that it has found even with an error.
func (s Scenario) exact(search *search, known packing) (best packing, err error) {
	if s.Servers > 0 {
		best, err = search.balance(known)
	} else {
		best, err = search.fewest(known, int64(s.Capacity))
	}
	if errors.Is(err, errTooLong) {
		err = scenario.Errorf("method", "%w; use --method sort-and-fit, which also gives a lower bound, or --solver cbc", err)
	}
	return best, err
}
