package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/verdict"
)

// A segment is a run of a channel on a node. Its ends are as of the last move.
type segment struct {
	node       *node
	id         uint64
	channel    int
	tail, head time.Duration
	feed       *feed
	viewers    []*viewer // oldest position first
	fate       verdict.Fate
	window     time.Duration
	part       verdict.Part

	storedLate   time.Duration // how long after its broadcast the tail was stored
	unwatchedAt  time.Duration // when its last viewer left
	handoverPlan int           // counts the handovers scheduled; only the last one holds
}

// A feed brings a channel to a node, always the same time behind live.
type feed struct {
	shift    time.Duration
	upstream *viewer // what it is to the node that sends it; nil from the origin
}

// move brings the ends up to now.
func (g *segment) move() {
	now := g.node.now
	if g.feed != nil {
		g.head = now - g.feed.shift
	}
	if g.fate == verdict.Grow && g.window == 0 {
		return
	}
	tail := g.head - g.window
	if len(g.viewers) > 0 {
		tail = min(tail, g.viewers[0].position())
	}
	g.tail = max(g.tail, tail)
}

func (g *segment) holds(position time.Duration) bool {
	return g.tail <= position && (position < g.head || position == g.head && g.feed != nil)
}

func oldestFirst(a, b *viewer) int { return cmp.Compare(b.shift, a.shift) }

func (g *segment) admit(v *viewer) {
	i, _ := slices.BinarySearchFunc(g.viewers, v, oldestFirst)
	g.viewers, v.segment = slices.Insert(g.viewers, i, v), g
	g.expectHandover()
}

func (g *segment) release(v *viewer) {
	g.move()
	i := slices.Index(g.viewers, v)
	g.viewers, v.segment = slices.Delete(g.viewers, i, i+1), nil
	g.unwatchedAt = g.node.now
	g.expectHandover()
}

// strand takes out the viewers who stand in [from, to).
func (g *segment) strand(from, to time.Duration) []*viewer {
	var stranded []*viewer
	g.viewers = slices.DeleteFunc(g.viewers, func(v *viewer) bool {
		lost := from <= v.position() && v.position() < to
		if lost {
			stranded, v.segment, g.unwatchedAt = append(stranded, v), nil, g.node.now
		}
		return lost
	})
	g.expectHandover()
	return stranded
}

// expectHandover arranges for a feed to be there when the first viewer of an
// unfed segment reaches its head.
func (g *segment) expectHandover() {
	g.handoverPlan++
	if g.feed != nil || len(g.viewers) == 0 {
		return
	}
	plan, first := g.handoverPlan, g.viewers[len(g.viewers)-1]
	g.node.at(max(g.head+first.shift, g.node.now), func() {
		if plan == g.handoverPlan {
			g.node.meet(first, handover)
			g.node.merge(g.channel)
		}
	})
}

func (g *segment) closeFeed() {
	if g.feed == nil {
		return
	}
	g.move()
	closed := g.feed
	g.feed = nil
	g.node.hangUp(closed)
	g.expectHandover()
}

// absorb continues g with the next segment, which its head has reached. Of two
// feeds, the one that is ahead stays.
func (g *segment) absorb(next *segment) {
	if next.head > g.head || next.head == g.head && g.feed == nil {
		g.closeFeed()
		g.head, g.feed, next.feed = next.head, next.feed, nil
	}
	g.tail = min(g.tail, next.tail)
	for _, v := range next.viewers {
		v.segment = g
	}
	g.viewers, next.viewers = append(g.viewers, next.viewers...), nil
	slices.SortStableFunc(g.viewers, oldestFirst)
	g.unwatchedAt = max(g.unwatchedAt, next.unwatchedAt)
	next.closeFeed()
	next.expectHandover()
	g.expectHandover()
}

// describe is the segment as a policy sees it, without its viewers.
func (g *segment) describe() verdict.Segment {
	c := &g.node.channels[g.channel]
	var peer string
	if g.feed != nil && g.feed.upstream != nil && g.feed.upstream.fromPeer() {
		peer = g.feed.upstream.node.name
	}
	return verdict.Segment{
		ID: g.id, Channel: c.name, Span: verdict.Span{From: clock(g.tail), To: clock(g.head)},
		Programme: clock(c.programmeAt(g.tail)), Rate: g.node.rate, Fed: g.feed != nil,
		Fate: g.fate, Window: g.window, Part: g.part, Peer: peer, Refetchable: true,
	}
}
