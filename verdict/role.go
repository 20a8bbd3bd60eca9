package verdict

import "time"

// orphanAfter is how long a copy waits for word of its holder before it takes
// over. A peer that has just been elected needs that long to be heard.
const orphanAfter = 4 * time.Second

// A role is what a segment is to the cluster.
type role struct {
	part Part // L1, L2, or Uncached for a relay
	// A peer's L1 has the segment from this offset on; forever if none has.
	sharedFrom time.Duration
	// floor is the offset before which the segment would repeat a peer's L1.
	floor time.Duration
}

// assignRoles settles which segments are the cluster's own copies.
func (r *review) assignRoles() {
	var orphans map[uint64]time.Time
	held := r.peersL1()
	for i := range r.Segments {
		g := &r.Segments[i]
		role := role{part: L1, sharedFrom: forever}
		switch {
		case !r.elects:
			role.part = L2
		case len(r.Peers) == 0:
		case g.Part == L1 || g.Part == S:
			role = r.contest(g, held[g.Channel])
		default:
			role.part, role.sharedFrom = g.Part, r.sharing(g, held[g.Channel])
			if role.sharedFrom < forever {
				break
			}
			since, known := r.orphans[g.ID]
			if !known {
				since = r.Now
			}
			if between(since, r.Now) >= orphanAfter {
				role.part = L1
			}
			if orphans == nil {
				orphans = map[uint64]time.Time{}
			}
			orphans[g.ID] = since
		}
		r.roles = append(r.roles, role)
	}
	r.orphans = orphans
}

// A holding is an L1 segment of a peer.
type holding struct {
	peer string
	*Segment
}

func (r *review) peersL1() map[string][]holding {
	if !r.elects || len(r.Peers) == 0 {
		return nil
	}
	held := map[string][]holding{}
	for i := range r.Peers {
		peer := &r.Peers[i]
		for j := range peer.Segments {
			if g := &peer.Segments[j]; g.Part == L1 {
				held[g.Channel] = append(held[g.Channel], holding{peer.Name, g})
			}
		}
	}
	return held
}

// sharing is the offset in g from which some holding has it up to its head.
func (r *review) sharing(g *Segment, held []holding) time.Duration {
	from := forever
	for _, h := range held {
		if h.near(g.To, r.slack) {
			from = min(from, between(g.From, h.From)-r.slack)
		}
	}
	return from
}

// contest keeps g in L1 unless a peer's segment beats it.
func (r *review) contest(g *Segment, held []holding) role {
	won := role{part: L1, sharedFrom: forever}
	for _, h := range held {
		if r.beats(h, g) {
			lost := role{sharedFrom: between(g.From, h.From) - r.slack}
			if r.copies {
				lost.part = L2
			}
			return lost
		}
		// Growing over a peer's segment would only take that one's place.
		if h.Fed && between(h.To, g.To) > r.slack && between(h.From, g.From) >= 0 {
			won.floor = max(won.floor, between(g.From, h.To))
		}
	}
	return won
}

// beats is the rule for two L1 segments that overlap, which both nodes apply.
// One with a feed beats one without; then the one whose head is ahead wins; and
// between equal heads, the node that an election would choose.
func (r *review) beats(h holding, g *Segment) bool {
	ahead := between(g.To, h.To)
	switch {
	case !h.near(g.To, r.slack) || g.Fed && !h.Fed:
		return false
	case ahead > r.slack:
		return between(h.From, g.To) > r.slack
	case h.Fed != g.Fed:
		return between(h.From, g.To) > r.slack
	}
	return outranks(h.peer, r.Node, g.Channel)
}
