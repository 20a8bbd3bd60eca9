package hls

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

const (
	// rounding lets a key frame that is on the border of two cells count as that for all
	// nodes, which may differ on its time by a tick. A seek does the same.
	rounding = time.Millisecond - 1
	// shortest is the least that a segment lasts. A key frame further back is not cut on.
	shortest = 500 * time.Millisecond
	// settle is how far past a border the cache must reach to show where the cut is.
	settle = 500 * time.Millisecond

	longestStep = 12 * time.Second
)

// steps are few, so that nodes which have seen different GOPs mostly choose the same.
var steps = [...]time.Duration{2 * time.Second, 3 * time.Second, 4 * time.Second, 6 * time.Second, longestStep}

// A grid is the division of broadcast time into cells of some length. Cell 0 began in 1970.
type grid time.Duration

// gridFor returns the finest on which every cut is at a key frame.
func gridFor(gop time.Duration) grid {
	const jitter = 200 * time.Millisecond
	for _, step := range steps {
		if gop+jitter <= step-shortest {
			return grid(step)
		}
	}
	return grid(longestStep)
}

func (g grid) step() time.Duration { return time.Duration(g) }

// target is EXT-X-TARGETDURATION, which no segment exceeds when it is rounded.
func (g grid) target() time.Duration { return 2*g.step() - 2*shortest }

func (g grid) border(cell int64) cache.Instant { return cache.Instant(cell * int64(g)) }

// cellOf returns the cell that has a time.
func (g grid) cellOf(t cache.Instant) int64 { return int64(t.Add(rounding)) / int64(g) }

// cellFrom returns the first cell that begins at or after a time.
func (g grid) cellFrom(t cache.Instant) int64 {
	return (int64(t.Add(-rounding)) + int64(g) - 1) / int64(g)
}

// cutsOn reports whether the cut for a border is on the last key frame before it.
func (g grid) cutsOn(key, border cache.Instant) bool {
	return border.Sub(key) < g.step()-shortest-time.Millisecond
}

// longestGOP returns the longest time between recent key frames, or zero if there have not been two.
func longestGOP(store *cache.Channel, segments []cache.Segment) (longest time.Duration) {
	const recent = 64
	for _, g := range segments {
		for i, at := 0, g.Latest; i < recent; i++ {
			before, found := store.StartAt(g.ID, at-1)
			if !found {
				break
			}
			longest, at = max(longest, at.Sub(before.At)), before.At
		}
		if g.Head.Sub(g.Latest) > longestStep {
			return longestStep
		}
	}
	return longest
}
