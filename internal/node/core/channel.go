package core

import (
	"hash/fnv"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

const (
	// Linger is how long a node's feed runs on after its last viewer, who may zap back.
	Linger = 3 * time.Second
	// Patience is how long a source has to answer, unless the operator says.
	// Players give up after about ten seconds.
	Patience = 5 * time.Second
	// UsualRate and usualGOP stand in until a feed has been measured. A rate is in
	// bytes of memory a second, and a GOP is the time from one key frame to the next.
	UsualRate, usualGOP = 320_000, time.Second
	// longestGOP is the furthest that a feed is expected to start before the time asked.
	longestGOP = 12 * time.Second
	// pollEvery is how often a channel is looked at while something is under way.
	pollEvery = 40 * time.Millisecond
)

// Settings are what the operator says of a channel.
type Settings struct {
	Keep, MaxWindow time.Duration
	Patience        time.Duration
	Linger          time.Duration
	// Archive is ArchiveUnknown to have it found out.
	Archive Archive
	// Depth is how far back the archive reaches, or zero if that is not known.
	Depth time.Duration
	// Template is set if the past is asked for by URL.
	Template *Template
	// Backup says that the driver has a second source to turn to.
	Backup bool
	// OwnFeed has what is kept come from the source, though a peer has it. Standby also
	// tells the peers so, for them to turn to when the holder fails.
	OwnFeed, Standby bool
	// Programme returns the one that was on air at some time.
	Programme func(at cache.Instant) (start, stop cache.Instant)
}

// A Channel is one channel's feeds and viewers, and what is known of its source.
type Channel struct {
	key      string // its name for policies and peers
	settings Settings
	steward  *Steward
	store    Store
	log      *slog.Logger
	random   *rand.Rand

	now      Now
	deadline time.Duration
	orders   []Order
	removed  bool
	used     time.Duration // when it last had a request or a viewer

	clockRates []int
	source     source
	archive    archive

	records       map[cache.SegmentID]*segment
	segments      []*segment      // those that have a packet, oldest first
	views         []cache.Segment // scratch
	feeds         []*Feed
	live          *Feed // the one at the live edge, if any
	wasLive       bool  // there has been one since it last had no viewer
	refusals      []refusal
	bereavedUntil time.Duration // a peer that gave it has just failed

	peerFailed, peerWaited time.Duration // when one last did; long ago at first

	audience audience
	searches []*search
	foreseen map[cache.SegmentID]*Feed // by the other process's segments
}

// NewChannel returns a channel with nothing in it. The driver must include it in
// the steward's reviews until it is removed.
func (s *Steward) NewChannel(now Now, key string, settings Settings, store Store, log *slog.Logger) *Channel {
	name := fnv.New64a()
	name.Write([]byte(key))
	c := &Channel{
		key: key, settings: settings, steward: s, store: store, log: log, random: rand.New(rand.NewPCG(s.config.Seed, name.Sum64())),
		peerFailed: -Never / 2, now: now, used: now.Up, deadline: now.Up,
		source: source{told: true, rate: UsualRate, gop: usualGOP}, records: map[cache.SegmentID]*segment{},
	}
	c.resetArchive()
	return c
}

// Configure takes new settings. What was learned of the archive stays, if it is the same.
func (c *Channel) Configure(now Now, settings Settings, sameArchive bool) {
	c.enter(now)
	if c.settings = settings; !sameArchive {
		c.resetArchive()
	}
	for _, s := range c.records {
		s.programmeEnd = 0
	}
	c.wake(0)
}

// enter begins every event. The driver's goroutines may read the clock in one
// order and arrive in another.
func (c *Channel) enter(now Now) {
	if now.Up < c.now.Up {
		return
	}
	step := now.Wall.Sub(c.now.Wall) - (now.Up - c.now.Up)
	if c.now = now; step.Abs() > leastStep {
		c.followClock(step)
	}
}

// Orders returns those that are new. They are valid until the next event.
func (c *Channel) Orders() []Order {
	orders := c.orders
	c.orders = c.orders[:0]
	return orders
}

// Deadline returns when Tick is due, by Now.Up. Tick is also due when a feed has
// its first packet or its first key frame, and when the store's Strandings change.
func (c *Channel) Deadline() time.Duration { return c.deadline }

// wake brings the deadline forward to some time from now.
func (c *Channel) wake(in time.Duration) { c.deadline = min(c.deadline, c.now.Up+max(in, 0)) }

// wakeAt is for deadlines that may have passed, and must not have the driver spin.
func (c *Channel) wakeAt(at time.Duration) {
	c.deadline = min(c.deadline, max(at, c.now.Up+time.Millisecond))
}

// Tick splices what can be spliced, finds viewers a source, and opens and closes feeds.
func (c *Channel) Tick(now Now) {
	c.enter(now)
	c.look()
	c.act()
}

// look brings the view of segments and viewers up to date.
func (c *Channel) look() {
	if !slices.ContainsFunc(c.feeds, (*Feed).beingReplaced) {
		for _, m := range c.store.Splice() {
			c.merged(m)
		}
	}
	c.refresh()
	if strandings := c.store.Strandings(); c.audience.unsettled || strandings != c.audience.strandings {
		c.audience.strandings = strandings
		c.locateAll()
	}
}

// act does what is due, and sets the next deadline.
func (c *Channel) act() {
	if c.deadline = Never; c.removed {
		return
	}
	c.searches = slices.DeleteFunc(c.searches, (*search).advance)
	c.supplyAll()
	c.wasLive = c.live != nil || c.wasLive && c.audience.count > 0
	c.reconsiderArchive()
	// Without an archive, what is not fetched now is lost to those behind.
	if c.settings.Keep > 0 || c.audience.hopeless || c.audience.placed > 0 && c.wasLive && c.archive.state != ArchiveWorks {
		c.holdLive()
	}
	for i := 0; i < len(c.feeds); i++ { //nolint:intrange // it may grow
		c.feeds[i].renew()
		c.feeds[i].getAhead()
	}
	for i := len(c.feeds) - 1; i >= 0; i-- { // which may remove one
		c.feeds[i].watch()
	}
	c.expectMerges()
}

// edge returns the broadcast time that is live.
func (c *Channel) edge() cache.Instant {
	if c.live != nil && c.live.segment.present {
		return c.live.segment.Head
	}
	return c.present()
}

// present returns the time by the source's clock.
func (c *Channel) present() cache.Instant { return c.now.Wall.Add(c.source.skew) }

// Restart drops all that is held and disconnects the viewers, as when the source's
// tracks have changed.
func (c *Channel) Restart(now Now) {
	c.enter(now)
	c.refresh()
	for _, s := range c.segments {
		c.store.Drop(s.ID)
	}
	for v := range c.Viewers {
		v.lose()
	}
	c.refresh()
}

// Remove ends the channel. Its viewers are still to be closed.
func (c *Channel) Remove(now Now) {
	c.Restart(now)
	for len(c.feeds) > 0 {
		c.feeds[0].stop(removed, nil)
	}
	for _, s := range c.searches {
		s.finish(nil, ErrRemoved)
	}
	c.searches, c.removed, c.deadline = nil, true, Never
}

// Touch notes a request that has not become a viewer yet.
func (c *Channel) Touch(now Now) {
	c.enter(now)
	c.used = c.now.Up
}

// Unused returns for how long the channel has held nothing, and had no viewer.
func (c *Channel) Unused(now Now) time.Duration {
	if len(c.records)+c.audience.count > 0 {
		return 0
	}
	return now.Up - c.used
}
