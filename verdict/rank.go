package verdict

import (
	"cmp"
	"slices"
	"time"
)

// A tier is a reason to keep a stretch. Earlier tiers get memory first.
type tier uint8

const (
	irreplaceable tier = iota // in use, and from a source without an archive

	promised // an entry that was given room at the turn of the interval
	occupied // between viewers at most Δ apart
	popular  // an entry, by the score A
	distant  // between viewers further apart

	occupiedCopy // as above, but a peer's L1 has it too
	popularCopy

	// From here on nobody is known to need the room. It is not part of a share,
	// and peers are told that it is free.

	abandoned // from a source without an archive, and no longer in use
	unwatched // ahead of a segment's first viewer
	rewind    // behind its last
	idle      // in a segment without viewers
	spareCopy
)

// A bid asks for memory for a stretch. It is packed, since sorting bids is most
// of a review: the tier, then a rank within it, then the terms and the stretch.
type bid uint64

type terms uint8

const (
	allOrNothing terms = iota
	anyPart            // the newer end is of use without the rest
)

func (s *stretch) terms() terms {
	if s.behind {
		return anyPart
	}
	return allOrNothing
}

const (
	stretchBits = 23
	lastRank    = 1<<32 - 1
)

func newBid(t tier, rank int64, on terms, stretch int) bid {
	return bid(t)<<56 | bid(min(max(rank, 0), lastRank))<<24 | bid(on)<<stretchBits | bid(stretch)
}

func (b bid) tier() tier   { return tier(b >> 56) }
func (b bid) terms() terms { return terms(b >> stretchBits & 1) }
func (b bid) stretch() int { return int(b & (1<<stretchBits - 1)) }

func shortestFirst(d time.Duration) int64 { return d.Milliseconds() }
func highestFirst(score int) int64        { return lastRank - int64(score) }

// bidFor enters a bid for each reason to keep s, the last stretch.
func (w *walk) bidFor(s *stretch, g *gap) {
	enter := func(t tier, rank int64, on terms) {
		w.bids = append(w.bids, newBid(t, rank, on, len(w.stretches)-1))
	}
	shared := w.shared(s)
	s.part = w.chargedTo(s, shared)
	switch {
	case w.lifeline:
		enter(irreplaceable, shortestFirst(g.to-s.from), anyPart)
		return
	case shared && (w.part == Uncached || !w.copies):
		if !s.behind {
			enter(spareCopy, 0, allOrNothing)
		}
		return
	}

	if t, ok := w.gapTier(g, shared); ok {
		distance := g.distance
		if s.behind {
			// A gap must be clearly better than one that is held to take its place,
			// or feeds would open and close by turns.
			distance += distance / 8
			s.missing = w.bytes(g.missing)
		}
		enter(t, shortestFirst(distance), allOrNothing)
	}
	if s.to > w.copiedFrom && g.closed {
		// The viewers of a peer's copy come back here when that is dropped.
		enter(occupied, shortestFirst(w.demand.interval), s.terms())
	}
	if s.entry != nil {
		enter(w.entryTier(s.entry, shared), highestFirst(s.entry.popularity()), allOrNothing)
	}
	switch {
	case shared && s.behind && w.Peer != "" && w.Refetchable:
		// The holder would take such a tail for one that viewers need.
	case shared && s.behind:
		enter(spareCopy, shortestFirst(g.to-s.from), anyPart)
	case shared:
		enter(spareCopy, 0, allOrNothing)
	case w.idle() && !w.Refetchable:
		enter(abandoned, shortestFirst(between(w.From, w.Now)-s.to), anyPart)
	case w.idle():
		enter(idle, shortestFirst(between(w.From, w.Now)-s.to), anyPart)
	case s.behind:
		enter(rewind, shortestFirst(g.to-s.from), anyPart)
	case !g.closed:
		enter(unwatched, shortestFirst(s.to-g.from), allOrNothing)
	}
}

// shared reports whether the cluster would still have s if this node let it go.
func (w *walk) shared(s *stretch) bool {
	switch {
	case w.sharedFrom == forever:
		return false
	case w.Peer == "" && !s.behind:
		// A peer that reads it here could not be sent on, and would cost a feed.
		return false
	case w.Peer != "" && s.behind && (w.copies || w.part == Uncached):
		// Every node with a copy would take the growth of its tail for unique.
		return true
	}
	return s.from >= w.sharedFrom
}

// gapTier is the tier of a gap between two viewers, if g is one worth holding.
func (w *walk) gapTier(g *gap, shared bool) (tier, bool) {
	near := g.distance <= w.demand.interval
	switch {
	case g.distance == forever || g.follower == nil && !near:
		return 0, false
	case shared:
		return occupiedCopy, near
	case near || w.byGap:
		return occupied, true
	}
	return distant, true
}

func (w *walk) entryTier(p *programme, shared bool) tier {
	switch {
	case shared:
		return popularCopy
	case w.Now.Before(p.promised):
		return promised
	}
	return popular
}

// chargedTo is S for the first interval of a newly requested programme.
func (w *walk) chargedTo(s *stretch, shared bool) Part {
	if s.entry != nil {
		if w.fresh = nil; !w.byGap && w.Now.Before(s.entry.fresh) {
			w.fresh = s.entry
		}
	}
	switch {
	case shared:
		return L2
	case w.fresh != nil && s.from-w.offset(w.fresh.entry) < w.demand.interval:
		return S
	}
	return L1
}

// promise is the thesis's step at the turn of an interval: what the occupied
// stretches leave goes to the programmes with the highest score, an interval of
// growth for each. Others can only borrow that room.
func (r *review) promise() {
	free := r.pool
	var entries []int
	for i, b := range r.bids {
		switch s := &r.stretches[b.stretch()]; b.tier() {
		case irreplaceable, occupied:
			free -= s.need
		case promised, popular:
			if s.entry.last > 0 {
				entries = append(entries, i)
			}
		}
	}
	entry := func(i int) *stretch { return &r.stretches[r.bids[i].stretch()] }
	slices.SortStableFunc(entries, func(i, j int) int { return cmp.Compare(entry(j).entry.last, entry(i).entry.last) })
	for _, i := range entries {
		s := entry(i)
		if s.need >= free {
			continue
		}
		g := &r.Segments[s.segment]
		growth := min(r.demand.interval, lasting(free-s.need, g.Rate))
		free -= s.need + g.bytes(growth)
		s.entry.promised = r.Now.Add(growth)
		r.bids[i] = newBid(promised, highestFirst(s.entry.last), allOrNothing, r.bids[i].stretch())
	}
}
