package proxy

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/rtsp"
)

// maxHops bounds a hierarchy of proxies.
const maxHops = 16

var (
	errLoop      = &rtsp.Error{Status: http.StatusLoopDetected, Reason: "the channel's sources lead round in a circle"}
	errNoChannel = &rtsp.Error{Status: http.StatusNotFound, Reason: "there is no such channel"}
)

// handler is the node as the RTSP server sees it.
type handler struct{ *Node }

func (h handler) Describe(ctx context.Context, r *rtsp.Request) (rtsp.Description, error) {
	ch, caller, description, err := h.find(ctx, r)
	if err == nil {
		err = ch.redirect(r, caller) // players follow one only in reply to DESCRIBE
	}
	if err != nil {
		return description, err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	at, _ := ch.resolve(r.From, time.Now())
	until := r.Until
	if until.IsZero() && r.From.Anchor == rtsp.Programme {
		_, until = ch.programme(at)
	}
	description.Length = max(until.Sub(at.Time()), 0)
	return description, nil
}

func (h handler) Open(ctx context.Context, r *rtsp.Request) (rtsp.Session, rtsp.Description, error) {
	ch, caller, description, err := h.find(ctx, r)
	if err == nil {
		err = h.gate.openSession(r.Viewer.Addr())
	}
	if err != nil {
		return nil, description, err
	}
	v := &viewer{
		caller: caller, channel: ch, address: r.Viewer, agent: r.Header.Get("User-Agent"), via: r.Via,
		tracks: description.Tracks, seeksByPTS: seeksByPTS(r, description),
		out: h.streamer.NewViewer(clockRates(description.Tracks)),
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	ch.viewers[v] = struct{}{}
	if h.cluster != nil && h.cluster.settings.Forward == "direct" && !caller.forwarded() {
		return &directed{viewer: v}, description, nil
	}
	return v, description, nil
}

// find returns the channel that a request is for, who asks, and its tracks.
func (h handler) find(ctx context.Context, r *rtsp.Request) (ch *channel, c caller, d rtsp.Description, err error) {
	if slices.Contains(r.Via, h.token) || len(r.Via) > maxHops {
		return nil, c, d, errLoop
	}
	switch c, err = h.identify(r); {
	case err != nil:
		err = h.gate.count("peer", err)
	case c.peer == "":
		err = h.admit(r)
	default:
		err = h.readOriginNote(r)
	}
	if err != nil {
		return nil, c, d, err
	}

	h.mu.Lock()
	var to route
	if ch = h.listed(r); ch == nil {
		to, err = h.route(r)
	}
	h.mu.Unlock()
	switch {
	case err != nil:
	case ch == nil:
		ch, d, err = h.unlisted(ctx, r, c, to)
	default:
		if d, err = ch.describe(ctx, r.Via); err != nil {
			err = gatewayError(err, false)
		}
	}
	return ch, c, d, err
}

// listed returns the configured channel that r is for, or nil.
func (n *Node) listed(r *rtsp.Request) *channel {
	if r.Origin.IsValid() {
		return n.intercepted(r)
	}
	if ch := n.channels[r.Channel]; ch != nil && ch.listed {
		return ch
	}
	return nil
}
