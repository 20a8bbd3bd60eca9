package core

import (
	"slices"

	"github.com/tsproxy/tsproxy/cache"
)

// An audience is a channel's viewers. Looking at one costs about as much as sending
// it a packet, and one who plays in a segment that has a feed needs nothing. So all
// are looked at only in reviews and after upsets, and the needy on every tick.
type audience struct {
	all   []*Viewer // some of which may be closed
	needy []*Viewer // some of which may no longer be

	count, placed int
	admitted      int   // in percent of the channel's rate
	charged       int64 // bytes a second, against the node's egress

	strandings uint64 // the store's, as last seen
	unsettled  bool   // some viewer may be in another segment, or have become needy
	hopeless   bool   // some viewer waits for what airs now, as no source has its next packet
}

// Viewers yields the channel's viewers.
func (c *Channel) Viewers(yield func(*Viewer) bool) {
	for _, v := range c.audience.all {
		if !v.closed && !yield(v) {
			return
		}
	}
}

// recharge brings the channel's part of the node's egress up to date.
func (c *Channel) recharge() {
	a := &c.audience
	if due := int64(a.admitted) * c.source.rate / 100; due != a.charged {
		c.steward.egress.Add(due - a.charged)
		a.charged = due
	}
}

// locateAll finds out where every viewer is.
func (c *Channel) locateAll() {
	a := &c.audience
	if a.unsettled = false; len(a.all) > a.count {
		a.all = slices.DeleteFunc(a.all, func(v *Viewer) bool { return v.closed })
	}
	for _, s := range c.segments {
		s.forgetViewers()
	}
	for _, v := range a.all {
		if v.counted = false; v.cursor != nil {
			v.state = v.Sink.State()
			v.locate()
			v.note()
		}
	}
	if a.count > 0 {
		c.used = c.now.Up
	}
}

// locate finds out where the viewer is.
func (v *Viewer) locate() {
	c := v.channel
	if v.position = v.cursor.Position(); v.in != nil && v.in.ID == v.position.Segment && v.in.present {
		return
	}
	v.uncount()
	if v.in = nil; v.position.Segment == 0 {
		return
	}
	if s := c.records[v.position.Segment]; s != nil && s.present {
		v.in = s
	}
}

func (v *Viewer) uncount() {
	if !v.counted {
		return
	}
	v.counted = false
	v.in.watching--
	if f := v.in.feed; f != nil && v.in.watching == 0 {
		f.wanted = v.channel.now.Up
		v.channel.wake(max(v.channel.settings.Linger, 1))
	}
}

// note tells the viewer's segment of it, and lists it if it is needy.
func (v *Viewer) note() {
	s, at, moving := v.in, v.position.At, v.playing && !v.state.Ended
	if s != nil {
		s.rearmost = min(s.rearmost, at)
		if !v.counted && !v.state.Ended {
			v.counted = true
			s.watching++
		}
		if moving {
			s.rearmostPlaying, s.lead = min(s.rearmostPlaying, at), min(s.lead, s.Head.Sub(at))
			s.liveViewers, s.feedsPeer = s.liveViewers || v.state.Live, s.feedsPeer || v.Peer != ""
		}
	}
	if !v.needy && v.isNeedy() {
		v.needy = true
		v.channel.audience.needy = append(v.channel.audience.needy, v)
	}
}

func (v *Viewer) isNeedy() bool {
	return v.cursor != nil && v.playing && !v.state.Ended &&
		(v.in == nil || v.in.feed == nil || v.handover.stage != supplied)
}

// supplyAll makes sure that every playing viewer has packets coming.
func (c *Channel) supplyAll() {
	a := &c.audience
	a.hopeless = false
	for i := 0; i < len(a.needy); i++ { //nolint:intrange // it may grow
		if v := a.needy[i]; v.isNeedy() {
			v.state = v.Sink.State()
			v.locate()
			v.note()
			v.supply()
			a.hopeless = a.hopeless || v.handover.stage == hopeless
		}
	}
	a.needy = slices.DeleteFunc(a.needy, func(v *Viewer) bool {
		v.needy = v.isNeedy()
		return !v.needy
	})
}

// viewerBefore returns the position of a segment's last playing viewer at or
// before t, or zero.
func (c *Channel) viewerBefore(s *segment, t cache.Instant) (at cache.Instant) {
	for _, v := range c.audience.all {
		if v.in == s && v.playing && v.position.At <= t {
			at = max(at, v.position.At)
		}
	}
	return at
}
