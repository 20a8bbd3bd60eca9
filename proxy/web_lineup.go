package proxy

import (
	"fmt"
	"net"
	"net/url"
	"time"

	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/node/fcc"
	"github.com/tsproxy/tsproxy/internal/sock"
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

// Playlist returns the listed channels as an M3U, with URLs of some format: "rtsp", "ts", "hls"
// or "multicast". Host stands for the node if that listens on every address.
func (n *Node) Playlist(format, host string) ([]byte, error) {
	form, err := channels.ParseForm(format)
	if err != nil {
		return nil, err
	}
	own := sock.AddrPort(n.address)
	if !own.Addr().IsUnspecified() {
		host = own.Addr().String()
	}
	return n.lineup().publish(n.fcc).M3U(form, url.URL{Scheme: "http", Host: net.JoinHostPort(host, fmt.Sprint(own.Port()))}, ""), nil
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
		unasked := c.Archive == "auto" && ch.described.IsZero()
		ch.unlock()
		listed := channels.Channel{Name: c.Name, ID: c.GuideID, Group: c.groupURL(), Depth: c.Keep, Attributes: c.Attributes}
		if status.Archive != 0 || unasked { // what viewers happen to have left in memory is no promise
			listed.Depth = max(status.Live.Sub(status.Oldest), c.Keep, c.ArchiveDepth, time.Second)
		}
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
