package core

import (
	"cmp"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/verdict"
)

// A segment is the channel's record of one in the store, or of one that a feed is
// about to begin.
type segment struct {
	cache.Segment      // as last seen
	present       bool // the store has it
	feed          *Feed
	failedBy      *Feed // the one before, if that has failed
	order         verdict.Order
	need          time.Duration // as the store was last told, or zero
	// ours says that all its times are from this node's clock, and no source's.
	ours bool

	programme, programmeEnd cache.Instant // at its tail

	// Of its viewers, as last seen. Positions are newest where there is none.
	watching                  int // have not reached their ends
	rearmost, rearmostPlaying cache.Instant
	lead                      time.Duration // of its head over the nearest who plays
	liveViewers               bool          // some are closing on live
	feedsPeer                 bool          // one who plays is a peer
	// surveyed is where its viewers stand in the review, or are being counted.
	surveyed, surveyedCount int
}

func (c *Channel) record(id cache.SegmentID) *segment {
	s := c.records[id]
	if s == nil {
		s = &segment{Segment: cache.Segment{ID: id}}
		s.forgetViewers()
		c.records[id] = s
	}
	return s
}

func (s *segment) forgetViewers() {
	s.watching, s.rearmost, s.rearmostPlaying, s.lead, s.liveViewers, s.feedsPeer = 0, newest, newest, Never, false, false
}

func (s *segment) length() time.Duration { return s.Head.Sub(s.Tail) }

// refresh brings the view of the segments up to date.
func (c *Channel) refresh() {
	c.views = c.store.AppendSegments(c.views[:0])
	same := len(c.views) == len(c.segments)
	for i := 0; same && i < len(c.views); i++ {
		same = c.views[i].ID == c.segments[i].ID
	}
	if !same {
		c.relist()
	}
	for i, s := range c.segments {
		s.Segment = c.views[i]
		if f := s.feed; f != nil {
			f.flowed, f.firstKey = true, cmp.Or(f.firstKey, s.First)
		}
	}
}

func (c *Channel) relist() {
	gone := c.segments
	for _, s := range gone {
		s.present = false
	}
	c.segments = make([]*segment, len(c.views))
	for i, view := range c.views {
		c.segments[i] = c.record(view.ID)
		c.segments[i].present = true
	}
	for _, s := range gone {
		c.tidy(s)
	}
}

// tidy forgets a record that stands for nothing any more.
func (c *Channel) tidy(s *segment) {
	if !s.present && s.feed == nil {
		delete(c.records, s.ID)
	}
}

// merged moves what belonged to one segment over to the one that absorbed it.
func (c *Channel) merged(m cache.Merge) {
	c.audience.unsettled = true
	c.steward.Counts.Merges.Add(1)
	from, into := c.record(m.From), c.record(m.Into)
	if into.order.Part == verdict.Uncached {
		into.order.Part = from.order.Part
	}
	if into.order.Part != verdict.Uncached {
		into.order.Fate, into.order.Window = verdict.Grow, 0 // until the policy has seen the whole
		c.setNeed(into)
	}
	into.ours, into.failedBy = into.ours && from.ours, nil

	feeds, wasLive := [...]*Feed{from.feed, into.feed}, false
	from.feed, into.feed = nil, nil
	for _, f := range feeds {
		if f == nil {
			continue
		}
		f.segment, f.merged, f.flowed = into, true, true
		if _, open := f.Writer.Segment(); open {
			into.feed = f
		}
	}
	into.present = true // though perhaps not listed yet
	for _, f := range feeds {
		if f != nil && f != into.feed {
			wasLive = wasLive || f == c.live
			f.stop(absorbed, nil)
		}
	}
	if wasLive {
		c.live = into.feed
	}
	c.tidy(from)
}

// expectMerges wakes the channel when a feed could reach the next segment.
func (c *Channel) expectMerges() {
	const overlap = 2 * time.Second // beyond this, the two have proved not to fit
	for i := 1; i < len(c.segments); i++ {
		behind, ahead := c.segments[i-1], c.segments[i]
		gap := ahead.Tail.Sub(behind.Head)
		// The tail ahead stays where it is until the next review, which looks again.
		if gap > -overlap && gap < reviewEvery && (behind.feed != nil || gap < 0 && ahead.feed != nil) {
			c.wake(max(gap, pollEvery))
		}
	}
}
