package core

import (
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// refusalLife is how long a peer that has not given the live stream is not asked for it.
	refusalLife = time.Minute
	// probation is how long a feed runs before it is given up for another of the same
	// stream. It bounds the flapping if nodes disagree.
	probation = 5 * time.Second
)

// holdLive keeps the live feed open, or opens it again when the back-off allows.
func (c *Channel) holdLive() {
	if c.live == nil && c.now.Up >= c.source.retryAt {
		decision := c.decideLive()
		// A standby has the packets that were missed when the holder failed.
		if standbys := c.standbys(); len(standbys) > 0 && !c.settings.OwnFeed && c.now.Up < c.bereavedUntil {
			decision.Peer, decision.Elected, c.bereavedUntil = standbys[0], false, 0
		}
		c.open(Request{Verdict: decision})
	}
	if c.live != nil {
		c.live.wanted = c.now.Up
	} else {
		c.wakeAt(c.source.retryAt)
	}
}

// decideLive says where a live feed that no viewer has asked for is to come from.
func (c *Channel) decideLive() verdict.Verdict {
	kept := verdict.Verdict{Action: verdict.Store, Part: verdict.L2, Reason: "kept"}
	if c.settings.Keep > 0 && (c.settings.OwnFeed || !c.steward.hasPeers.Load()) {
		return kept
	}
	c.source.retryAt = c.now.Up + firstBackoff // a peer may refuse at once
	decision := c.decide(verdict.Request{At: c.edge().Time(), Live: true, Handover: true, Avoid: c.unfitForLive()})
	if c.settings.Keep == 0 {
		// A holder that is just behind live, as after a failure, is to fetch live for all.
		decision.Elected = decision.Peer != ""
		return decision
	}
	kept.Peer, kept.Elected = decision.Peer, decision.Elected
	return kept
}

// unfitForLive returns the peers that have lately refused the live stream. For a kept
// channel it adds those that stand by, since theirs is meant to be a second stream.
func (c *Channel) unfitForLive() (names []string) {
	c.refusals = slices.DeleteFunc(c.refusals, func(r refusal) bool { return c.now.Up-r.at > refusalLife })
	for _, r := range c.refusals {
		names = append(names, r.peer)
	}
	if c.settings.Keep == 0 {
		return names
	}
	return append(names, c.standbys()...)
}

// leaveStandby gives the cluster its second stream back, once a failure is over.
func (c *Channel) leaveStandby() {
	f := c.live
	if f != nil && f.Peer != "" && c.settings.Keep > 0 && c.now.Up > max(f.opened+probation, c.source.retryAt) &&
		!slices.ContainsFunc(c.feeds, (*Feed).beingReplaced) && (c.settings.OwnFeed || slices.Contains(c.standbys(), f.Peer)) {
		f.yieldTo(c.decideLive())
	}
}

// yieldTo replaces the live feed by one from elsewhere, which is opened first.
func (f *Feed) yieldTo(decision verdict.Verdict) {
	f.successor, f.yields = f.channel.open(Request{Verdict: decision, spare: true}), true
}

func (c *Channel) standbys() (names []string) {
	for _, p := range c.steward.peers(c.now, c.key) {
		if slices.ContainsFunc(p.Segments, func(s verdict.Segment) bool { return s.Standby && s.Channel == c.key }) {
			names = append(names, p.Name)
		}
	}
	return names
}

type refusal struct {
	peer string
	at   time.Duration
}
