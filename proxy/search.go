package proxy

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/rtsp"
	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// rounding makes a seek to a time that a reply gave, to the millisecond,
	// land on that same point and not on the one before.
	rounding = time.Millisecond - 1
	// agreement is how far nodes may differ on a packet's time: a tick of its clock.
	agreement = 50 * time.Microsecond
	// sameMoment is how far apart two requests may be and still share a feed.
	sameMoment = 500 * time.Millisecond
	// searchTimeout allows for a source's answer and then a wait for a key frame.
	searchTimeout = sourceTimeout + 2*longestGOP
	// maxSteps bounds the sources that one search tries.
	maxSteps = 12
	newest   = cache.Instant(math.MaxInt64)
)

// A search finds a cursor for a position: in the cache, or else by opening a
// feed and waiting for it. Failing that, it finds the nearest that can be had.
type search struct {
	viewer *viewer
	exact  bool

	asked cache.Instant
	at    cache.Instant
	live  bool

	feed    *feed    // the one last waited for
	tooLate *feed    // one whose first key frame is after the position
	decided bool     // the policy has counted the request
	avoid   []string // peers that have failed it
	refused bool     // the source does not have the position
	clamped bool     // it has been moved to where the archive starts
}

// resolve turns a position into a broadcast time.
func (ch *channel) resolve(p rtsp.Position, now time.Time) (at cache.Instant, live bool) {
	ch.refresh()
	edge := ch.edge(now)
	switch p.Anchor {
	case rtsp.Clock:
		at = cache.InstantOf(p.Time)
	case rtsp.Oldest:
		at = ch.oldest(edge)
	case rtsp.Programme:
		start, _ := ch.programme(edge)
		at = cache.InstantOf(start)
	default:
		at = edge
	}
	at = max(at, 1).Add(min(p.Offset, edge.Sub(at)))
	return max(at, cache.Instant(time.Second)), at >= edge
}

// oldest returns the oldest position that can be had, as far as is known.
func (ch *channel) oldest(edge cache.Instant) cache.Instant {
	oldest := edge
	if since := ch.description.Since; ch.archive == archiveWorks && !since.IsZero() {
		oldest = min(oldest, cache.InstantOf(since))
	} else if ch.archive == archiveWorks {
		oldest = edge.Add(-ch.config.MaxWindow)
	}
	for _, s := range ch.segments {
		if s.First != 0 {
			oldest = min(oldest, s.First)
		}
	}
	return oldest
}

func (s *search) aim(p rtsp.Position, now time.Time) {
	s.asked, s.live = s.viewer.channel.resolve(p, now)
	s.at = s.asked.Add(rounding)
}

func (s *search) run(ctx context.Context, p rtsp.Position) (*cache.Cursor, error) {
	ch := s.viewer.channel
	defer s.viewer.lock()()
	if p.Anchor == rtsp.Clock {
		ch.catchUp(ctx, cache.InstantOf(p.Time).Add(p.Offset))
	}
	s.aim(p, time.Now())
	deadline := time.Now().Add(searchTimeout)
	for range maxSteps {
		cursor, err := s.step(time.Now())
		if cursor != nil || err != nil {
			return cursor, err
		}
		if err := s.wait(ctx, deadline); err != nil {
			return nil, err
		}
		ch.refresh()
	}
	return nil, errors.New("no source has the channel")
}

// step returns a cursor, or sets the feed to wait for.
func (s *search) step(now time.Time) (*cache.Cursor, error) {
	ch := s.viewer.channel
	if ch.removed {
		return nil, errNoChannel
	}
	if s.feed != nil {
		if cursor := s.arrive(); cursor != nil {
			return cursor, nil
		}
	}
	segment, pending := s.held(now)
	held := segment != 0 || pending != nil
	// Nor may a peer be fed from a segment that it feeds itself.
	if peer := s.viewer.peer; peer != "" && (!held && !s.viewer.elected || pending != nil && pending.Peer == peer) {
		return nil, errNotHeld
	}
	v := s.viewer.decide(verdict.Request{At: s.asked.Time(), Live: s.live, Held: held, Handover: s.decided || s.exact, Avoid: s.avoid}, now)
	s.decided = true
	if cursor := s.seek(segment); cursor != nil {
		return cursor, nil
	}
	if pending == nil && (s.live || ch.archive != archiveNone) {
		if err := ch.node.admitFeed(); err != nil {
			return nil, err
		}
	}
	switch {
	case pending != nil:
		s.feed = pending
	case s.live && (!s.exact || ch.archive == archiveNone):
		s.feed = ch.open(order{Verdict: v, via: s.viewer.via}, now)
	case v.Peer != "", ch.archive != archiveNone && !s.refused:
		from := s.asked
		if v.Peer == "" && !s.exact {
			from = from.Add(-ch.preroll)
		}
		s.feed = ch.open(order{Verdict: v, from: from, exact: s.exact, via: s.viewer.via}, now)
	default:
		if cursor := s.nearest(now); cursor != nil {
			return cursor, nil
		}
		s.live, s.exact = true, false
		return s.step(now)
	}
	return nil, nil
}

// held returns the segment that has the position, or else a feed that soon will.
func (s *search) held(now time.Time) (cache.SegmentID, *feed) {
	ch := s.viewer.channel
	if s.live {
		if ch.live == nil {
			return 0, nil
		}
		return ch.live.segment, ch.live
	}
	for _, g := range ch.segments {
		if first := s.first(g); first != 0 && first <= s.at && s.asked <= g.Head {
			return g.ID, ch.feedOf(g.ID)
		}
	}
	for _, f := range ch.feeds {
		g, flowing := ch.segment(f.segment)
		// A feed starts a key frame before the time asked, or some way after it.
		begins := f.from.Add(-overlapSlack(s.exact))
		whole := !flowing || g.Tail <= f.start.Add(sameMoment) && (!s.exact || g.Tail <= s.at.Add(overlapSlack(true)))
		reach := f.from.Add(now.Sub(f.opened) + ch.preroll + sameMoment)
		if f.from != 0 && f != s.tooLate && begins <= s.at && s.at <= max(reach, g.First) && (whole || s.at >= g.Head) {
			return f.segment, f
		}
	}
	return 0, nil
}

// first returns the earliest point of g that this search could start at, or 0.
func (s *search) first(g cache.Segment) cache.Instant {
	if s.exact {
		return g.Tail
	}
	return g.First
}

func (s *search) seek(id cache.SegmentID) *cache.Cursor {
	store := s.viewer.channel.store
	switch {
	case s.exact:
		return store.SeekPacket(id, s.asked.Add(agreement))
	case s.live:
		return store.Seek(id, newest)
	}
	return store.Seek(id, s.at)
}

// arrive returns a cursor in the feed that was waited for, if that will do.
func (s *search) arrive() *cache.Cursor {
	ch, f := s.viewer.channel, s.feed
	s.feed = nil
	g, ok := ch.segment(f.segment)
	switch {
	case !ok || s.first(g) == 0:
		return nil
	case s.live, s.first(g) <= s.at:
	case g.Tail > s.at.Add(sameMoment): // the source has clamped the position
		return s.nearest(time.Now())
	case ch.preroll < longestGOP && !s.exact && f.Peer == "" && g.First.Sub(g.Tail) > rounding:
		// It starts between key frames. Ask early enough to get the one before.
		ch.preroll = min(max(2*s.asked.Sub(f.from), ch.preroll, time.Second, g.First.Sub(g.Tail)), longestGOP)
		if s.tooLate = f; !f.merged && f.waiters == 0 && !ch.watched(g.ID) {
			f.stop(errUnwatched)
			ch.store.Drop(g.ID)
			ch.refresh()
		}
		return nil
	}
	return s.seek(g.ID)
}

// nearest returns a cursor at the random-access point held that is nearest to
// the position, or nil if live is nearer.
func (s *search) nearest(now time.Time) *cache.Cursor {
	ch := s.viewer.channel
	var best cache.SegmentID
	least := ch.edge(now).Sub(s.at)
	for _, g := range ch.segments {
		if distance := max(g.First.Sub(s.at), s.at.Sub(g.Head), 0); g.First != 0 && distance <= least {
			best, least = g.ID, distance
		}
	}
	return ch.store.Seek(best, s.at)
}

// wait lets go of the node's lock until the feed has something, or has failed.
func (s *search) wait(ctx context.Context, deadline time.Time) error {
	f, mu := s.feed, &s.viewer.channel.node.mu
	usable := f.ready
	if s.exact {
		usable = f.flowing
	}
	if happened(usable) { // and its key frame has been evicted since
		usable = nil
		deadline = time.Now().Add(sameMoment)
	}
	var early time.Duration
	if !s.live && !s.exact && s.viewer.channel.preroll > 0 {
		early = s.viewer.channel.preroll + sameMoment
	}
	f.waiters++
	f.gather(time.Now())
	mu.Unlock()
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	select {
	case <-usable:
		// Its first key frame need not be the last before the position.
		if early > 0 {
			f.awaitHead(ctx, s.asked, early)
		}
	case <-f.done:
	case <-ctx.Done():
	}
	mu.Lock()
	f.waiters--
	f.wanted = time.Now()

	switch {
	case usable == nil, happened(usable), errors.Is(f.err, cache.ErrClosed), errors.Is(f.err, errUnwatched), errors.Is(f.err, errAskAgain):
	case f.err == nil:
		return ctx.Err()
	case f.Peer != "":
		s.avoid = append(s.avoid, f.Peer)
	case errors.Is(f.err, errNoPast):
		s.clamp()
	default:
		return f.err
	}
	return nil
}

// clamp moves a position that the source has refused to where its archive
// starts, or gives up on the source.
func (s *search) clamp() {
	ch := s.viewer.channel
	// The start of a sliding archive has moved on since it was described.
	since := ch.description.Since.Add(time.Since(ch.described) + nearLive)
	if s.refused = s.clamped || ch.description.Since.IsZero() || !since.After(s.at.Time()); !s.refused {
		s.clamped, s.asked = true, cache.InstantOf(since)
		s.at = s.asked
	}
}
