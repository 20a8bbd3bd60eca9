package core

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/verdict"
)

// level is how far a new live feed may be behind the other process's. A viewer may wait that long.
const level = 250 * time.Millisecond

// A Legacy is what a channel leaves to the one that takes its place in another process.
type Legacy struct {
	Told, Timed            bool
	Skew, Preroll, Answers time.Duration
	Rate                   int64         // zero unless it has been measured
	GOP                    time.Duration // likewise
	Archive                Archive
	Playseek               bool
	Segments               []SegmentLegacy
}

// A SegmentLegacy is that of one segment.
type SegmentLegacy struct {
	ID    cache.SegmentID
	Head  cache.Instant
	Order verdict.Order
	Ours  bool
	// Fed says that it has a feed, and Live that this is the live one.
	Fed, Live bool
}

// Legacy returns the channel's as it is now.
func (c *Channel) Legacy(now Now) Legacy {
	c.enter(now)
	c.refresh()
	s := &c.source
	l := Legacy{Told: s.told, Timed: s.timed, Skew: s.skew, Preroll: s.preroll, Answers: s.answers, Archive: c.archive.state, Playseek: c.archive.template == playseek}
	if s.rateMeasured {
		l.Rate = s.rate
	}
	if s.gopMeasured {
		l.GOP = s.gop
	}
	for _, g := range c.segments {
		l.Segments = append(l.Segments, SegmentLegacy{g.ID, g.Head, g.order, g.ours, g.feed != nil, g.feed != nil && g.feed == c.live})
	}
	return l
}

// Foresee learns from the legacy of a channel that still runs, and opens a feed to overlap each
// of its own. It reports whether all of them now do, or have failed. They stay open until Succeed.
func (c *Channel) Foresee(now Now, l Legacy) (ready bool) {
	c.enter(now)
	c.refresh()
	if c.foreseen == nil {
		c.foreseen = map[cache.SegmentID]*Feed{}
		c.learn(l)
	}
	ready = true
	for _, g := range l.Segments {
		if !g.Fed || !g.Live && c.archive.state == ArchiveNone { // a peer's, which cannot be asked yet
			continue
		}
		if c.foreseen[g.ID] == nil {
			c.foreseen[g.ID] = c.overlapWith(g)
		}
		f, least := c.foreseen[g.ID], 2*toldOverlap
		if !c.source.told { // the two feeds' times may differ
			least += c.source.gop
		}
		overlaps := f.firstKey != 0 && g.Head.Sub(f.firstKey) > least
		lags := g.Live && c.source.told && g.Head.Sub(f.segment.Head) > level
		// A source that plays live from its last key frame lags least if it is asked just after one.
		if overlaps && lags && f.cause == running && c.present().Sub(f.segment.Latest)%max(c.source.gop, level) < level/2 {
			f.waiters--
			f.stop(unwatched, nil)
			c.foreseen[g.ID] = c.overlapWith(g)
			ready = false
		}
		ready = ready && (overlaps && !lags || f.cause != running)
	}
	return ready
}

func (c *Channel) learn(l Legacy) {
	s := &c.source
	s.told, s.timed, s.skew, s.preroll, s.answers = l.Told, l.Timed, l.Skew, l.Preroll, l.Answers
	if l.Rate != 0 {
		s.rate, s.rateMeasured = l.Rate, true
	}
	if l.GOP != 0 {
		s.gop, s.gopMeasured = l.GOP, true
	}
	if c.settings.Archive == ArchiveUnknown {
		if c.setArchive(l.Archive); l.Playseek {
			c.archive.template = playseek
		}
	}
}

// overlapWith asks the source a little ahead of a segment, as it may start a GOP sooner.
func (c *Channel) overlapWith(g SegmentLegacy) *Feed {
	r := Request{Verdict: verdict.Verdict{Action: verdict.Store, Part: verdict.L2, Reason: "to go on from the last process"}}
	if from := g.Head.Add(c.source.gop + min(c.margin(), time.Second)); !g.Live && from < c.present() {
		r.From, r.Exact = from, true
	}
	f := c.live
	if r.From != 0 || f == nil {
		f = c.open(r)
	}
	f.waiters++
	return f
}

// Succeed takes over the segments of a legacy, which the store now has under new IDs.
func (c *Channel) Succeed(now Now, l Legacy, ids map[cache.SegmentID]cache.SegmentID) {
	c.Touch(now)
	if c.foreseen == nil {
		c.learn(l)
	}
	for _, f := range c.foreseen {
		f.waiters--
		f.wanted = c.now.Up
	}
	c.foreseen = nil
	c.refresh()
	for _, g := range l.Segments {
		if s := c.records[ids[g.ID]]; s != nil {
			s.order, s.ours, c.wasLive = g.Order, g.Ours, c.wasLive || g.Live
		}
	}
	c.wake(0)
}

// Recount has the policy count a request that the last process has met.
func (c *Channel) Recount(now Now, at cache.Instant, live bool) {
	c.enter(now)
	programme, _ := c.settings.Programme(at)
	s := c.steward
	s.policy.Lock()
	defer s.policy.Unlock()
	state := s.state
	state.Now = c.now.Wall.Time()
	s.config.Policy.Decide(verdict.Request{Channel: c.key, At: at.Time(), Programme: programme.Time(), Live: live, Held: true}, &state)
}
