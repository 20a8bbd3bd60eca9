package verdict

import "time"

// A role is what a segment is to the cluster.
type role struct {
	part Part // L1, L2, or Uncached for a relay
	// A peer has the segment from this offset on; forever if none has.
	sharedFrom time.Duration
	// Peers have copies of it from this offset on; forever if none has.
	copiedFrom time.Duration
	// floor is the offset before which the segment is not to grow.
	floor time.Duration
}

func plain(part Part) role { return role{part: part, sharedFrom: forever, copiedFrom: forever} }

// A holding is a segment of a peer.
type holding struct {
	peer string
	*Segment
}

// roleOf settles whether g is the cluster's own copy.
func (r *review) roleOf(g *Segment) role {
	switch {
	case !r.elects:
		return plain(L2)
	case len(r.Peers) == 0:
		return plain(L1)
	}
	return r.roleAmongPeers(g)
}

// findHoldings lists the peers' segments of the channel that is to be reviewed.
func (r *review) findHoldings(channel string) {
	r.holdings = r.holdings[:0]
	if !r.elects {
		return
	}
	for i := range r.Peers {
		peer := &r.Peers[i]
		for j := range peer.Segments {
			if g := &peer.Segments[j]; g.Channel == channel {
				r.holdings = append(r.holdings, holding{peer.Name, g})
			}
		}
	}
}

// roleAmongPeers never gives L1 to a segment that a peer feeds. So following L1
// from node to node cannot lead in a circle.
func (r *review) roleAmongPeers(g *Segment) role {
	lesser := plain(L2)
	if g.Part == Uncached {
		lesser.part = Uncached
	}
	held := g.Part == L1 || g.Part == S
	won := plain(L1)
	for _, h := range r.holdings {
		if h.Part != L1 {
			if h.Fed && g.near(h.To, r.slack) {
				won.copiedFrom = min(won.copiedFrom, between(g.From, h.From))
			}
			continue
		}
		if h.near(g.To, r.slack) && (g.Peer != "" || r.beats(h, g, held)) {
			lesser.sharedFrom = min(lesser.sharedFrom, between(g.From, h.From)-r.slack)
		}
		// Growing over a peer's segment would only take that one's place.
		if h.Fed && between(h.To, g.To) > r.slack && between(h.From, g.From) >= 0 {
			won.floor = max(won.floor, between(g.From, h.To))
		}
	}
	switch {
	case lesser.sharedFrom < forever:
		if g.Peer != "" {
			// Behind the holder's tail, every node with a copy would become a holder.
			lesser.floor = max(lesser.sharedFrom+r.slack, 0)
		}
		return lesser
	case g.Peer != "":
		lesser.sharedFrom = 0 // the peer has it, though no word of that has come
		return lesser
	case !g.Fed && !held:
		return lesser // its next feed decides
	}
	return won
}

// beats is the rule for a holding that has g's head, which both nodes apply. A
// segment with a feed beats one without. Between equal heads, the holder stays,
// and of two holders the one that an election would choose. Otherwise g loses
// if most of it is a duplicate.
func (r *review) beats(h holding, g *Segment, held bool) bool {
	switch {
	case g.Fed && !h.Fed:
		return false
	case g.Fed == h.Fed && between(g.To, h.To) <= r.slack:
		return !held || outranks(h.peer, r.Node, g.Channel)
	}
	return between(h.From, g.To) > max(g.length()/2, r.slack)
}
