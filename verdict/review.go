package verdict

import (
	"slices"
	"time"
)

// A review is the working of one call to Review. Its slices serve the next too.
type review struct {
	*sliding
	*State

	roles     []role // by segment
	holdings  []holding
	byTime    []int // segments by channel, then oldest first
	stretches []stretch
	bids      []bid

	pool           int64 // bytes that the stretches compete for
	unique, copied int64 // of those, what demand takes outside L2 and in it
	free           int64 // what is left once all have bid
	rate           int64 // the most bytes a second that the segments can grow by
}

func (r *review) begin(p *sliding, s *State) {
	*r = review{
		sliding: p, State: s, pool: s.Memory,
		roles:    slices.Grow(r.roles[:0], len(s.Segments))[:len(s.Segments)],
		holdings: r.holdings[:0], byTime: r.byTime[:0], stretches: r.stretches[:0], bids: r.bids[:0],
	}
}

// end lets go of the state, which a policy must not keep.
func (r *review) end() {
	r.State = nil
	clear(r.holdings)
}

// orders turns what each stretch was granted into an order for its segment.
func (r *review) orders() []Order {
	var plan Plan
	for rest := r.stretches; len(rest) > 0; {
		i, n := rest[0].segment, 1
		for n < len(rest) && rest[n].segment == i {
			n++
		}
		plan.add(&r.Segments[i], r.order(&r.Segments[i], r.roles[i], rest[:n]))
		rest = rest[n:]
	}
	return plan.Orders
}

func (r *review) order(g *Segment, role role, stretches []stretch) Order {
	o := Order{Window: g.Keep, Part: r.label(role, stretches)}
	// The first stretch to keep anything is the new tail.
	tail := 0
	for tail < len(stretches) && stretches[tail].behind && stretches[tail].kept == 0 {
		tail++
	}
	switch {
	case tail == len(stretches) && g.idle():
		return Order{Fate: Drop}
	case tail == len(stretches) || !stretches[tail].behind:
	case stretches[tail].whole:
		o.Fate, o.Window = Grow, 0
	default:
		o.Window = max(o.Window, g.length()-stretches[tail].to+stretches[tail].kept)
	}

	o.Cuts = r.cuts(g, stretches)
	if o.Fate == Slide && g.Fed && len(o.Cuts) == 1 && o.Cuts[0].From.Equal(g.From) {
		o.Cuts = nil // sliding does the same
	}
	return o
}

// label is the part that a segment is shown in. It is S while that pays for its
// start, except that peers must know the cluster's copy as L1.
func (r *review) label(role role, stretches []stretch) Part {
	if !r.elects || len(r.Peers) == 0 {
		for i := range stretches {
			if stretches[i].part == S && stretches[i].whole {
				return S
			}
		}
	}
	return role.part
}

// cuts lists what was not granted. A cut stays clear of the viewers on both
// sides, which gives the one behind it the time to find a new feed.
func (r *review) cuts(g *Segment, stretches []stretch) []Span {
	var cuts []Span
	end := time.Duration(-1)
	for i := range stretches {
		s := &stretches[i]
		from, to := s.from, s.to-s.kept
		if s.watched {
			from += r.step / 2
		}
		if s.meetsViewer {
			to = min(to, s.to-r.step/4)
		}
		if i == 0 {
			from = 0
		} else if s.whole {
			continue
		}
		if s.whole {
			to = s.from
		}
		switch {
		case to <= from:
			continue
		case from == end:
			cuts[len(cuts)-1].To = g.From.Add(to)
		default:
			cuts = append(cuts, Span{g.From.Add(from), g.From.Add(to)})
		}
		end = to
	}
	return cuts
}

// peersChange is how soon a node acts on a holder that has come or gone.
const peersChange = 2 * time.Second

// next is the end of the interval, or the time when the feeds could have filled
// what is free, if that is sooner.
func (r *review) next() time.Time {
	wait := min(between(r.Now, r.demand.ends), max(lasting(r.free, r.rate), r.step))
	if r.elects && len(r.Peers) > 0 {
		wait = min(wait, peersChange)
	}
	return r.Now.Add(wait)
}

// worthOffering is room, or zero if it is too little to start a segment in.
func (r *review) worthOffering(room int64) int64 {
	least := r.Memory / 8
	var interval int64
	for i := range r.Segments {
		interval = max(interval, r.Segments[i].bytes(r.demand.interval))
	}
	if room < min(least, interval) {
		return 0
	}
	return max(room, 0)
}

// shortage reports whether some node of the cluster has filled its L1.
func (r *review) shortage(ownRoom int64) bool {
	return ownRoom == 0 || slices.ContainsFunc(r.Peers, func(p Peer) bool { return p.Room == 0 && len(p.Segments) > 0 })
}
