package core

import (
	"cmp"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/verdict"
)

// advertise appends the segments that peers may ask for.
func (c *Channel) advertise(segments []verdict.Segment) []verdict.Segment {
	for _, s := range c.segments {
		if s.order.Part == verdict.Uncached {
			continue
		}
		limit := cmp.Or(s.order.Window, c.settings.MaxWindow)
		if s.order.Fate == verdict.Slide {
			limit = max(s.order.Window, s.length(), leastWindow)
		}
		part, standby := s.order.Part, c.settings.Standby && s.feed != nil && s.feed == c.live && s.feed.Peer == ""
		if standby { // so that another node is the holder
			part = verdict.L2
		}
		segments = append(segments, verdict.Segment{
			ID: uint64(s.ID), Channel: c.key, Span: verdict.Span{From: s.Tail.Time(), To: s.Head.Time()}, Rate: UsualRate, Fed: s.Fed,
			Fate: s.order.Fate, Window: min(max(limit, c.settings.Keep), c.settings.MaxWindow), Part: part, Standby: standby,
		})
	}
	return segments
}

// doubtCopies takes back the newest part of peers' copies. Their heads are
// projections, and the failure behind a handover has most likely stopped them too.
func doubtCopies(peers []verdict.Peer, channel string) []verdict.Peer {
	const doubt = 2 * time.Second
	doubted := slices.Clone(peers)
	for i, peer := range peers {
		doubted[i].Segments = nil
		for _, s := range peer.Segments {
			if s.Standby {
				s.Part = verdict.L1
			} else if s.Fed && s.Part != verdict.L1 {
				s.To, s.Fed = s.To.Add(-doubt), false
			}
			if s.Channel == channel {
				doubted[i].Segments = append(doubted[i].Segments, s)
			}
		}
	}
	return doubted
}

// yieldDuplicates closes a feed from the source whose segment the policy has
// made a mere copy of a peer's, as after a partition. Its viewers are handed
// over to that peer. What is kept must have no hole, so there the peer's feed comes first.
func (c *Channel) yieldDuplicates(peers []verdict.Peer) {
	c.leaveStandby()
	for i := len(c.feeds) - 1; i >= 0; i-- {
		f := c.feeds[i]
		if part := f.segment.order.Part; !f.segment.present || f.Peer != "" || part == verdict.L1 || part == verdict.S ||
			c.now.Up-f.opened < probation || f == c.live && c.settings.Keep > 0 && c.settings.OwnFeed || f.beingReplaced() {
			continue
		}
		switch holder := c.holderOf(f.segment.Head, peers); {
		case holder < 0:
		case f != c.live || c.settings.Keep == 0:
			f.stop(duplicate, nil)
		case !slices.Contains(c.unfitForLive(), peers[holder].Name):
			f.yieldTo(verdict.Verdict{Action: verdict.Store, Part: verdict.L2, Peer: peers[holder].Name, Reason: "a peer keeps it too"})
		}
	}
}

// holderOf returns the index of the peer whose own feed brings a time, or -1.
func (c *Channel) holderOf(t cache.Instant, peers []verdict.Peer) int {
	for i := range peers {
		for j := range peers[i].Segments {
			if s := &peers[i].Segments[j]; s.Part == verdict.L1 && s.Fed && s.Channel == c.key &&
				t.Sub(cache.InstantOf(s.From)) > guessedOverlap && t.Sub(cache.InstantOf(s.To)) < toldOverlap {
				return i
			}
		}
	}
	return -1
}

// A Forwarding says that a peer would serve a goal.
type Forwarding struct {
	verdict.Verdict
	At   cache.Instant
	Live bool
}

// Forwarding reports whether the policy would forward a goal to a peer, for a front
// end that can send the viewer there. The request is counted where it is played.
func (c *Channel) Forwarding(now Now, g Goal) (Forwarding, bool) {
	c.enter(now)
	c.refresh()
	s := search{Channel: c, goal: g}
	if s.aim(); s.held() != nil {
		return Forwarding{}, false
	}
	decision := c.decide(verdict.Request{At: s.asked.Time(), Live: s.live, Handover: true})
	return Forwarding{decision, s.asked, s.live}, decision.Action == verdict.Forward
}
