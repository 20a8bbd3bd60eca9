package core

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// rounding makes a seek to a time that a reply gave, to the millisecond,
	// land on that same point and not on the one before.
	rounding = time.Millisecond - 1
	// Agreement is how far nodes may differ on a packet's time: a tick of its clock.
	Agreement = 50 * time.Microsecond
	// sameMoment is how far apart two requests may be and still share a feed.
	sameMoment = 500 * time.Millisecond
	// KeyWait is how long a search waits for a key frame from a source that has answered.
	KeyWait = 2 * longestGOP
	// maxSteps bounds the sources that one search tries.
	maxSteps = 12
	// headPoll is how often a search looks at a head that it waits for.
	headPoll = 2 * time.Millisecond
)

// A search finds a cursor for a goal: in the cache, or else by opening a feed and
// waiting for it. Failing that, it finds the nearest position that can be had.
type search struct {
	*Channel
	viewer *Viewer
	goal   Goal
	stage  searchStage
	steps  int
	// When the stage ends, when the source must have answered, and when the search ends.
	stageEnds, answerBy, ends time.Duration

	asked cache.Instant
	at    cache.Instant
	live  bool
	exact bool

	feed    *Feed    // the one that it waits for
	fetched *Feed    // the last that it has opened
	tooLate *Feed    // one whose first key frame is after the position
	decided bool     // the policy has counted the request
	avoid   []string // peers that have failed it
	refused bool     // the source does not have the position
	retried bool     // a feed has broken before its first key frame
	clamped bool     // it has been moved to where the archive starts
}

type searchStage int

const (
	reading          searchStage = iota // a feed's socket may hold the packet
	looking                             // in the cache, or for a feed
	awaitingStart                       // of a feed: a packet, or a key frame
	awaitingPosition                    // in a feed that was asked early
	over
)

func newSearch(v *Viewer, g Goal) *search {
	c := v.channel
	s := &search{Channel: c, viewer: v, goal: g, exact: g.Exact, ends: c.now.Up + c.settings.Patience + KeyWait}
	for _, f := range c.feeds {
		unread := f.ReadEvery + Beat
		if ahead := g.At.Add(g.Offset).Sub(f.segment.Head); g.Anchor == Clock && f.ReadEvery > Beat && ahead > 0 && ahead <= unread {
			s.await(f, reading, unread)
			return s
		}
	}
	s.aim()
	return s
}

// resolve turns a goal into a broadcast time.
func (c *Channel) resolve(g Goal) (at cache.Instant, live bool) {
	edge := c.edge()
	switch g.Anchor {
	case Clock:
		at = g.At
	case Oldest:
		at = c.oldest()
	case Programme:
		at, _ = c.settings.Programme(edge)
	default:
		at = edge
	}
	at = max(at, 1).Add(min(g.Offset, edge.Sub(at)))
	return max(at, cache.Instant(time.Second)), at >= edge
}

func (s *search) aim() {
	s.asked, s.live = s.resolve(s.goal)
	s.at, s.stage = s.asked.Add(rounding), looking
}

// advance goes as far as it can without waiting, and reports whether it is over.
func (s *search) advance() bool {
	for waits := false; !waits && s.stage != over; {
		switch s.stage {
		case reading:
			if waits = s.waitsForHead(s.goal.At.Add(s.goal.Offset)); !waits {
				s.leave()
				s.aim()
			}
		case looking:
			s.step()
		case awaitingStart:
			waits = s.waitsForStart()
		case awaitingPosition:
			if waits = s.isEarly(s.feed.segment) && s.waitsForHead(s.asked); !waits {
				s.arrive()
			}
		}
	}
	return s.stage == over
}

func (s *search) await(f *Feed, stage searchStage, limit time.Duration) {
	s.feed, s.stage, s.stageEnds = f, stage, min(s.now.Up+limit, s.ends)
	f.waiters++
	f.gather()
}

// leave stops waiting for the feed, and returns it.
func (s *search) leave() *Feed {
	f := s.feed
	if s.feed = nil; f != nil {
		f.waiters--
		f.wanted = s.now.Up
		s.wake(max(s.settings.Linger, 1))
	}
	return f
}

func (s *search) finish(cursor Cursor, err error) {
	v := s.viewer
	if s.stage == over {
		return
	}
	if v.Abandon(); err != nil && !v.playing {
		v.setAdmitted(false)
	}
	v.result = Result{Cursor: cursor, Asked: s.asked, Live: s.live || s.exact && len(v.Via) > 0 && s.edge().Sub(s.asked) < nearLive, Err: err}
	if f := s.fetched; f != nil && f.flowed {
		v.result.Fetched, v.result.Peer = true, f.Peer
	}
	s.orders = append(s.orders, Order{Kind: Answer, Viewer: v})
}

// step finishes the search, or finds a feed to wait for.
func (s *search) step() {
	v := s.viewer
	if s.steps++; s.removed {
		s.finish(nil, ErrRemoved)
		return
	} else if s.steps > maxSteps {
		s.finish(nil, ErrNoSource)
		return
	}
	g := s.held()
	// Nor may a peer be fed from a segment that it feeds itself.
	if v.Peer != "" && (g == nil && !v.Elected || g != nil && g.feed != nil && g.feed.Peer == v.Peer) {
		s.finish(nil, ErrNotHeld)
		return
	}
	decision := s.decide(verdict.Request{
		At: s.asked.Time(), Live: s.live, Held: g != nil, Handover: s.decided || s.exact, FromPeer: v.Forwarded(), Avoid: s.avoid,
	})
	s.decided = true
	if g != nil && !s.isEarly(g) {
		if cursor := s.seek(g); cursor != nil {
			s.finish(cursor, nil)
			return
		}
	}
	if g != nil && g.feed != nil {
		s.awaitStart(g.feed)
		return
	}
	s.fetch(decision)
}

// fetch opens a feed for the position, or settles for the nearest.
func (s *search) fetch(decision verdict.Verdict) {
	r := Request{Verdict: decision, Via: s.viewer.Via}
	switch hasPast := s.archive.state != ArchiveNone; {
	case s.live && (!s.exact || !hasPast):
	case decision.Peer == "" && !s.exact && s.archive.template != nil && s.archive.template.Ends && s.edge().Sub(s.asked) < 2*endSlack:
		s.live = true // the URL would name a stretch with nothing in it
		return
	case decision.Peer != "" || s.exact && hasPast && !s.refused:
		r.From, r.Exact = s.asked, s.exact
	case hasPast && !s.refused:
		r.From = s.asked.Add(-s.source.preroll)
	default:
		if cursor := s.nearest(); cursor != nil {
			s.finish(cursor, nil)
		}
		s.live, s.exact = true, false
		return
	}
	// Handovers and kept channels are not counted: sessions and the configuration bound them.
	if s.steward.feeds.Load() >= s.steward.maxFeeds.Load() {
		s.finish(nil, ErrFeeds)
		return
	}
	s.fetched = s.open(r)
	s.awaitStart(s.fetched)
}

// held returns the segment that has the position, or whose feed soon will.
func (s *search) held() *segment {
	if s.live {
		if s.Channel.live == nil {
			return nil
		}
		return s.Channel.live.segment
	}
	for _, g := range s.segments {
		if first := s.first(g); first != 0 && first <= s.at && s.asked <= g.Head {
			return g
		}
	}
	for _, f := range s.feeds {
		g := f.segment
		// A feed starts a key frame before the time asked, or some way after it.
		begins := f.From.Add(-overlapSlack(s.exact))
		whole := !g.present || !f.trimmed() && (!s.exact || g.Tail <= s.at.Add(overlapSlack(true)))
		reach := max(f.From, g.Head).Add(s.source.preroll + sameMoment)
		if f.From != 0 && f != s.tooLate && begins <= s.at && s.at <= max(reach, g.First) && (whole || s.at >= g.Head && s.first(g) != 0) {
			return g
		}
	}
	return nil
}

// trimmed reports whether the feed's segment has lost its beginning.
func (f *Feed) trimmed() bool {
	return f.segment.Tail > f.start.Add(sameMoment) || f.firstKey != 0 && (f.segment.First == 0 || f.segment.First > f.firstKey)
}

// first returns the earliest point of g that this search could start at, or 0.
func (s *search) first(g *segment) cache.Instant {
	switch {
	case !g.present:
		return 0
	case s.exact:
		return g.Tail
	}
	return g.First
}

func (s *search) seek(g *segment) Cursor {
	switch {
	case s.exact:
		return s.store.SeekPacket(g.ID, s.asked.Add(Agreement))
	case s.live:
		return s.store.Seek(g.ID, newest)
	}
	return s.store.Seek(g.ID, s.at)
}

// nearest returns a cursor at the random-access point held that is nearest to
// the position, or nil if live is nearer.
func (s *search) nearest() Cursor {
	var best cache.SegmentID
	least := s.edge().Sub(s.at)
	for _, g := range s.segments {
		if len(s.viewer.Via) > 0 && g.Head < s.at {
			continue // another proxy cannot be taken over the hole that follows
		}
		if distance := max(g.First.Sub(s.at), s.at.Sub(g.Head), 0); g.First != 0 && distance <= least {
			best, least = g.ID, distance
		}
	}
	return s.store.Seek(best, s.at)
}
