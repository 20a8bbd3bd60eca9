// Package sim plays an evening of requests through simulated nodes, and reports who
// sent the media.
//
// Each node is the daemon's own core and policy, over a cache that holds times but
// no bytes. Media has a steady rate and regular key frames, and nothing fails. The
// same scenario always gives the same result.
package sim

import (
	"context"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/verdict"
)

// A Request is one viewer, who watches at normal speed. Its times count from the
// start of the evening.
type Request struct {
	Time      time.Duration // when it is made
	Node      int           // where, from 0
	Channel   string
	Position  time.Duration // the broadcast time asked for; Time itself for live
	Programme time.Duration // the start of the programme on air at Position
	Duration  time.Duration
}

func (r Request) shift() time.Duration { return r.Time - r.Position }

// Steps is how many a run counts off on a progress bar.
const Steps = 100

// Simulate makes a run for every request period, policy and memory of the scenario.
func Simulate(ctx context.Context, s Scenario) (*Result, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	result := &Result{Topology: s.Topology, Seed: s.Seed, asked: s}
	bar := progress.Start(ctx, "simulating", len(s.RequestPeriod)*len(s.Policy)*len(s.Memory)*Steps)
	defer bar.Close()
	s.Bar = bar
	for _, period := range s.RequestPeriod {
		one := s
		one.RequestPeriod = List[units.Duration]{period}
		demand, err := one.Demand()
		if err != nil {
			return nil, err
		}
		requests := demand.Requests
		if one.NodeNames = demand.Nodes; s.Measured() {
			result.Demand = demand.Fit()
		}
		one.LineUp = s.lineUp(demand)
		result.Requests, result.Nodes = len(requests), s.accessNodes(requests)
		for _, policy := range s.Policy {
			for _, memory := range s.Memory {
				one.Policy, one.Memory = List[Policy]{policy}, List[units.Bytes]{memory}
				run, err := Play(ctx, one, requests)
				if err != nil {
					return nil, err
				}
				result.Runs = append(result.Runs, run)
			}
		}
	}
	if len(result.Runs) == 1 {
		result.Run = result.Runs[0]
	}
	return result, nil
}

// NewPolicy returns the scenario's first, for one node.
func (s Scenario) NewPolicy() (verdict.CacheVerdictManager, error) {
	return verdict.New(s.config(s.Policy[0]))
}

// Play runs requests such as Workload returns, under the scenario's first policy
// and memory.
func Play(ctx context.Context, s Scenario, requests []Request) (*Run, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	w, err := newWorld(s, requests, s.NewPolicy)
	if err == nil {
		err = w.run(ctx)
	}
	if err != nil {
		return nil, err
	}
	return w.measure(), nil
}
