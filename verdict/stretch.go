package verdict

import (
	"cmp"
	"slices"
	"time"
)

// A stretch is the part of a segment from one point of interest to the next:
// its tail, a viewer, a programme's entry, or the start of what must stay.
type stretch struct {
	segment  int
	from, to time.Duration // offsets from the segment's tail
	entry    *programme    // whose entry it starts at, if any

	behind      bool // no viewer of this segment is still to watch it
	watched     bool // a viewer stands at its start
	meetsViewer bool // one stands at its end

	part Part  // whose share it is charged to
	need int64 // bytes to keep all of it until the next review
	// missing is the bytes that it grows by if a feed behind it is to catch up.
	missing int64

	whole bool          // whether it was granted that
	kept  time.Duration // or else how much of its newer end
}

// divide splits every segment into stretches, and has each bid for memory.
func (r *review) divide() {
	for i := range r.Segments {
		switch g := &r.Segments[i]; {
		case g.To.IsZero():
		case r.bareRelay(g):
			r.pool -= g.bytes(max(between(g.Viewers[0].At, g.To), 0) + r.step/4) // the node evicts the rest first
		default:
			r.byTime = append(r.byTime, i)
			r.rate += g.growth()
		}
	}
	slices.SortFunc(r.byTime, func(i, j int) int {
		a, b := &r.Segments[i], &r.Segments[j]
		if a.Channel != b.Channel {
			return cmp.Compare(a.Channel, b.Channel)
		}
		return a.From.Compare(b.From)
	})
	var previous *Segment
	var programmes []*programme
	for _, i := range r.byTime {
		g := &r.Segments[i]
		if previous == nil || previous.Channel != g.Channel {
			previous, programmes = nil, r.demand.channels[g.Channel]
			r.findHoldings(g.Channel)
		}
		r.roles[i] = r.roleOf(g)
		w := walk{review: r, Segment: g, index: i, role: r.roles[i], programmes: programmes}
		w.divide(previous)
		previous = g
	}
}

// bareRelay reports whether g only passes a peer's media on to one viewer. Most
// segments in a cluster do, and there is nothing to decide about them.
func (r *review) bareRelay(g *Segment) bool {
	return g.Peer != "" && g.Part == Uncached && g.Fate == Slide && g.Window == 0 && g.Keep == 0 &&
		len(g.Viewers) == 1 && !g.Viewers[0].Paused && g.length() <= r.lead
}

// A walk goes through one segment from its tail.
type walk struct {
	*review
	*Segment
	role
	index      int
	programmes []*programme // those whose entry is still to come

	lifeline bool       // whether the segment is in use and cannot be fetched again
	fresh    *programme // the last entry passed, while S pays for its programme
}

// A gap is the way from one viewer to the next, which may hold several stretches.
type gap struct {
	from, to time.Duration
	follower *Viewer // at from; nil behind the first viewer
	closed   bool    // whether a viewer, or a feed that runs anyway, is at to
	// distance is how long media waits in it for the follower, and forever if none is coming.
	distance time.Duration
	// missing is what lies between this segment and a follower in the one before.
	missing time.Duration
}

func (w *walk) offset(t time.Time) time.Duration { return between(w.From, t) }

func (w *walk) divide(previous *Segment) {
	// What lies beyond end stays in any case.
	length := w.length()
	end := max(length-w.Keep, 0)
	w.lifeline = !w.Refetchable && !w.idle() && w.sharedFrom > 0
	if w.lifeline && len(w.Viewers) > 0 {
		end = min(end, max(w.offset(w.Viewers[0].At), 0))
	}
	w.pool -= w.bytes(length - end)

	g := gap{}
	if w.Refetchable {
		g.from = min(w.floor, end)
	}
	for i := range w.Viewers {
		at := max(w.offset(w.Viewers[i].At), 0)
		if at > end || at == end && end < length {
			break
		}
		g.from, g.to, g.closed = min(g.from, at), at, true
		w.cross(&g, previous)
		g = gap{from: at, follower: &w.Viewers[i]}
	}
	g.to, g.closed = end, end < length
	if g.follower == nil || g.to > g.from {
		w.cross(&g, previous)
	}
}

// cross adds the stretches of a gap: one, and one more for each entry in it.
func (w *walk) cross(g *gap, previous *Segment) {
	g.distance = forever
	switch {
	case g.follower != nil && (g.closed || !w.Fed && !g.follower.Paused):
		// What an unfed segment has ahead of its first viewer saves a feed just the same.
		g.distance = g.to - g.from
	case !g.closed:
	case previous != nil && len(previous.Viewers) > 0:
		// Holding the tail still lets the feed behind catch up, merge and close.
		if last := previous.Viewers[len(previous.Viewers)-1]; !last.Paused {
			g.distance, g.missing = g.to-w.offset(last.At), max(-w.offset(previous.To), 0)
		}
	}
	s := stretch{segment: w.index, from: g.from, behind: g.follower == nil, watched: g.follower != nil}
	for ; len(w.programmes) > 0; w.programmes = w.programmes[1:] {
		p := w.programmes[0]
		at := w.offset(p.entry)
		if p.entry.IsZero() || at < s.from-w.slack {
			continue
		}
		if at > g.to {
			break
		}
		if at > s.from {
			s.to = at
			w.add(&s, g)
			s.from, s.watched, g.missing = at, false, 0
		}
		s.entry = p
	}
	if s.behind && s.entry == nil && s.from < w.copiedFrom && w.copiedFrom < g.to {
		s.to = w.copiedFrom
		w.add(&s, g)
		s.from, g.missing = s.to, 0
	}
	s.to, s.meetsViewer = g.to, g.closed
	w.add(&s, g)
}

// add works out what a stretch needs, and enters its bids.
func (w *walk) add(next *stretch, g *gap) {
	w.stretches = append(w.stretches, *next)
	s := &w.stretches[len(w.stretches)-1]
	size := s.to - s.from
	// A cut leaves a little, and a short one is not worth the new feed.
	var stays time.Duration
	switch {
	case s.watched && !g.closed && size <= w.lead:
		stays = size
	case s.watched:
		stays = min(size, w.step)
	case s.meetsViewer:
		stays = min(size, w.step/4)
	}
	w.pool -= w.bytes(stays)
	if w.Fed && (!s.watched || g.follower.Paused) {
		size += w.step
	}
	s.need = w.bytes(size - stays)
	s.whole = s.watched && stays == s.to-s.from
	if !s.whole {
		w.bidFor(s, g)
	}
}
