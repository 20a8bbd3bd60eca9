package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/verdict"
)

// A node is a simulated daemon.
type node struct {
	*world
	name   string
	policy verdict.CacheVerdictManager
	parent *node
	peers  []*node

	held     [][]*segment // by channel, oldest first
	segments uint64       // the last ID given out

	state    verdict.State    // as of the last review
	reviewed []*segment       // the segments in it
	cursors  []verdict.Viewer // and their viewers
	reviewAt time.Duration    // when the policy wants the next
	room     int64
	news     news

	sent, fetched, toPeers meter
	peak                   time.Duration // the most media held at once
}

// poll does a tick's work. Like the daemon, it reviews every time.
func (n *node) poll() {
	for channel, held := range n.held {
		for _, g := range held {
			g.move()
			if len(g.viewers) == 0 && n.now-g.unwatchedAt >= time.Duration(n.Linger) && g.feed != nil {
				g.closeFeed()
			}
		}
		n.merge(channel)
	}
	n.review()
	n.evict()
}

// merge joins each segment of the channel whose head has reached the next.
func (n *node) merge(channel int) {
	held := n.held[channel]
	if len(held) < 2 {
		return
	}
	merged := held[:1]
	held[0].move()
	for _, next := range held[1:] {
		last := merged[len(merged)-1]
		if next.move(); last.head < next.tail {
			merged = append(merged, next)
			continue
		}
		last.absorb(next)
	}
	n.held[channel] = merged
}

func (n *node) review() {
	n.state = verdict.State{
		Now: clock(n.now), Node: n.name, Memory: int64(n.Memory[0]),
		Segments: n.state.Segments[:0], Peers: n.state.Peers,
	}
	n.cursors = slices.Grow(n.cursors[:0], n.sent.open)
	all := n.reviewed[:0]
	for channel, held := range n.held {
		n.hearPeers(channel)
		all = append(all, held...)
	}
	n.reviewed = all
	for _, g := range all {
		first := len(n.cursors)
		for _, v := range g.viewers {
			n.cursors = append(n.cursors, verdict.Viewer{At: clock(v.position())})
		}
		described := g.describe()
		described.Viewers = n.cursors[first:]
		n.state.Segments = append(n.state.Segments, described)
	}
	plan := n.policy.Review(&n.state)
	n.reviewAt, n.room = sinceEpoch(plan.Next), plan.Room
	if plan.Next.IsZero() {
		n.reviewAt = n.now
	}

	var stranded []*viewer
	at := 0
	for _, order := range plan.Orders {
		// Orders tend to come in the order of the segments.
		for range all {
			if all[at].id == order.Segment {
				stranded = append(stranded, n.obey(all[at], order)...)
				break
			}
			at = (at + 1) % len(all)
		}
	}
	n.rescue(stranded)
}

// obey carries out an order, and returns the viewers that it strands.
func (n *node) obey(g *segment, o verdict.Order) (stranded []*viewer) {
	if o.Fate == verdict.Drop {
		return n.drop(g)
	}
	g.fate, g.window, g.part = o.Fate, o.Window, o.Part
	for _, cut := range o.Cuts {
		stranded = append(stranded, n.cut(g, sinceEpoch(cut.From), sinceEpoch(cut.To))...)
	}
	g.move()
	return stranded
}

func (n *node) drop(g *segment) (stranded []*viewer) {
	stranded = g.strand(g.tail, g.head+1)
	g.closeFeed()
	n.held[g.channel] = slices.DeleteFunc(n.held[g.channel], func(other *segment) bool { return other == g })
	return stranded
}

// cut removes [from, to) from g. What is older becomes a segment without a feed.
func (n *node) cut(g *segment, from, to time.Duration) (stranded []*viewer) {
	if to = min(to, g.head); to <= max(from, g.tail) {
		return nil
	}
	stranded = g.strand(from, to)
	if from > g.tail {
		n.segments++
		older := &segment{
			node: n, id: n.segments, channel: g.channel, tail: g.tail, head: from,
			viewers: g.strand(g.tail, from), fate: g.fate, window: g.window, part: g.part, storedLate: g.storedLate,
		}
		for _, v := range older.viewers {
			v.segment = older
		}
		older.expectHandover()
		n.held[g.channel] = slices.Insert(n.held[g.channel], slices.Index(n.held[g.channel], g), older)
	}
	if g.tail = to; g.tail == g.head && g.feed == nil {
		stranded = append(stranded, n.drop(g)...)
	}
	return stranded
}

// used is how much media the node holds.
func (n *node) used() (total time.Duration) {
	for _, held := range n.held {
		for _, g := range held {
			total += g.head - g.tail
		}
	}
	return total
}

// capacity is how much media fits in the memory.
func (n *node) capacity() time.Duration {
	return time.Duration(min(float64(n.Memory[0])/float64(n.rate), 100*longest.Seconds()) * 1e9)
}

// evict trims tails until the rest fits: unwatched before watched, and then
// the one that was stored first.
func (n *node) evict() {
	used := n.used()
	var stranded []*viewer
	for used > n.capacity() {
		var victim *segment
		for _, held := range n.held {
			for _, g := range held {
				if g.head > g.tail && (victim == nil || g.evictionOrder(victim) < 0) {
					victim = g
				}
			}
		}
		amount := min(used-n.capacity(), cmp.Or(victim.unwatchedTail(), min(victim.head-victim.tail, n.tick)))
		stranded = append(stranded, n.cut(victim, victim.tail, victim.tail+amount)...)
		used -= amount
	}
	n.peak = max(n.peak, used)
	n.rescue(stranded)
}

func (g *segment) unwatchedTail() time.Duration {
	if len(g.viewers) == 0 {
		return g.head - g.tail
	}
	return g.viewers[0].position() - g.tail
}

func (g *segment) evictionOrder(other *segment) int {
	return cmp.Or(
		cmp.Compare(min(other.unwatchedTail(), 1), min(g.unwatchedTail(), 1)),
		cmp.Compare(g.tail+g.storedLate, other.tail+other.storedLate),
	)
}
