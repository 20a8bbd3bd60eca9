package core

import (
	"cmp"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/verdict"
)

// leastWindow is what even an uncached segment holds while there is room, so that
// another feed can be spliced onto it.
const leastWindow = 3 * time.Second

// repairTime is how much stays behind a viewer while there is room, in case it has lost a packet.
const repairTime = time.Second

// retain carries out a review's orders, and moves each segment's tail as its own says.
func (c *Channel) retain(now Now, r *review) {
	if c.enter(now); len(c.records)+len(c.audience.all) == 0 {
		return
	}
	changed := false
	for _, s := range c.segments {
		if s.feed.awaited() {
			c.setNeed(s)
			continue
		}
		if o, ok := r.orders[s.ID]; ok {
			changed = c.obey(s, o, r) || changed
		}
		c.trim(s)
	}
	if c.refresh(); changed {
		c.locateAll()
	}
	if c.steward.config.Peers != nil {
		c.yieldDuplicates(r.peers)
		r.advert.Segments = c.advertise(r.advert.Segments)
	}
	c.act()
}

// keptFrom returns the time from which the operator wants everything held.
func (c *Channel) keptFrom() cache.Instant {
	if c.settings.Keep == 0 {
		return newest
	}
	return c.edge().Add(-c.settings.Keep)
}

// obey carries out an order, but drops nothing that is kept. It reports whether
// viewers may have moved to another segment, or lost theirs.
func (c *Channel) obey(s *segment, o verdict.Order, r *review) (changed bool) {
	kept, cuts := c.keptFrom(), o.Cuts
	if o.Fate == verdict.Drop {
		// Dropping a feed that is still wanted would only have it opened again.
		if s.Head < kept && (s.feed == nil || s.feed != c.live || c.now.Up-s.feed.wanted > reviewEvery) {
			c.store.Drop(s.ID)
			return s.rearmost != newest
		}
		o.Fate, o.Window, o.Part = verdict.Slide, 0, verdict.Uncached
	}
	o.Cuts = nil
	s.order = o
	if len(cuts) > 1 {
		cuts = slices.SortedFunc(slices.Values(cuts), func(a, b verdict.Span) int { return a.From.Compare(b.From) })
	}
	for _, cut := range cuts {
		from, to := cache.InstantOf(cut.From), min(cache.InstantOf(cut.To), kept)
		if from <= s.Tail {
			c.store.Trim(s.ID, to, 0)
			changed = changed || s.rearmost < to
			continue
		}
		ordered := to.Sub(from)
		if viewer := c.viewerBefore(s, from); viewer != 0 {
			from = max(from, c.endOfRunway(s, viewer))
		}
		if s.feed != nil && s.feed == c.live { // its next viewer starts there
			to = min(to, cmp.Or(s.Latest, newest))
		}
		if id, split := c.store.Split(s.ID, from, to); split {
			older := c.record(id)
			older.order, older.ours, changed = o, s.ours, true
		} else {
			r.refused += int64(max(ordered, 0).Seconds() * float64(c.source.rate))
		}
	}
	return changed
}

// endOfRunway returns how much of a segment a viewer needs, to go on from a new feed
// without a stall. That feed will start at a key frame, which must lie ahead of the viewer.
func (c *Channel) endOfRunway(s *segment, viewer cache.Instant) cache.Instant {
	key, found := c.store.AccessAfter(s.ID, viewer.Add(c.margin()))
	if !found {
		return s.Head
	}
	if c.archive.template != nil { // whose times are coarse
		key = key.Add(c.source.gop)
	}
	return key.Add(c.overlap())
}

// trim moves a segment's tail as its order says.
func (c *Channel) trim(s *segment) {
	tail := s.Tail
	if s.order.Fate == verdict.Slide || s.order.Window > 0 {
		tail = s.Head.Add(-max(s.order.Window, leastWindow))
	}
	tail = min(tail, c.keptFrom(), s.rearmost.Add(-repairTime))
	// A viewer who plays right at the limit is spared: it keeps pace with it.
	limit := s.Head.Add(-c.settings.MaxWindow)
	spared := max(s.rearmostPlaying, limit.Add(-longestGOP))
	if tail = max(tail, min(limit, spared)); c.settings.Keep == c.settings.MaxWindow {
		limit = limit.Add(-nearLive) // the key frame before what is kept
	}
	if tail > s.Tail {
		c.store.Trim(s.ID, tail, min(limit, spared, cmp.Or(s.Latest, newest)))
	}
	c.setNeed(s)
}

// setNeed tells the store how much of a segment the policy has paid for. The rest is
// the first to go when memory runs out between two reviews: it is only what trimming
// leaves, such as the key frame behind the last viewer.
func (c *Channel) setNeed(s *segment) {
	need := Never
	if !s.feed.awaited() && (s.order.Fate == verdict.Slide || s.order.Window > 0) {
		need = max(s.order.Window, 1)
		if c.archive.state != ArchiveWorks || s.feed != nil && s.feed == c.live || s.Head > c.keptFrom() {
			need = max(need, c.settings.Keep) + c.source.gop
		}
	}
	if need != s.need {
		s.need = need
		c.store.SetNeed(s.ID, need)
	}
}
