package sim

import (
	"cmp"
	"log/slog"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/verdict"
)

// maxWindow is a real node's default.
const maxWindow = 2 * time.Hour

// A node is a simulated daemon: the core, with this package's store and sources.
type node struct {
	*world
	name     string
	steward  *core.Steward
	channels []*channel // as the world's listings
	active   []*channel // those that reviews visit, in the same order
	reviewed time.Duration
	parent   *node
	peers    []*node
	review   alarm
	news     news
	heard    [2][]verdict.Peer // for reviews, and for verdicts

	sent, fetched, toPeers meter
	peak                   int64 // the most bytes held at once
}

// A channel drives one channel's core.
type channel struct {
	node    *node
	index   int
	core    *core.Channel
	store   *store
	feeds   map[*core.Feed]*feed
	tick    alarm
	viewers int
	active  bool
}

func (w *world) newNode(name string, policy verdict.CacheVerdictManager) *node {
	n := &node{world: w, name: name, reviewed: w.now - w.Stride}
	log := slog.New(slog.DiscardHandler)
	config := core.Config{Node: name, Memory: int64(w.Memory[0]), Chunk: w.chunk, Policy: policy, Seed: w.Seed, Log: log}
	if w.Topology == Cooperative {
		config.Peers = n.hearPeers
	}
	n.steward, n.review.ring = core.NewSteward(config), n.holdReview
	for i, l := range w.listings {
		ch := &channel{node: n, index: i, store: &store{world: w, medium: w.mediumOf(l.Channel)}, feeds: map[*core.Feed]*feed{}}
		ch.core = n.steward.NewChannel(w.clock(), l.Name, core.Settings{
			Keep: l.Keep, MaxWindow: max(cmp.Or(l.MaxWindow, maxWindow), l.Keep), Patience: core.Patience, Linger: time.Duration(w.Linger), Archive: core.ArchiveWorks, Programme: l.programme,
		}, ch.store, log)
		ch.tick.ring = func() {
			if ch.core.Deadline() <= w.clock().Up {
				ch.core.Tick(w.clock())
			}
			ch.settle()
		}
		if n.channels = append(n.channels, ch); l.Keep > 0 {
			ch.activate()
		}
	}
	w.set(&n.review, w.now)
	return n
}

func (ch *channel) listing() *listing { return &ch.node.listings[ch.index] }

// activate has reviews visit the channel, until it is idle again.
func (ch *channel) activate() {
	if n := ch.node; !ch.active {
		i, _ := slices.BinarySearchFunc(n.active, ch, func(a, b *channel) int { return a.index - b.index })
		ch.active, n.active = true, slices.Insert(n.active, i, ch)
	}
}

func (n *node) holdReview() {
	n.evict()
	n.reviewed = n.now
	n.advertise(n.steward.Review(n.clock(), func(visit func(*core.Channel)) {
		for _, ch := range n.active {
			visit(ch.core)
		}
	}))
	n.active = slices.DeleteFunc(n.active, func(ch *channel) bool {
		ch.settle()
		ch.active = ch.viewers+len(ch.feeds)+len(ch.store.runs) > 0 || ch.listing().Keep > 0
		return !ch.active
	})
	n.planReview()
	n.sample()
	if n.audit != nil {
		n.audit()
	}
}

// settle follows every event of the channel. Its orders take no time, but come one
// after another, as they may lead back here.
func (ch *channel) settle() {
	w := ch.node.world
	for _, o := range ch.core.Orders() {
		switch o.Kind {
		case core.Open:
			ch.feeds[o.Feed] = ch.open(o.Feed)
		case core.Close:
			w.at(w.now, ch.feeds[o.Feed].hangUp)
			delete(ch.feeds, o.Feed)
		case core.Answer:
			w.at(w.now, o.Viewer.Sink.(*viewer).answered)
		case core.Disconnect:
			w.at(w.now, o.Viewer.Sink.(*viewer).disconnected)
		}
	}
	if deadline := ch.core.Deadline(); deadline != core.Never {
		w.set(&ch.tick, w.timeOf(deadline))
	}
	ch.node.planReview()
}

func (n *node) planReview() {
	n.set(&n.review, max(n.timeOf(n.steward.NextReview()), n.idleUntil(), n.reviewed+n.Stride))
}

// A feed brings a channel to a node, from the origin or from another node.
type feed struct {
	*core.Feed
	channel  *channel
	upstream *viewer // what it is to the node that sends it; nil from the origin
	flowing  bool
	ended    bool
}

// answerTime is how long a source or a peer takes to agree to a feed.
const answerTime = 2 * time.Millisecond

func (ch *channel) open(order *core.Feed) *feed {
	f := &feed{Feed: order, channel: ch}
	ch.node.at(ch.node.now+answerTime, f.dial)
	return f
}

func (f *feed) dial() {
	n, sender := f.channel.node, f.channel.node.parent
	who := core.Caller{Via: append(f.Via[:len(f.Via):len(f.Via)], n.name)}
	for _, peer := range n.peers {
		if peer.name == f.Peer {
			sender, who.Peer, who.Elected = peer, n.name, f.Elected
		}
	}
	goal := core.Goal{Anchor: core.Clock, At: f.From, Exact: f.Exact}
	if f.From == 0 {
		goal = core.Goal{Anchor: core.Live, At: n.wall}
	}
	switch {
	case f.ended:
	case sender == nil: // most origins start at the key frame before the time asked
		f.begin(n.keyBefore(min(goal.At, n.wall)))
	default:
		f.upstream = sender.channels[f.channel.index].newViewer(who)
		f.upstream.client = f
		f.upstream.seek(goal)
	}
}

func (f *feed) begin(start cache.Instant) {
	ch := f.channel
	if _, f.flowing = f.Began(ch.node.clock(), core.Beginning{Start: start}, ch); f.flowing {
		f.Writer.(*writer).start(start)
		f.count(+1)
		ch.core.Tick(ch.node.clock())
	}
	ch.settle()
}

func (f *feed) count(streams int) {
	n, bitrate := f.channel.node, f.channel.listing().Bitrate
	if n.fetched.add(streams, bitrate, n.now); f.upstream == nil {
		n.origin.add(streams, bitrate, n.now)
	}
}

// Pulse implements core.Link for all its feeds. No link fails here, so each is heard for ever.
func (ch *channel) Pulse() core.Pulse {
	return core.Pulse{Heard: core.Never / 2, Rate: ch.store.rate, GOP: ch.store.gop}
}

func (f *feed) hangUp() {
	if f.ended = true; f.flowing {
		f.count(-1)
	}
	if f.upstream != nil {
		f.upstream.leave()
	}
}
