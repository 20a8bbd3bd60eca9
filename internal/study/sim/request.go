package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/verdict"
)

// A viewer is a person, or another node's feed.
type viewer struct {
	node    *node
	channel int
	shift   time.Duration
	client  *node // nil for a person
	segment *segment
	gone    bool
}

func (v *viewer) position() time.Duration { return v.node.now - v.shift }

func (v *viewer) fromPeer() bool { return v.client != nil && v.client.parent != v.node }

func (v *viewer) start() {
	v.count(+1)
	v.node.meet(v, arrival).admit(v)
}

func (v *viewer) leave() {
	v.count(-1)
	v.gone = true
	if v.segment != nil {
		v.segment.release(v)
	}
}

func (v *viewer) count(streams int) {
	n := v.node
	n.sent.add(streams, n.now)
	switch {
	case v.client == nil:
		n.watched.add(streams, n.now)
	case v.fromPeer():
		n.toPeers.add(streams, n.now)
	}
}

// An occasion is why a viewer needs a source.
type occasion bool

const (
	arrival  occasion = false
	handover occasion = true
)

// meet carries out the policy's verdict on a viewer's position, and returns the
// segment that has it.
func (n *node) meet(v *viewer, why occasion) *segment {
	position, c := v.position(), &n.channels[v.channel]
	held := n.holding(v.channel, position)
	request := verdict.Request{
		Channel: c.name, At: clock(position), Live: v.shift == 0, Programme: clock(c.programmeAt(position)),
		Held: held != nil, Handover: bool(why), FromPeer: v.fromPeer(),
	}
	for {
		n.state.Now = clock(n.now)
		n.hearPeers(v.channel)
		answer := n.policy.Decide(request, &n.state)
		if answer.Action == verdict.Serve && held != nil {
			return held
		}
		peer, err := n.peerFor(request, answer)
		if err != nil && n.err == nil {
			n.err = fmt.Errorf("at %s the policy of %s %w", n.now, n.name, err)
		}
		if peer == nil || answer.Elected || peer.holding(v.channel, position) != nil {
			return n.open(v, answer, peer)
		}
		request.Avoid = append(request.Avoid, peer.name)
	}
}

// peerFor returns the peer that a verdict names, or nil for the source.
func (n *node) peerFor(r verdict.Request, answer verdict.Verdict) (*node, error) {
	i := slices.IndexFunc(n.peers, func(peer *node) bool { return peer.name == answer.Peer })
	switch {
	case answer.Action == verdict.Serve:
		return nil, fmt.Errorf("would serve %s, which is not held", r.Channel)
	case answer.Action == verdict.Pass || answer.Action == verdict.Store && answer.Peer == "":
		return nil, nil
	case i < 0 || r.FromPeer || slices.Contains(r.Avoid, answer.Peer):
		return nil, fmt.Errorf("would fetch from %q, which it may not ask", answer.Peer)
	}
	return n.peers[i], nil
}

// holding returns the segment that has the position, if one does.
func (n *node) holding(channel int, position time.Duration) *segment {
	held := n.held[channel]
	// Tails only advance, so no later segment can have it.
	for i := n.after(channel, position) - 1; i >= 0; i-- {
		if held[i].move(); held[i].holds(position) {
			return held[i]
		}
		if held[i].head < position-n.tick {
			break
		}
	}
	return nil
}

// after is the index of the channel's first segment to start after the position.
func (n *node) after(channel int, position time.Duration) int {
	i, _ := slices.BinarySearchFunc(n.held[channel], position, func(g *segment, position time.Duration) int {
		if g.tail <= position {
			return -1
		}
		return 1
	})
	return i
}

// open starts a feed at a viewer's position, from the peer or else the source.
func (n *node) open(v *viewer, answer verdict.Verdict, peer *node) *segment {
	n.segments++
	g := &segment{
		node: n, id: n.segments, channel: v.channel, tail: v.position(), head: v.position(),
		feed: &feed{shift: v.shift}, storedLate: v.shift, unwatchedAt: n.now,
	}
	if answer.Action == verdict.Store {
		g.fate, g.part = verdict.Grow, answer.Part
	}
	n.fetched.add(+1, n.now)
	if peer == nil {
		peer = n.parent
	}
	if peer == nil {
		n.origin.add(+1, n.now)
	} else {
		g.feed.upstream = &viewer{node: peer, channel: v.channel, shift: v.shift, client: n}
		g.feed.upstream.start()
	}
	n.held[v.channel] = slices.Insert(n.held[v.channel], n.after(v.channel, g.tail), g)
	return g
}

func (n *node) hangUp(f *feed) {
	n.fetched.add(-1, n.now)
	if f.upstream == nil {
		n.origin.add(-1, n.now)
	} else {
		f.upstream.leave()
	}
}

// rescue finds stranded viewers new segments.
func (n *node) rescue(stranded []*viewer) {
	for _, v := range stranded {
		if !v.gone {
			n.meet(v, handover).admit(v)
		}
	}
}
