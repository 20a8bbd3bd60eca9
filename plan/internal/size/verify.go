package size

import (
	"context"
	"fmt"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
)

// Verify plays an evening through the simulator with the answer's memory and
// policy, and adds the origin share that comes out. Many channels are stood in
// for by a few, with their part of the memory.
func (r *Result) Verify(ctx context.Context) error {
	const mostChannels = 10
	s, asked := sim.Default(), r.asked
	channels := min(asked.Channels, mostChannels)
	s.Requests = s.Requests / s.Channels * channels
	s.Channels, s.Bitrate, s.HalfLife, s.Interval = channels, asked.Bitrate, asked.HalfLife, asked.Interval
	s.Programme, s.RequestPeriod[0] = asked.Programme, asked.Programme
	s.Policy[0], s.Memory[0] = sim.Policy(r.Policy), units.Bytes(float64(r.Memory)*float64(channels)/float64(asked.Channels))
	if r.Policy == Elected {
		share := func(part units.Bytes) scenario.Share { return scenario.Share(float64(part) / float64(r.Memory)) }
		s.Topology, s.Nodes, s.Shares = sim.Cooperative, r.Nodes, sim.Shares{S: share(r.S), L1: share(r.L1), L2: share(r.L2)}
	} else {
		s.Window = units.Duration(r.WindowSeconds * float64(time.Second))
	}
	simulated, err := sim.Simulate(ctx, s)
	if err != nil {
		return err
	}
	r.SimulatedOriginShare = &simulated.OriginShare
	r.Notes = append(r.Notes, fmt.Sprintf("In a simulated evening of %s requests on %s, the origin sent %s of what was watched.",
		report.Int(s.Requests), report.Count(channels, "channel", "channels"), report.Percent(simulated.OriginShare)))
	return nil
}
