package proxy

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// reviewEvery is the longest between reviews, and so between trims.
	reviewEvery = 500 * time.Millisecond
	// leastWindow is what even an uncached segment holds, so that another feed
	// can be spliced onto it.
	leastWindow = 3 * time.Second
)

// decide puts a viewer's request to the policy, and keeps the answer within
// what can be carried out.
func (v *viewer) decide(r verdict.Request, now time.Time) verdict.Verdict {
	ch, n := v.channel, v.channel.node
	r.Channel, r.FromPeer = ch.key, v.forwarded()
	r.Programme, _ = ch.programme(cache.InstantOf(r.At))
	state := n.state
	state.Now = now
	if !r.Held {
		state.Peers = n.cluster.peers(ch.key, now)
	}
	if r.Handover {
		doubtCopies(state.Peers)
	}
	decision := n.config.Policy.Decide(r, &state)
	known := slices.ContainsFunc(state.Peers, func(p verdict.Peer) bool { return p.Name == decision.Peer })
	if !known || r.FromPeer || decision.Action == verdict.Pass || slices.Contains(r.Avoid, decision.Peer) {
		decision.Peer, decision.Elected = "", false
	}
	switch {
	case r.Held:
		decision.Action, decision.Peer = verdict.Serve, ""
	case decision.Action != verdict.Store && decision.Peer != "":
		decision.Action = verdict.Forward
	case decision.Action != verdict.Store:
		decision.Action = verdict.Pass
	}
	n.counts.countVerdict(r, decision, now)
	return decision
}

// reviewSoon brings the next review forward, though not so far that a stream of
// events would keep the policy busy.
func (n *Node) reviewSoon() {
	if soon := n.state.Now.Add(reviewEvery / 5); soon.Before(n.nextReview) {
		n.nextReview = soon
	}
}

// review shows the policy what the node holds, and carries out its orders.
func (n *Node) review(now time.Time) {
	n.state = verdict.State{Now: now, Node: n.config.Node, Memory: n.config.Memory, Peers: n.cluster.peers("", now)}
	owners := map[uint64]*channel{}
	for _, key := range slices.Sorted(maps.Keys(n.channels)) {
		ch := n.channels[key]
		for _, s := range ch.survey(now) {
			n.state.Segments = append(n.state.Segments, s)
			owners[s.ID] = ch
		}
	}
	plan := n.config.Policy.Review(&n.state)
	for _, o := range plan.Orders {
		if ch := owners[o.Segment]; ch != nil {
			ch.obey(o, now)
		}
	}
	for i := range n.state.Segments { // for the verdicts until the next review
		s := &n.state.Segments[i]
		order := owners[s.ID].orders[cache.SegmentID(s.ID)]
		s.Fate, s.Window, s.Part = order.Fate, order.Window, order.Part
	}
	for _, ch := range n.channels {
		ch.trim(now)
		ch.yieldDuplicates(now)
	}
	n.publish(plan.Room, now)
	n.nextReview = now.Add(reviewEvery)
	if plan.Next.After(now) && plan.Next.Before(n.nextReview) {
		n.nextReview = plan.Next
	}
}

// survey describes the channel's segments as a policy sees them.
func (ch *channel) survey(now time.Time) []verdict.Segment {
	ch.refresh()
	viewers := map[cache.SegmentID][]verdict.Viewer{}
	for v := range ch.viewers {
		id := v.position.Segment
		viewers[id] = append(viewers[id], verdict.Viewer{At: v.position.At.Time(), Paused: !v.playing || v.out.Ended()})
	}
	kept := ch.keptFrom(now)
	segments := make([]verdict.Segment, len(ch.segments))
	for i, s := range ch.segments {
		slices.SortFunc(viewers[s.ID], func(a, b verdict.Viewer) int { return a.At.Compare(b.At) })
		order, peer := ch.orders[s.ID], ""
		if f := ch.feedOf(s.ID); f != nil {
			peer = f.Peer
		}
		programme, _ := ch.programme(s.Tail.Add(min(nearLive, s.Head.Sub(s.Tail))))
		segments[i] = verdict.Segment{
			ID: uint64(s.ID), Channel: ch.key, Span: verdict.Span{From: s.Tail.Time(), To: s.Head.Time()},
			Programme: programme, Rate: ch.rate, Fed: s.Fed, Peer: peer,
			Fate: order.Fate, Window: order.Window, Part: order.Part,
			Viewers: viewers[s.ID], Refetchable: ch.archive == archiveWorks,
			Keep: max(0, s.Head.Sub(kept)), MaxWindow: ch.config.MaxWindow,
		}
	}
	return segments
}

// keptFrom returns the time from which the operator wants everything held.
func (ch *channel) keptFrom(now time.Time) cache.Instant {
	if ch.config.Keep == 0 {
		return newest
	}
	return ch.edge(now).Add(-ch.config.Keep)
}

// obey carries out an order, but drops nothing that is kept or awaited.
func (ch *channel) obey(o verdict.Order, now time.Time) {
	id := cache.SegmentID(o.Segment)
	s, _ := ch.segment(id)
	f, kept, cuts := ch.feedOf(id), ch.keptFrom(now), o.Cuts
	if f != nil && f.awaited(now) {
		return
	}
	if o.Fate == verdict.Drop {
		// Dropping a feed that is still wanted would only have it opened again.
		if s.Head < kept && (f == nil || f != ch.live || now.Sub(f.wanted) > reviewEvery) {
			ch.store.Drop(id)
			return
		}
		o.Fate, o.Window, o.Part = verdict.Slide, 0, verdict.Uncached
	}
	o.Cuts = nil
	ch.orders[id] = o

	cuts = slices.SortedFunc(slices.Values(cuts), func(a, b verdict.Span) int { return a.From.Compare(b.From) })
	for _, cut := range cuts {
		from, to := cache.InstantOf(cut.From), min(cache.InstantOf(cut.To), kept)
		if from <= s.Tail {
			ch.store.Trim(id, to, 0)
		} else if older, split := ch.store.Cut(id, from, to); split {
			ch.orders[older], ch.restless = o, true
		}
	}
}

// trim moves each segment's tail as its order says.
func (ch *channel) trim(now time.Time) {
	ch.refresh()
	maps.DeleteFunc(ch.orders, func(id cache.SegmentID, _ verdict.Order) bool {
		_, exists := ch.segment(id)
		return !exists && ch.feedOf(id) == nil
	})
	rearmost, rearmostPlaying := map[cache.SegmentID]cache.Instant{}, map[cache.SegmentID]cache.Instant{}
	for v := range ch.viewers {
		id, at := v.position.Segment, v.position.At
		rearmost[id] = min(cmp.Or(rearmost[id], newest), at)
		if v.playing && !v.out.Ended() {
			rearmostPlaying[id] = min(cmp.Or(rearmostPlaying[id], newest), at)
		}
	}

	for _, s := range ch.segments {
		if f := ch.feedOf(s.ID); f != nil && f.awaited(now) {
			continue
		}
		order, tail := ch.orders[s.ID], s.Tail
		if order.Fate == verdict.Slide || order.Window > 0 {
			tail = s.Head.Add(-max(order.Window, leastWindow))
		}
		tail = min(tail, ch.keptFrom(now), cmp.Or(rearmost[s.ID], newest))
		// A viewer who plays right at the limit is spared: it keeps pace with it.
		limit := s.Head.Add(-ch.config.MaxWindow)
		spared := max(cmp.Or(rearmostPlaying[s.ID], newest), limit.Add(-longestGOP))
		if tail = max(tail, min(limit, spared)); ch.config.Keep == ch.config.MaxWindow {
			limit = limit.Add(-nearLive) // the key frame before what is kept
		}
		ch.store.Trim(s.ID, tail, min(limit, spared, cmp.Or(s.Latest, newest)))
	}
	ch.refresh()
}
