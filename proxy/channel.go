package proxy

import (
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/rtsp"
	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// linger is how long a feed runs on after its last viewer, who may zap back.
	linger = 3 * time.Second
	// The wait before a failed source is tried again doubles between these.
	firstBackoff, longestBackoff = 100 * time.Millisecond, 5 * time.Second
	// usualRate stands in, in bytes a second, until a feed has been measured.
	usualRate = 320_000
)

// A channel is one channel's feeds, viewers and what is known of its source.
// The node's lock guards it.
type channel struct {
	node    *Node
	key     string // its name for policies and peers
	uri     string // its path and query on any node
	config  Channel
	listed  bool // in the configuration, rather than under the origin
	removed bool
	log     *slog.Logger
	store   *cache.Channel

	// Of one that is not listed: the address and headers for its source, and
	// what tells a peer the same.
	way        rtsp.Source
	originNote string

	description  rtsp.Description
	described    time.Time
	describing   *describing
	archive      archive
	concluded    time.Time       // when that was found out
	stops, holes []cache.Instant // where feeds have lately run dry once, and twice
	template     string          // of the URL for the past, if it is not asked for by Range
	told         bool            // whether the source says what time its packets have
	skew         time.Duration   // of the source's clock from ours, if that is large
	preroll      time.Duration   // how much earlier to ask a source that starts between key frames
	rate         int64

	segments []cache.Segment // as last seen
	orders   map[cache.SegmentID]verdict.Order
	feeds    []*feed
	live     *feed // the one at the live edge, if any
	wasLive  bool  // there has been one since it last had no viewer
	viewers  map[*viewer]struct{}
	used     time.Time // when it last had a request or a viewer

	// Looking at a viewer costs about as much as sending it a packet, and one who
	// plays in a segment that has a feed needs nothing between reviews.
	restless    bool // some viewer may be in another state
	liveAwaited bool // some viewer will need what airs now

	backoff time.Duration
	retryAt time.Time
	failure error // of the last feed from the source, until one works
}

func newChannel(n *Node, key string, config Channel) *channel {
	ch := &channel{
		node: n, key: key, uri: escapedPath(config.Name), config: config.withDefaults(), listed: true,
		log: n.log.With("channel", config.Name), store: n.cache.NewChannel(), rate: usualRate, told: true,
		orders: map[cache.SegmentID]verdict.Order{}, viewers: map[*viewer]struct{}{},
	}
	ch.resetArchive()
	return ch
}

// refresh brings the view of the segments up to date.
func (ch *channel) refresh() { ch.segments = ch.store.Segments() }

func (ch *channel) segment(id cache.SegmentID) (cache.Segment, bool) {
	if i := slices.IndexFunc(ch.segments, func(s cache.Segment) bool { return s.ID == id }); i >= 0 {
		return ch.segments[i], true
	}
	return cache.Segment{}, false
}

// feedOf returns the feed that fills a segment, or nil.
func (ch *channel) feedOf(id cache.SegmentID) *feed {
	if i := slices.IndexFunc(ch.feeds, func(f *feed) bool { return f.segment == id }); i >= 0 {
		return ch.feeds[i]
	}
	return nil
}

// edge returns the broadcast time that is live.
func (ch *channel) edge(now time.Time) cache.Instant {
	if ch.live != nil {
		if s, ok := ch.segment(ch.live.segment); ok {
			return s.Head
		}
	}
	return cache.InstantOf(now.Add(ch.skew))
}

// tend splices what can be spliced, finds viewers a source, and opens and
// closes feeds.
func (ch *channel) tend(now time.Time, beforeReview bool) {
	if len(ch.feeds)+len(ch.viewers)+len(ch.segments) == 0 && ch.config.Keep == 0 {
		return
	}
	for _, m := range ch.store.Splice() {
		ch.merged(m)
	}
	if beforeReview || ch.restless || ch.store.Stranded() {
		ch.tendViewers(now)
	}
	ch.wasLive = ch.live != nil || ch.wasLive && len(ch.viewers) > 0
	if ch.archive == archiveNone && ch.config.Archive == "auto" && now.Sub(ch.concluded) > conclusionLife {
		ch.resetArchive()
	}
	if ch.config.Keep > 0 || ch.liveAwaited {
		ch.holdLive(now)
	}
	for _, f := range slices.Backward(ch.feeds) { // as one may leave
		f.watch(now)
	}
}

func (ch *channel) tendViewers(now time.Time) {
	ch.refresh()
	ch.restless, ch.liveAwaited = false, false
	for _, f := range ch.feeds {
		f.lead = math.MaxInt64
	}
	for v := range ch.viewers {
		ch.used = now
		if v.cursor == nil {
			continue
		}
		f := v.locate(now)
		if v.playing {
			v.supply(now)
			s, _ := ch.segment(v.position.Segment)
			trick := v.trick != nil && !v.trick.Normal()
			if f != nil && trick {
				f.lead = 0
			} else if f != nil {
				f.lead = min(f.lead, s.Head.Sub(v.position.At))
			}
			ch.restless = ch.restless || trick || !s.Fed
		}
		// Without an archive, what is not fetched now is lost to those behind.
		ch.liveAwaited = ch.liveAwaited || v.handover.hopeless || ch.archive != archiveWorks && ch.wasLive
	}
	for _, f := range ch.feeds {
		f.gather(now)
	}
}

// holdLive keeps the live feed open, or opens it again when the back-off allows.
func (ch *channel) holdLive(now time.Time) {
	if ch.live == nil && !now.Before(ch.retryAt) {
		decision := verdict.Verdict{Action: verdict.Store, Part: verdict.L2, Reason: "kept"}
		if ch.config.Keep == 0 {
			request := verdict.Request{At: ch.edge(now).Time(), Live: true, Handover: true}
			decision = (&viewer{channel: ch}).decide(request, now)
			ch.retryAt = now.Add(firstBackoff) // a peer may refuse at once
		}
		ch.open(order{Verdict: decision}, now)
	}
	if ch.live != nil {
		ch.live.wanted = now
	}
}

// merged moves what belonged to one segment over to the one that absorbed it.
func (ch *channel) merged(m cache.Merge) {
	ch.restless = true
	ch.node.counts.merges.Add(1)
	ch.node.reviewSoon()
	from, into := ch.orders[m.From], ch.orders[m.Into]
	if into.Part == verdict.Uncached {
		into.Part = from.Part
	}
	if from.Part != verdict.Uncached || into.Part != verdict.Uncached {
		into.Fate, into.Window = verdict.Grow, 0 // until the policy has seen the whole
	}
	ch.orders[m.Into] = into
	delete(ch.orders, m.From)

	wasLive := false
	for _, f := range slices.Clone(ch.feeds) {
		if f.segment == m.From || f.segment == m.Into {
			f.segment, f.merged = m.Into, true
		}
		if _, open := f.writer.Segment(); !open && f.segment == m.Into {
			wasLive = wasLive || f == ch.live
			f.stop(cache.ErrClosed)
		}
	}
	if wasLive {
		ch.live = ch.feedOf(m.Into)
	}
}

// failed notes that the source could not be had, and when to try it again.
func (ch *channel) failed(err error, now time.Time) {
	ch.backoff = min(max(2*ch.backoff, firstBackoff), longestBackoff)
	// Jitter keeps a region's nodes from returning to a restarted origin all at once.
	ch.retryAt = now.Add(ch.backoff/2 + rand.N(ch.backoff/2))
	if ch.failure == nil {
		ch.log.Warn("lost the source", "error", err)
	}
	ch.failure = err
}

// forgettable reports whether a channel under the origin has gone out of use.
func (ch *channel) forgettable(now time.Time) bool {
	return !ch.listed && len(ch.feeds)+len(ch.viewers)+len(ch.segments) == 0 && now.Sub(ch.used) > describedFor
}

func (ch *channel) watched(id cache.SegmentID) bool {
	for v := range ch.viewers {
		if v.position.Segment == id {
			return true
		}
	}
	return false
}
