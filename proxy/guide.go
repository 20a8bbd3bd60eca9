package proxy

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/epg"
)

// A listing is the guide as one channel sees it: under its other names too, and
// with its shift.
type listing struct {
	guide epg.Guide
	names []string
	shift time.Duration
}

func (l listing) At(id string, t time.Time) (epg.Programme, bool) {
	for _, name := range append([]string{id}, l.names...) {
		if p, found := l.guide.At(name, t.Add(-l.shift)); found {
			p.Start, p.Stop = p.Start.Add(l.shift), p.Stop.Add(l.shift)
			return p, true
		}
	}
	return epg.Programme{}, false
}

// guide returns one that always has an answer for the channel's GuideID.
func (ch *channel) guide() epg.Guide {
	if ch.node.config.Guide == nil {
		return epg.WithFallback(nil)
	}
	return epg.WithFallback(listing{ch.node.config.Guide, ch.config.GuideNames, ch.config.GuideShift})
}

func (ch *channel) programme(at cache.Instant) (start, stop time.Time) {
	p, _ := ch.guide().At(ch.config.GuideID, at.Time())
	return p.Start, p.Stop
}
