package core

import (
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

// leastStep is the least step of the system clock that is followed at once. Smaller
// ones cannot be told from a goroutine that was held up between reading two clocks.
const leastStep = 100 * time.Millisecond

// followClock takes a step of the system clock. Times that came from a source stay
// as they are. Times that came from this clock move with it, and so do their
// viewers, who notice nothing.
func (c *Channel) followClock(step time.Duration) {
	c.refresh()
	s := &c.source
	// Broadcast times must stay above zero, so a clock that is set back to 1970 is not believed.
	move := step - s.skew
	follows := !s.told && (c.live == nil || c.live.segment.ours) && !slices.ContainsFunc(c.segments, func(g *segment) bool {
		return g.ours && g.Tail.Add(move) < cache.Instant(time.Hour) && move < 0
	})
	switch {
	case follows:
		s.skew = 0
		c.retime(move)
	case s.timed:
		s.skew -= step
	}
	if step.Abs() > time.Second && len(c.records) > 0 {
		c.log.Info("the system clock has been set", "by", step.Round(time.Millisecond), "times_moved", follows)
	}
	c.steward.reviewSoon()
	c.wake(0)
}

func (c *Channel) retime(by time.Duration) {
	if f := c.live; f != nil && f.link != nil && !f.flowed {
		f.stop(mistimed, nil)
	}
	for _, s := range c.segments {
		if s.ours {
			c.store.Retime(s.ID, by, c.clockRates)
		}
	}
	for v := range c.Viewers {
		if v.in == nil || !v.in.ours {
			continue
		}
		if v.stepped += by; v.until != 0 {
			v.until = v.until.Add(by)
		}
	}
	c.refresh()
	c.locateAll()
}
