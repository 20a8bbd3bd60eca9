package proxy

import (
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/rtsp"
)

const (
	// maxHops bounds a hierarchy of proxies.
	maxHops = 16
	// maxUnlisted bounds the channels under the origin that are known at once.
	maxUnlisted = 4096
)

var (
	errLoop      = &rtsp.Error{Status: http.StatusLoopDetected, Reason: "the channel's sources lead round in a circle"}
	errNoChannel = &rtsp.Error{Status: http.StatusNotFound, Reason: "there is no such channel"}
)

// handler is the node as the RTSP server sees it.
type handler struct{ *Node }

func (h handler) Describe(ctx context.Context, r *rtsp.Request) (rtsp.Description, error) {
	ch, _, description, err := h.find(ctx, r, true)
	if err != nil {
		return description, err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	at, _ := ch.resolve(r.From, time.Now())
	if until := r.Until; !until.IsZero() {
		description.Length = until.Sub(at.Time())
	} else if r.From.Anchor == rtsp.Programme {
		_, until = ch.programme(at)
		description.Length = until.Sub(at.Time())
	}
	return description, nil
}

func (h handler) Open(ctx context.Context, r *rtsp.Request) (rtsp.Session, rtsp.Description, error) {
	ch, caller, description, err := h.find(ctx, r, false)
	if err != nil {
		return nil, description, err
	}
	v := &viewer{
		caller: caller, channel: ch, address: r.Viewer, agent: r.Header.Get("User-Agent"), via: r.Via, tracks: len(description.Tracks),
		seeksByPTS: seeksByPTS(r, description),
		out:        h.streamer.NewViewer(clockRates(description.Tracks)),
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	ch.viewers[v] = struct{}{}
	return v, description, nil
}

// find returns the channel that a request is for, who asks, and its tracks.
// Players follow a redirect only in reply to DESCRIBE.
func (h handler) find(ctx context.Context, r *rtsp.Request, mayRedirect bool) (ch *channel, c caller, d rtsp.Description, err error) {
	if slices.Contains(r.Via, h.token) || len(r.Via) > maxHops {
		return nil, c, d, errLoop
	}
	if c, err = h.identify(r); err != nil {
		return nil, c, d, err
	}
	if ch, err = h.channel(r); err != nil {
		return nil, c, d, err
	}
	if d, err = ch.describe(ctx, r.Via); err != nil {
		return nil, c, d, ch.gatewayError(err)
	}
	if mayRedirect {
		err = ch.redirect(r, c)
	}
	return ch, c, d, err
}

func (h handler) channel(r *rtsp.Request) (*channel, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if ch := h.channels[r.Channel]; ch != nil && ch.listed {
		return ch, nil
	}
	if h.config.Origin == "" || r.Channel == "" || path.Clean("/"+r.Channel) != "/"+r.Channel {
		return nil, errNoChannel
	}

	// Under the origin, another query may be another stream. It may also hold a
	// viewer's token, so the key, which peers and operators see, has its hash.
	key := r.Channel
	if r.Query != "" {
		key += fmt.Sprintf("?%.16x", sha256.Sum256([]byte(r.Query)))
	}
	ch := h.channels[key]
	if ch == nil {
		if len(h.channels) >= len(h.config.Channels)+maxUnlisted {
			return nil, &rtsp.Error{Status: http.StatusServiceUnavailable, Reason: "too many channels are open"}
		}
		ch = newChannel(h.Node, key, Channel{Name: r.Channel})
		ch.uri = withQuery(ch.uri, r.Query)
		base, query, _ := strings.Cut(h.config.Origin, "?")
		ch.config.Source = withQuery(strings.TrimSuffix(base, "/")+ch.uri, query)
		ch.listed, h.channels[key] = false, ch
	}
	ch.used = time.Now()
	return ch, nil
}

func withQuery(url, query string) string {
	switch {
	case query == "":
		return url
	case strings.Contains(url, "?"):
		return url + "&" + query
	}
	return url + "?" + query
}
