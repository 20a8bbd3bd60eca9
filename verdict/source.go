package verdict

import (
	"cmp"
	"hash/fnv"
	"math"
	"slices"
	"time"
)

// holdsUpTo reports whether an L1 segment of this node ends where r begins.
func (p *sliding) holdsUpTo(r Request, s *State) bool {
	for i := range s.Segments {
		g := &s.Segments[i]
		if g.Part == L1 && g.Channel == r.Channel && between(g.To, r.At).Abs() <= p.slack {
			return true
		}
	}
	return false
}

// cheapestPeer returns the peer to fetch from, or nil if none holds the position.
func (p *sliding) cheapestPeer(r Request, s *State, holder bool) *Peer {
	var best *Peer
	var bestPart Part
	for i := range s.Peers {
		peer := &s.Peers[i]
		part := p.offer(peer, r, s.Now, holder)
		if part == Uncached || slices.Contains(r.Avoid, peer.Name) {
			continue
		}
		// At equal cost L1 is the better source: a copy is the first thing to go.
		if best == nil || cmp.Or(
			cmp.Compare(peer.cost(), best.cost()), preferring(part == L1, bestPart == L1),
			cmp.Compare(peer.Load, best.Load), cmp.Compare(peer.Name, best.Name),
		) < 0 {
			best, bestPart = peer, part
		}
	}
	return best
}

// offer returns the part in which the peer holds the position, if it does.
func (p *sliding) offer(peer *Peer, r Request, now time.Time, holder bool) Part {
	for i := range peer.Segments {
		g := &peer.Segments[i]
		if g.Channel != r.Channel || g.Part == Uncached {
			continue
		}
		ahead := between(r.At, g.To)
		var holds bool
		switch {
		case r.Handover && ahead <= p.slack && (holder || g.Part != L1):
			// Its feed may come from this node, or from the one that just failed.
		case r.Live:
			holds = g.Fed && between(g.To, now) <= p.slack
		default:
			holds = between(g.From, r.At) >= 0 && (ahead > 0 || g.Fed && ahead >= -p.step)
		}
		if holds {
			return g.Part
		}
	}
	return Uncached
}

// cost is 1 for each hop, but 1/(1-load) for the peer's own link: equation 40 of
// the thesis, rounded down as its table 3.1 and its text have it.
func (p *Peer) cost() int {
	load := min(max(p.Load, 0), 0.999)
	return max(p.Distance, 1) - 1 + int(math.Floor(1/(1-load)+1e-6))
}

// preferring orders true before false.
func preferring(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// elect names the node that is to fetch a position for the cluster: the one with
// the best claim to the channel among those with room, or among all if none has
// any. The position plays no part, so that at a programme's start those who ask
// for live and those who start over agree.
func elect(r Request, s *State, ownRoom int64) string {
	best, roomy := s.Node, ownRoom > 0
	for i := range s.Peers {
		peer := &s.Peers[i]
		if slices.Contains(r.Avoid, peer.Name) {
			continue
		}
		if has := peer.Room > 0; has && !roomy || has == roomy && outranks(peer.Name, best, r.Channel) {
			best, roomy = peer.Name, has
		}
	}
	return best
}

// outranks reports whether node a has a better claim to the channel than b, by
// rendezvous hashing. Nodes of different versions must agree on it.
func outranks(a, b, channel string) bool {
	return cmp.Or(cmp.Compare(claim(a, channel), claim(b, channel)), cmp.Compare(a, b)) > 0
}

func claim(node, channel string) uint64 {
	h := fnv.New64a()
	h.Write([]byte(node + "\x00" + channel))
	// FNV alone leaves names that differ in one digit in the same order on most
	// channels, so SplitMix64's finalizer follows.
	x := h.Sum64()
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// gossipDelay is about how old a node's news is when its peers act on it.
const gossipDelay = time.Second

// roomHistory is the room that this node has offered lately, oldest first.
type roomHistory []offeredRoom

type offeredRoom struct {
	at    time.Time
	bytes int64
}

func (h *roomHistory) record(now time.Time, bytes int64) {
	*h = append(h.current(now), offeredRoom{now, bytes})
}

// current leaves out the offers that peers have seen replaced.
func (h *roomHistory) current(now time.Time) roomHistory {
	offers := *h
	for len(offers) > 1 && between(offers[1].at, now) >= gossipDelay {
		offers = offers[1:]
	}
	return offers
}

// asPeersSee is the room that the peers believe this node has. An election goes
// by that and not by the truth, so that all nodes count the same candidates.
func (h *roomHistory) asPeersSee(s *State) int64 {
	if len(*h) == 0 {
		return s.Memory
	}
	return h.current(s.Now)[0].bytes
}
