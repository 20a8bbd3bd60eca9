package core

import (
	"time"

	"github.com/tsproxy/tsproxy/verdict"
)

// A lead is a second feed, opened a little ahead of one that is under way. The first
// runs into it and closes, and its viewers then have that much more in hand.
type lead struct {
	feed  *Feed         // nil for the live one
	until time.Duration // when they should have merged; zero before it is tried
}

// safeLead is how much a viewer needs in hand, to play on while a peer's death is
// noticed and the source is asked. Most sources start at the key frame before.
func (c *Channel) safeLead() time.Duration {
	return PeerPatience + c.overlap() + c.source.gop + min(c.margin(), 2*time.Second)
}

// getAhead gives a lead to a shifted feed that needs one: because it comes from a
// peer, or because a failure has left a live viewer on it. Each feed has one try.
func (f *Feed) getAhead() {
	c, s, l := f.channel, f.segment, &f.lead
	if l.until == 0 {
		// A policy that elects no holder stores a peer's media in S. There a lead could close a circle.
		if f == c.live || f.From == 0 || !f.measured || !s.present || f.Peer != "" && f.Action == verdict.Store && f.Part == verdict.S {
			return
		}
		behind, lacking := c.edge().Sub(s.Head), c.safeLead()-s.lead
		gain := lacking + c.source.gop // as the peer's source may start that much sooner
		switch {
		case s.liveViewers && behind < closeBehind, f.Peer != "" && lacking > 0 && behind < gain+sameMoment:
			l.until = c.now.Up + max(behind, 0) + nearLive
		case f.Peer != "" && lacking > 0:
			r := f.Request
			r.From, r.Exact, r.Elected, r.Reason, r.spare = s.Head.Add(gain), true, true, "to stay ahead of its viewers", true
			l.feed, l.until = c.open(r), c.now.Up+gain+nearLive
		default:
			return
		}
	}
	if c.now.Up >= l.until || f == c.live || s.lead == Never {
		return
	}
	ahead := l.feed
	if ahead == nil {
		c.holdLive()
		ahead = c.live
	}
	if ahead != nil && ahead.cause == running && ahead.segment != s {
		ahead.claim()
		c.wake(claimFor / 2)
	}
}
