package core

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/verdict"
)

// A Glimpse is a session at a source or a peer that brings key frames for a viewer who
// winds. Nothing of it is stored. The driver opens it, and closes it when it likes.
type Glimpse struct {
	Ask
	channel *Channel
}

// Reach returns the stretch that the viewer can wind in. Oldest is zero while the
// archive's start is not known.
func (v *Viewer) Reach(now Now) (oldest, live cache.Instant) {
	c := v.channel
	c.enter(now)
	c.refresh()
	if v.mayAskArchive() && c.archive.since == 0 && c.settings.Depth == 0 {
		return 0, c.edge()
	}
	oldest = c.edge()
	if v.mayAskArchive() && c.archive.since != 0 {
		oldest = c.archive.start(c.now)
	} else if v.mayAskArchive() {
		oldest = oldest.Add(-c.settings.Depth)
	}
	for held := range v.heldSpans {
		oldest = min(oldest, held.from)
	}
	return oldest, c.edge()
}

// mayAskArchive leaves out a peer that winds, since it has the same source.
func (v *Viewer) mayAskArchive() bool {
	return v.channel.archive.state != ArchiveNone && (v.Peer == "" || len(v.Via) == 0)
}

type heldSpan struct {
	from, to cache.Instant
	peer     string
}

// heldSpans yields what is in memory, here and at the peers that the viewer may use.
func (v *Viewer) heldSpans(yield func(heldSpan) bool) {
	c := v.channel
	for _, s := range c.segments {
		if s.First != 0 && !yield(heldSpan{s.First, s.Head, ""}) {
			return
		}
	}
	if v.Forwarded() {
		return
	}
	for _, p := range c.steward.peers(c.now, c.key) {
		for _, s := range p.Segments {
			// A sliding tail is only roughly known.
			from, to := cache.InstantOf(s.From).Add(nearLive), cache.InstantOf(s.To)
			if s.Channel == c.key && s.Part != verdict.Uncached && from < to && !yield(heldSpan{from, to, p.Name}) {
				return
			}
		}
	}
}

// NextHeld returns the nearest position beyond at that is in memory here or at a peer,
// or zero.
func (v *Viewer) NextHeld(now Now, at cache.Instant, forward bool) (next cache.Instant) {
	v.channel.enter(now)
	for held := range v.heldSpans {
		if forward && held.from > at && (next == 0 || held.from < next) {
			next = held.from
		} else if !forward && held.to < at {
			next = max(next, held.to)
		}
	}
	return next
}

// Glimpse says whom to ask for the pictures from a position that is not held. The error
// is ErrNoSource if nobody has them. Otherwise it counts as a feed until it is closed.
func (v *Viewer) Glimpse(now Now, at cache.Instant, avoid func(peer string) bool) (*Glimpse, error) {
	c := v.channel
	c.enter(now)
	r := Request{From: at, Via: v.Via, spare: true}
	for held := range v.heldSpans {
		if held.peer != "" && held.from <= at && at < held.to && !avoid(held.peer) {
			r.Peer = held.peer
			break
		}
	}
	switch {
	case r.Peer == "" && !v.mayAskArchive():
		return nil, ErrNoSource
	case c.steward.feeds.Load() >= c.steward.maxFeeds.Load():
		return nil, ErrFeeds
	}
	c.steward.feeds.Add(1)
	return &Glimpse{Ask: c.ask(r), channel: c}, nil
}

// Began says that the other side has agreed. It returns the broadcast time at which the
// pictures start, or an error if they are not those of the past.
func (g *Glimpse) Began(now Now, b Beginning) (cache.Instant, error) {
	if g.channel.enter(now); g.Peer != "" {
		return b.Start, nil
	}
	return g.channel.startOfPast(&g.Ask, b)
}

// Failed says that it has not agreed, and reports whether it is well but lacks the position.
func (g *Glimpse) Failed(now Now, cause Cause, err error) (lacks bool) {
	if g.channel.enter(now); g.Peer != "" {
		return cause >= Finished
	}
	return cause == OutOfRange || g.channel.refusedPast(&g.Ask, cause, err) == noPast
}

// Close ends it. Any goroutine may call it, once.
func (g *Glimpse) Close() { g.channel.steward.feeds.Add(-1) }

// GOP returns the time from one of the channel's key frames to the next.
func (c *Channel) GOP() time.Duration { return c.source.gop }
