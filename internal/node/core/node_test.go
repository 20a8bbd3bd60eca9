package core_test

import (
	"cmp"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/verdict"
)

// A nodeConfig is what stays the same when a node restarts.
type nodeConfig struct {
	policy    string
	script    verdict.CacheVerdictManager // in its place
	memory    time.Duration               // of one channel
	keep      time.Duration
	maxWindow time.Duration
	clustered bool
	standby   bool
	parent    *node
}

// A node drives cores as the daemon does.
type node struct {
	*world
	nodeConfig
	name   string
	offset time.Duration // of its clock

	cache    *cache.Cache // nil while it is down
	steward  *core.Steward
	channels []*channel
	started  time.Duration
	backAt   time.Duration // when it restarts
	cutOff   time.Duration // until when it cannot reach other nodes

	told, heard news // the last that it has sent, and the last that has reached its peers
}

type news struct {
	core.Advert
	at time.Duration
}

type channel struct {
	node       *node
	source     *source
	core       *core.Channel
	store      *cache.Channel
	links      map[*core.Feed]*link
	strandings uint64
}

func (w *world) addNode(config nodeConfig) *node {
	config.memory, config.maxWindow = cmp.Or(config.memory, 5*time.Minute), cmp.Or(config.maxWindow, time.Hour)
	n := &node{world: w, nodeConfig: config, name: fmt.Sprint("node", len(w.nodes)+1)}
	w.nodes = append(w.nodes, n)
	n.start()
	return n
}

func (n *node) clock() core.Now {
	return core.Now{Up: n.now - n.started + 1, Wall: epoch.Add(n.now + n.offset)}
}

func (n *node) bytes() int64 { return int64(n.memory.Seconds()) * rate }

func (n *node) start() {
	policy, err := verdict.New(verdict.Config{Name: n.policy, Interval: 30 * time.Second})
	if err == nil {
		n.cache, err = cache.New(n.bytes())
	}
	if err != nil {
		n.t.Fatal(err)
	}
	log := slog.New(n.log).With("node", n.name)
	config := core.Config{Node: n.name, Memory: n.bytes(), Chunk: cache.ChunkSize, Policy: policy, Seed: n.random.Uint64(), Log: log}
	if n.script != nil {
		config.Policy = n.script
	}
	if n.clustered {
		config.Peers = n.peers
	}
	n.started, n.steward, n.channels = n.now, core.NewSteward(config), nil
	for _, s := range n.sources {
		ch := &channel{node: n, source: s, store: n.cache.NewChannel(), links: map[*core.Feed]*link{}}
		ch.core = n.steward.NewChannel(n.clock(), s.name, ch.settings(), n.plant.store(ch.store), log.With("channel", s.name))
		ch.core.Described(n.clock(), []int{90000}, 0)
		n.channels = append(n.channels, ch)
	}
}

func (ch *channel) settings() core.Settings {
	const programme = 5 * time.Minute
	n := ch.node
	s := core.Settings{
		Keep: n.keep, MaxWindow: n.maxWindow, Patience: core.Patience, Linger: core.Linger, Archive: ch.source.declared,
		Standby: n.standby, OwnFeed: n.standby,
		Programme: func(at cache.Instant) (start, stop cache.Instant) {
			start = at - at%cache.Instant(programme)
			return start, start.Add(programme)
		},
	}
	if ch.source.byURL && n.parent == nil {
		s.Template = &core.Template{Ends: true, Floor: func(from, _ cache.Instant) cache.Instant { return from - from%cache.Instant(time.Second) }}
	}
	return s
}

// stop ends the node at once, as a kill does.
func (n *node) stop() {
	if n.cache == nil {
		return
	}
	for _, v := range n.viewers {
		v.gone = v.gone || v.channel.node == n
	}
	for _, l := range n.links {
		l.closed = l.closed || l.channel.node == n
	}
	if err := n.cache.Close(); err != nil {
		n.t.Error(err)
	}
	n.cache, n.channels = nil, nil
}

func (n *node) advance() {
	const gossipTime = 300 * time.Millisecond
	if n.cache == nil {
		if n.now >= n.backAt {
			n.start()
		}
		return
	}
	for _, ch := range n.channels {
		if strandings := ch.store.Strandings(); strandings != ch.strandings {
			ch.strandings = strandings
			ch.core.Tick(n.clock())
		}
		ch.settle()
	}
	if n.now-n.told.at >= gossipTime && n.now >= n.cutOff {
		n.heard = n.told
	}
	if n.clock().Up >= n.steward.NextReview() {
		advert := n.steward.Review(n.clock(), func(visit func(*core.Channel)) {
			for _, ch := range n.channels {
				visit(ch.core)
				ch.settle()
			}
		})
		advert.Segments = slices.Clone(advert.Segments)
		n.told = news{advert, n.now}
	}
}

// peers returns what gossip would say of the others. It takes a while to notice that one has gone.
func (n *node) peers(string) (peers []verdict.Peer) {
	const suspicion = 6 * time.Second
	for _, other := range n.nodes {
		passed := n.now - other.heard.at
		if other == n || !other.clustered || passed > suspicion || n.now < n.cutOff && n.now-n.heard.at > suspicion {
			continue
		}
		segments := slices.Clone(other.heard.Segments)
		for i := range segments {
			if s := &segments[i]; s.Fed {
				if s.To = s.To.Add(passed); s.To.Sub(s.From) > s.Window {
					s.From = s.To.Add(-s.Window)
				}
			}
		}
		peers = append(peers, verdict.Peer{Name: other.name, Distance: 2, Room: other.heard.Room, Segments: segments})
	}
	return peers
}

func (n *node) reaches(other *node) bool { return n.now >= n.cutOff && n.now >= other.cutOff }

// settle follows every event of the channel.
func (ch *channel) settle() {
	n := ch.node
	for ticks := 0; ch.core.Deadline() <= n.clock().Up; ticks++ {
		if ch.core.Tick(n.clock()); ticks > 20 {
			n.violate(progress, "%s ticks without end", n.name)
			break
		}
	}
	for _, o := range ch.core.Orders() {
		switch o.Kind {
		case core.Open:
			ch.links[o.Feed] = ch.open(o.Feed)
		case core.Close:
			ch.links[o.Feed].closed = n.plant != forgetsToHangUp
			delete(ch.links, o.Feed)
		case core.Answer:
			o.Viewer.Sink.(*viewer).answered = true
		}
	}
}
