package verdict

import "time"

// scarceIntervals is how long a shortage of L1 is expected to recur. It comes
// with every programme, and a copy lasts about as long as one.
const scarceIntervals = 12

// traits are what sets the sliding-interval policies apart.
type traits struct {
	elects bool // the cluster holds one copy of a segment in L1
	copies bool // a node stores what it fetches from a peer
	byGap  bool // the gaps between viewers come before all else, without shares
}

// sliding is the policies cfa, cfs and cfe of Wauters, "Design and Evaluation of
// Content Distribution Networks for Multimedia Streaming Services", section 5.4,
// and the policy gap. A review divides the segments into stretches, ranks those,
// and keeps as many as fit.
type sliding struct {
	traits
	margins
	shares   Shares
	weighted bool

	demand   demand
	rooms    roomHistory
	spare    bool      // whether the last review left room for another copy
	scarce   time.Time // until when L1 lends nothing to new copies
	reviewed time.Time
	scratch  review
}

func newSliding(c Config, t traits) *sliding {
	return &sliding{
		traits: t, margins: marginsFor(c.Interval), shares: c.Shares, weighted: c.Weighted,
		demand: demand{interval: c.Interval, channels: map[string][]*programme{}},
		spare:  true,
	}
}

func (p *sliding) Decide(r Request, s *State) Verdict {
	// A segment's holder must not fetch its next packet from a node that may be
	// waiting for that very packet from it.
	holder := r.Handover && p.holdsUpTo(r, s)
	peer := p.cheapestPeer(r, s, holder)
	popular := p.demand.popularity(r) > 0
	if !r.Handover {
		p.demand.count(r, p.weight(peer, s), s.Now)
	}
	switch {
	case r.Held:
		return Verdict{Action: Serve, Reason: "held here"}
	case r.FromPeer:
		return Verdict{Action: Store, Part: p.newPart(s), Reason: "asked for by a peer"}
	case peer != nil && !p.elects:
		return Verdict{Action: Store, Peer: peer.Name, Part: S, Reason: "held by a peer"}
	case peer != nil && p.copies && popular && p.spare:
		return Verdict{Action: Store, Peer: peer.Name, Part: L2, Reason: "held by a peer, and popular here"}
	case peer != nil:
		return Verdict{Action: Forward, Peer: peer.Name, Reason: "held by a peer"}
	}
	if p.elects && !holder {
		if elected := elect(r, s, p.rooms.asPeersSee(s)); elected != s.Node {
			return Verdict{Action: Forward, Peer: elected, Elected: true, Reason: "a peer is elected to hold it"}
		}
	}
	return Verdict{Action: Store, Part: p.newPart(s), Reason: "not held yet"}
}

// newPart is what a segment from the source starts in. Peers must see at once
// that it is the cluster's copy.
func (p *sliding) newPart(s *State) Part {
	if p.elects && len(s.Peers) > 0 {
		return L1
	}
	return S
}

// weight is what a request adds to the score A. By distance, it is the hops to
// the peer that could serve it, or else to the source, which lies beyond them all.
func (p *sliding) weight(peer *Peer, s *State) int {
	switch {
	case !p.weighted:
		return 1
	case peer != nil:
		return max(peer.Distance, 1)
	}
	farthest := 0
	for i := range s.Peers {
		farthest = max(farthest, s.Peers[i].Distance, 1)
	}
	return farthest + 1
}

// forgetDeadlines follows a clock that has been set back, by which they could lie years ahead.
func (p *sliding) forgetDeadlines() {
	p.rooms, p.scarce = nil, time.Time{}
	for _, programmes := range p.demand.channels {
		for _, known := range programmes {
			known.fresh, known.promised = time.Time{}, time.Time{}
		}
	}
}

func (p *sliding) Review(s *State) Plan {
	if s.Now.Before(p.reviewed) {
		p.forgetDeadlines()
	}
	p.reviewed = s.Now
	turned := p.demand.turn(s.Now)
	r := &p.scratch
	r.begin(p, s)
	defer r.end()
	r.divide()
	if turned && !p.byGap {
		r.promise()
	}
	r.fill()

	plan := Plan{Orders: r.orders(), Next: r.next()}
	if p.elects {
		plan.Room = r.worthOffering(r.pool - r.unique - min(r.copied, r.share(L2)))
	}
	p.rooms.record(s.Now, plan.Room)
	if r.shortage(plan.Room) {
		p.scarce = s.Now.Add(scarceIntervals * p.demand.interval)
	}
	lent := !s.Now.Before(p.scarce) && r.worthOffering(r.pool-r.unique-r.copied) > 0
	p.spare = lent || r.copied < r.share(L2)
	return plan
}
