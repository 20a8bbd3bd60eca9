package proxy

import (
	"context"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/catchup"
	"github.com/tsproxy/tsproxy/internal/health"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/client"
	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	webclient "github.com/tsproxy/tsproxy/internal/web/client"
	"github.com/tsproxy/tsproxy/internal/web/hls"
)

// A channel drives one channel's core: it gives it events, and carries out its orders.
type channel struct {
	node     *Node
	key      string // its name for policies and peers
	listed   bool   // in the configuration, rather than under the origin
	log      *slog.Logger
	store    *cache.Channel
	notices  notices
	boxes    boxes
	measures health.Record
	hls      *hls.Audience // whose lock comes before the channel's

	habits, backupHabits client.Habits
	memories             [2]webclient.Memory // the same two, over HTTP
	sourceFailed         atomic.Int64        // when it last did, by core.Now.Up

	// For telling when it is due without its lock.
	deadline   atomic.Int64
	strandings atomic.Uint64 // the store's, as of the last tick
	ticking    atomic.Bool

	mu      sync.Mutex
	now     core.Now // when it was locked
	core    *core.Channel
	config  Channel
	guide   epg.Guide // which always has an answer for config.GuideID
	uri     string    // its path and query on any node
	feeds   map[*core.Feed]*feed
	markers int // those of the core's viewers that are none

	// Of one that is not listed: the address and headers for its source, and
	// what tells a peer the same.
	way        client.Source
	originNote string

	description wire.Description
	described   time.Time
	describing  *describing
}

// A sink is a front end's side of one of the core's viewers. It is called with the channel locked.
type sink interface {
	answer()
	disconnect()
	who() (address netip.AddrPort, agent string)
}

func newChannel(n *Node, key string, listed bool, config Channel, guide epg.Guide) *channel {
	ch := &channel{
		node: n, key: key, listed: listed, uri: escapedPath(config.Name),
		log: n.log.With("channel", config.Name), store: n.cache.NewChannel(), feeds: map[*core.Feed]*feed{},
	}
	ch.hls = hls.NewAudience(hlsChannel{ch}, ch.store)
	ch.core = n.steward.NewChannel(readClock(), key, ch.configure(config, guide), core.CacheStore{Channel: ch.store}, ch.log)
	return ch
}

// configure takes the channel's settings, and returns the core's.
func (ch *channel) configure(config Channel, guide epg.Guide) core.Settings {
	ch.config = config.withDefaults()
	ch.guide = guideFor(ch.config, guide)
	return ch.settings()
}

func (ch *channel) settings() core.Settings {
	s := core.Settings{
		Keep: min(max(ch.config.Keep, ch.boxes.keep()), ch.config.MaxWindow), MaxWindow: ch.config.MaxWindow, Patience: ch.config.SourceTimeout, Linger: core.Linger,
		Archive: core.ArchiveWorks, Depth: ch.config.ArchiveDepth, Programme: ch.programme, Backup: ch.config.Backup != "",
		// One more member costs a group's sender nothing.
		Standby: ch.config.Standby, OwnFeed: ch.config.Standby || multicast.IsURL(ch.config.Source),
	}
	switch text := ch.config.Archive; {
	case text == "auto":
		s.Archive = core.ArchiveUnknown
	case text == "none":
		s.Archive = core.ArchiveNone
	case ch.config.templated():
		s.Template = &core.Template{Text: text, Ends: catchup.HasEnd(text), Floor: func(from, now cache.Instant) cache.Instant {
			if !catchup.HasTime(text) || ch.config.asksOverHTTP(text) { // a download passes over what comes early
				return from
			}
			return cache.InstantOf(catchup.Floor(text, from.Time(), now.Time(), ch.node.config.TimeZone))
		}}
	}
	return s
}

// lock begins an event, and returns the time for it.
func (ch *channel) lock() core.Now {
	ch.mu.Lock()
	ch.now = readClock()
	return ch.now
}

// unlock ends an event: it lets the core do what has become due, and carries out its orders.
func (ch *channel) unlock() {
	defer ch.mu.Unlock()
	for ch.core.Deadline() <= ch.now.Up {
		ch.core.Tick(ch.now)
	}
	for _, o := range ch.core.Orders() {
		switch o.Kind {
		case core.Open:
			ch.feeds[o.Feed] = ch.open(o.Feed)
		case core.Gather:
			ch.feeds[o.Feed].gather()
		case core.Close:
			ch.feeds[o.Feed].cancel()
			delete(ch.feeds, o.Feed)
		case core.Answer:
			o.Viewer.Sink.(sink).answer()
		case core.Disconnect:
			if s, watches := o.Viewer.Sink.(sink); watches { // a marker has nothing to stop
				s.disconnect()
			}
		}
	}
	ch.deadline.Store(int64(ch.core.Deadline()))
}

func (ch *channel) isDue(up time.Duration) bool {
	return up >= time.Duration(ch.deadline.Load()) || ch.store.Strandings() != ch.strandings.Load()
}

func (ch *channel) tick() {
	now := ch.lock()
	defer ch.unlock()
	ch.strandings.Store(ch.store.Strandings())
	ch.core.Tick(now)
}

// awaitAnswer waits for the end of a viewer's seek. Meanwhile it meets the core's
// deadlines itself, as they may be nearer than the next beat.
func (ch *channel) awaitAnswer(ctx context.Context, answered <-chan struct{}) bool {
	for ctx.Err() == nil {
		select {
		case <-answered:
			return true
		default:
		}
		select {
		case <-answered:
			return true
		case <-time.After(min(time.Duration(ch.deadline.Load())-time.Since(started), tendEvery)):
			ch.lock()
			ch.unlock()
		case <-ctx.Done():
		}
	}
	return false
}

// remove ends the channel's feeds, disconnects its viewers, and frees its memory.
func (ch *channel) remove() {
	defer ch.hls.Close()
	now := ch.lock()
	defer ch.unlock()
	ch.core.Remove(now)
	ch.store.Close()
}
