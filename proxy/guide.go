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

// guideFor returns one that always has an answer for the channel's GuideID.
func guideFor(c Channel, guide epg.Guide) epg.Guide {
	if guide == nil {
		return epg.WithFallback(nil)
	}
	return epg.WithFallback(listing{guide, c.GuideNames, c.GuideShift})
}

func (ch *channel) programme(at cache.Instant) (start, stop cache.Instant) {
	p, _ := ch.guide.At(ch.config.GuideID, at.Time())
	return instantOf(p.Start), instantOf(p.Stop)
}
