package proxy

import (
	"time"

	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/node/fcc"
	channels "github.com/tsproxy/tsproxy/internal/web/lineup"
	web "github.com/tsproxy/tsproxy/internal/web/server"
)

// publishedFor is how long a line-up for viewers is used again, and so its guide too.
const publishedFor = time.Minute

func (h webHandler) Lineup(r *web.Request) (*channels.Lineup, error) {
	request, err := h.request(r)
	if err == nil {
		err = h.admit(request)
	}
	if err != nil {
		return nil, webError(err)
	}
	l := h.lineup()
	last := l.published.Load()
	if last == nil || time.Since(last.Now) > publishedFor {
		l.published.CompareAndSwap(last, l.publish(h.fcc))
	}
	return l.published.Load(), nil
}

// publish returns the listed channels, in the order of the configuration.
func (l *lineup) publish(boxes *fcc.Server) *channels.Lineup {
	published := &channels.Lineup{Now: time.Now()}
	if boxes != nil && l.FCC != nil {
		published.FCC = boxes.Addr()
	}
	for _, c := range l.Channels {
		c, ch := c.withDefaults(), l.listed[c.Name]
		status := ch.core.Status(ch.lock())
		ch.unlock()
		listed := channels.Channel{Name: c.Name, ID: c.GuideID, Group: c.groupURL(), Depth: max(status.Live.Sub(status.Oldest), c.Keep, c.ArchiveDepth)}
		if c.GuideShift != 0 { // its programmes are not those of another channel with that id
			listed.ID = c.Name
		}
		listed.Programme = func(t time.Time) (epg.Programme, bool) {
			if l.Guide == nil {
				return epg.Programme{}, false
			}
			return listing{l.Guide, c.GuideNames, c.GuideShift}.At(c.GuideID, t)
		}
		published.Channels = append(published.Channels, listed)
	}
	return published
}
