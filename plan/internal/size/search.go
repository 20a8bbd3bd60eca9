package size

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
)

// search returns about the least memory that keeps the origin to a share. Runs are
// dear and the bound is cheap, so the bound gives the first guess and the slope.
func (l *lab) search(ctx context.Context, target float64) (outcome, error) {
	const (
		rounds = 8    // after which any memory that does is good enough
		near   = 1.04 // two memories that need nothing between them
	)
	tolerance := min(0.008, target/20)
	for round := 1; ; round++ {
		var short, enough *outcome
		i := slices.IndexFunc(l.tried, func(o outcome) bool { return o.share <= target })
		if i >= 0 {
			enough = &l.tried[i]
		} else {
			i = len(l.tried)
		}
		if i > 0 {
			short = &l.tried[i-1]
		}
		switch {
		case enough == nil && short != nil && short.memory >= l.most:
			return outcome{}, scenario.Errorf("origin_share", "no memory reaches %s, as whatever is watched must be fetched once; the least for this demand is %s",
				report.Percent(target), report.Percent(math.Ceil(short.share*1000)/1000))
		case enough == nil:
		case enough.share >= target-tolerance || enough.memory <= roundUp(float64(l.least)) || round > rounds,
			short != nil && float64(enough.memory) <= near*float64(short.memory):
			return *enough, nil
		}
		memory := roundUp(min(max(l.guess(target-tolerance/2, short, enough), float64(l.least)), float64(l.most)))
		if _, err := l.try(ctx, fmt.Sprintf("sizing, try %d: %s", round, memory.Rounded()), memory); err != nil {
			return outcome{}, err
		}
	}
}

// guess returns the memory to try for a share, given the nearest tried on either side.
func (l *lab) guess(share float64, short, enough *outcome) float64 {
	// A policy needs some multiple of the memory with which the bound does as well, and
	// stays some way above the bound. Each is a guess, and the truth is between.
	from := func(o *outcome) float64 {
		memory := float64(o.memory)
		return math.Sqrt(memory * l.boundMemory(share) / l.boundMemory(o.share) * l.boundMemory(share-o.share+l.boundAt(memory)))
	}
	switch {
	case short != nil && enough != nil:
		// Shares fall about as a power of the memory. No guess hugs an end.
		part := min(max(math.Log(short.share/share)/math.Log(short.share/enough.share), 0.1), 0.95)
		return float64(short.memory) * math.Pow(float64(enough.memory)/float64(short.memory), part)
	case short != nil:
		return max(from(short), float64(short.memory)*math.Pow(1.02, math.Pow(3, float64(len(l.tried)-1))))
	case enough != nil:
		return min(from(enough), float64(enough.memory)/math.Pow(1.02, math.Pow(3, float64(len(l.tried)-1))))
	}
	return 1.2 * l.boundMemory(share)
}

// boundAt returns the bound with so much memory on each node.
func (l *lab) boundAt(memory float64) float64 {
	return l.bound.At(units.Bytes(memory * float64(l.Nodes)))
}

// boundMemory is the inverse of boundAt, within the memory worth trying.
func (l *lab) boundMemory(share float64) float64 {
	low, high := float64(l.least), float64(l.most)
	for high > 1.005*low {
		if middle := math.Sqrt(low * high); l.boundAt(middle) > share {
			low = middle
		} else {
			high = middle
		}
	}
	return high
}

// A Step is a point on the curve of the origin's share against each node's memory.
type Step struct {
	Memory      units.Bytes `json:"memory_bytes"`
	OriginShare float64     `json:"origin_share"`
	OriginBound float64     `json:"origin_bound"`
	// Saved is the share that each gigabyte since the last step has taken off the origin.
	Saved float64 `json:"saved_per_gb"`
}

// curve plays multiples of the best memory. To save time it takes only the first
// evening, and scales its shares so that the curve passes through the mean of all.
func (l *lab) curve(ctx context.Context, best outcome) (steps []Step, err error) {
	var memories []units.Bytes
	for _, factor := range []float64{0.25, 0.5, 1.5, 2, 3, 4} {
		if memory := roundUp(factor * float64(best.memory)); memory >= 1000 {
			memories = append(memories, memory)
		}
	}
	first := &lab{Scenario: l.Scenario, evenings: l.evenings[:1], tried: []outcome{best}}
	if _, err := first.try(ctx, "drawing the curve", memories...); err != nil {
		return nil, err
	}
	scale := best.share / best.runs[0].OriginShare
	for i, o := range first.tried {
		step := Step{Memory: o.memory, OriginShare: scale * o.runs[0].OriginShare, OriginBound: scale * o.runs[0].OriginBound}
		if i > 0 {
			step.Saved = (steps[i-1].OriginShare - step.OriginShare) / (float64(o.memory-steps[i-1].Memory) / gigabyte)
		}
		steps = append(steps, step)
	}
	return steps, nil
}
