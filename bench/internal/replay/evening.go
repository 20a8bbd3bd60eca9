package replay

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
)

const (
	// The least that a real node accepts.
	leastMemory   = 1 << 20
	leastInterval = units.Duration(100 * time.Millisecond)

	// longestWait is the most that a replay waits for the clock to suit it.
	longestWait = 5 * time.Minute
)

// An evening is a scenario as it is played, with its requests in order of time.
type evening struct {
	sim.Scenario
	requests []sim.Request
	zero     time.Time // what their times count from, once it is scheduled
}

// shrink applies the scale and the bitrate. The requests are drawn at full scale,
// so that every scale plays the same evening.
func (r Replay) shrink() (e evening, err error) {
	if e.requests, err = r.Scenario.Workload(); err != nil {
		return e, err
	}
	if err := r.check(); err != nil {
		return e, err
	}
	// A Range header carries milliseconds.
	shorten := func(d time.Duration) time.Duration {
		return time.Duration(float64(d) * r.Scale).Round(time.Millisecond)
	}
	for i := range e.requests {
		q := &e.requests[i]
		q.Time, q.Position, q.Programme = shorten(q.Time), shorten(q.Position), shorten(q.Programme)
		q.Duration = max(shorten(q.Duration), time.Millisecond)
	}

	e.Scenario = r.Scenario
	e.RequestPeriod, e.Memory = slices.Clone(e.RequestPeriod), slices.Clone(e.Memory)
	for _, d := range []*units.Duration{&e.Interval, &e.Window, &e.Programme, &e.Stagger, &e.HalfLife, &e.RequestPeriod[0]} {
		if *d > 0 {
			*d = units.Duration(max(shorten(time.Duration(*d)), time.Millisecond))
		}
	}
	if e.Interval < leastInterval {
		return e, fmt.Errorf("--scale %g leaves an interval of %s, and a node needs %s; raise the scale or the interval", r.Scale, e.Interval, leastInterval)
	}
	e.Bitrate = units.Bitrate(origin.Rounded(int64(r.bitrate())))
	for i, memory := range e.Memory {
		e.Memory[i] = units.Bytes(float64(memory) * r.Scale * float64(e.Bitrate) / float64(r.Scenario.Bitrate))
		if e.Memory[i] < leastMemory {
			return e, scenario.Errorf("memory", "%s shrinks to %s, and a node needs 1MiB; raise it, --scale or --media-bitrate", memory, e.Memory[i].Rounded())
		}
	}
	return e, nil
}

func (r Replay) bitrate() units.Bitrate { return cmp.Or(r.MediaBitrate, r.Scenario.Bitrate) }

// check refuses what the simulator can play, and real nodes or the origin cannot.
func (r Replay) check() error {
	s := r.Scenario
	switch inRange := r.Scale > 0 && r.Scale <= 1; {
	case !inRange:
		return fmt.Errorf("--scale is %g; choose above 0 and up to 1, such as 0.1", r.Scale)
	case r.bitrate() < origin.MinBitrate || r.bitrate() > origin.MaxBitrate:
		return fmt.Errorf("the origin cannot send %s; choose a --media-bitrate from %s to %s",
			r.bitrate(), units.Bitrate(origin.MinBitrate), units.Bitrate(origin.MaxBitrate))
	case len(s.RequestPeriod) > 1:
		return scenario.Errorf("request_period", "a replay plays one evening; give one period")
	case time.Duration(s.GOP) != origin.GOP:
		return scenario.Errorf("gop", "the origin's is always %s; leave it out", origin.GOP)
	case s.Keep > 0:
		return scenario.Errorf("keep", "a replay's nodes start with nothing kept; leave it out")
	case time.Duration(s.Linger) != core.Linger:
		return scenario.Errorf("linger", "a real node's is always %s; leave it out", core.Linger)
	}
	return nil
}

// with returns the evening of one run.
func (e evening) with(policy sim.Policy, memory units.Bytes) evening {
	e.Policy, e.Memory = sim.List[sim.Policy]{policy}, sim.List[units.Bytes]{memory}
	if policy != "fixed" {
		e.Window = 0
	}
	return e
}

// opening is when the nodes start, as the simulator's do.
func (e evening) opening() time.Duration {
	return e.requests[0].Time.Truncate(time.Second) - 2*time.Second
}

// schedule returns the earliest zero that is like the simulator's, which is a midnight.
// Key frames fall on the clock's whole seconds, and a policy's intervals end on
// multiples of their length.
func (e evening) schedule(now time.Time) time.Time {
	step, interval := time.Second, time.Duration(e.Interval)
	for step%interval != 0 && step <= longestWait {
		step += time.Second
	}
	if step > longestWait || 24*time.Hour%step != 0 {
		step = time.Second
	}
	return now.Add(step - e.opening()).Truncate(step)
}

// length is the time from the first request until the last viewer leaves.
func (e evening) length() (length time.Duration) {
	for _, r := range e.requests {
		length = max(length, r.Time+r.Duration-e.requests[0].Time)
	}
	return length
}
