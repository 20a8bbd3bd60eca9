package core

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

// A Culprit is whom a viewer's trouble is put down to.
type Culprit int

// The node is to blame for what it has evicted, or has chosen not to fetch.
const (
	ThisNode Culprit = iota
	TheSource
	APeer
)

// An Incident is a handover that has begun, or a jump.
type Incident struct {
	Time    cache.Instant
	Jump    bool
	Culprit Culprit
	Peer    string // if that is one
}

// A Witness is a Sink that is told of incidents, within the event that has them.
type Witness interface{ Witness(Incident) }

// witness tells the viewer's sink, and blames whoever has failed its segment's feed.
func (v *Viewer) witness(jump bool) {
	w, listens := v.Sink.(Witness)
	if !listens {
		return
	}
	i := Incident{Time: v.channel.now.Wall, Jump: jump}
	if s := v.in; s != nil && s.failedBy != nil {
		if i.Culprit, i.Peer = TheSource, s.failedBy.Peer; i.Peer != "" && !s.failedBy.waited {
			i.Culprit = APeer
		}
	}
	w.Witness(i)
}

// Blame says who has left the viewer without packets since some time, by Now.Up.
func (v *Viewer) Blame(since time.Duration) Culprit {
	c := v.channel
	fromPeer := v.in != nil && v.in.feed != nil && v.in.feed.Peer != ""
	switch {
	case c.peerFailed != 0 && c.peerFailed >= since-c.safeLead()-nearLive: // it may have had that much in hand
		return APeer
	case fromPeer && c.peerWaited < since && !v.in.feed.peerIsWaiting():
		return APeer
	}
	return TheSource
}
