package proxy

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/netip"
	"net/textproto"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/remux"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/internal/web/hls"
	web "github.com/tsproxy/tsproxy/internal/web/server"
)

// defaultPause is how long a viewer of MPEG-TS over HTTP may not read.
const defaultPause = 30 * time.Minute

// webHandler is the node as the HTTP server sees it. It puts each request into the terms
// of the RTSP server's, so that the two are admitted, routed and played alike.
type webHandler struct {
	*Node
	// For the dashboard, whose viewers stay here and may have been admitted already.
	preview, admitted bool
}

// A visit is a request that has been admitted, with its channel.
type visit struct {
	*server.Request
	channel     *channel
	caller      core.Caller
	description wire.Description
	format      hls.Format
}

// Preview returns a handler for the node's HLS, for an operator's own pages to show. Its
// viewers count like any other, but are never sent to a peer. If admitted, they are not
// held to Config.Access.
func (n *Node) Preview(admitted bool) http.Handler { return n.web.HLS(webHandler{n, true, admitted}) }

func (h webHandler) Count(viewer netip.Addr) error { return webError(h.gate.Request(viewer)) }

func (h webHandler) Rules() web.Rules {
	l := h.lineup()
	rules := web.Rules{Pause: cmp.Or(l.Limits.Pause, defaultPause), Private: len(l.Access.Users) > 0 || h.preview}
	if !h.preview {
		rules.Origins = l.Access.Origins
	}
	return rules
}

func (h webHandler) Probe(ctx context.Context, r *web.Request) error {
	_, err := h.visit(ctx, r)
	return webError(err)
}

// request returns r as the RTSP server would have it.
func (h webHandler) request(r *web.Request) (*server.Request, error) {
	name := r.Channel
	if r.Group != "" {
		name = h.lineup().channelOf(r.Group)
	}
	request, err := server.NewRequest(withQuery(escapedPath(name), r.Query), h.config.TimeZone)
	if err != nil {
		return nil, err
	}
	request.Method, request.Viewer, request.Header = r.Method, r.Viewer, textproto.MIMEHeader(r.Header)
	request.Via, request.Scale = wire.ParseVia(r.Header.Values("Via")), 1
	request.Header.Del(peerHeader) // peers speak RTSP
	switch {
	case !r.From.IsZero():
		request.From, request.Until = server.Position{Anchor: server.Clock, Time: r.From}, r.Until
	case r.Shift != 0, request.From.Anchor == server.Here:
		request.From = server.Position{Anchor: server.Live, Offset: -r.Shift}
	}
	return request, nil
}

func (h webHandler) visit(ctx context.Context, r *web.Request) (v visit, err error) {
	if v.Request, err = h.request(r); err != nil {
		return v, err
	}
	if v.caller, err = (handler{h.Node}).enter(v.Request, h.admitted); err != nil {
		return v, err
	}
	if v.channel, v.description, err = h.consents.locate(ctx, handler{h.Node}, v.Request, v.caller); err != nil {
		return v, err
	}
	v.format, err = formatOf(v.description.Tracks)
	return v, err
}

// channelOf returns the name of the listed channel that has a group of udpxy as a source, if any.
func (l *lineup) channelOf(text string) string {
	asked, err := multicast.Parse("udp://" + text)
	matches := func(source string) bool {
		if !multicast.IsURL(source) {
			return false
		}
		g, _ := multicast.Parse(source)
		return g.Address == asked.Address && (len(g.Senders) == 0 || len(asked.Senders) == 0 || slices.Contains(g.Senders, asked.Senders[0]))
	}
	for _, c := range l.Channels {
		if err == nil && (matches(c.Source) || matches(c.Backup)) {
			return c.Name
		}
	}
	return ""
}

// formatOf says how tracks become MPEG-TS, or refuses them.
func formatOf(tracks []wire.Track) (hls.Format, error) {
	f := hls.Format{Primary: primaryTrack(tracks)}
	if tracks[f.Primary].Encoding == "MP2T" {
		return f, nil
	}
	for _, t := range tracks {
		f.Tracks = append(f.Tracks, remux.Track{Kind: t.Kind, Encoding: t.Encoding, Parameters: t.Parameters, ClockRate: t.ClockRate})
	}
	if _, err := remux.New(f.Tracks); err != nil {
		return f, wire.Refusal(http.StatusUnsupportedMediaType, "this channel plays over RTSP only: %v", err)
	}
	return f, nil
}

// redirect returns a 302 if, in redirect mode, the policy has a peer serve a request.
func (h webHandler) redirect(v visit, r *web.Request) error {
	moved, sent := errors.AsType[*wire.Error](v.channel.redirect(v.Request, v.caller))
	if !sent || h.preview {
		return nil
	}
	peer, _, _ := strings.Cut(strings.TrimPrefix(moved.Location, "rtsp://"), "/")
	path := escapedPath(v.Channel) + "/" + url.PathEscape(cmp.Or(r.File, "mpegts"))
	return &wire.Error{Status: http.StatusFound, Location: withQuery(withQuery("http://"+peer+path, r.Query), redirected)}
}

// webError turns a refusal into one of HTTP.
func webError(err error) error {
	refused, ok := errors.AsType[*wire.Error](err)
	switch {
	case errors.Is(err, hls.ErrNoSegment), errors.Is(err, hls.ErrNotThere):
		return &web.Error{Status: http.StatusNotFound, Reason: err.Error()}
	case errors.Is(err, hls.ErrNoMedia):
		return &web.Error{Status: http.StatusGatewayTimeout, Reason: err.Error()}
	case !ok:
		return err
	}
	e := &web.Error{Status: refused.Status, Reason: refused.Reason, Location: refused.Location, Challenges: refused.Challenges}
	switch {
	case e.Status == wire.StatusNoBandwidth:
		e.Status = http.StatusServiceUnavailable
	case strings.HasPrefix(e.Location, "rtsp"):
		e.Status, e.Reason, e.Location = http.StatusNotFound, "that is video on demand, which only the origin plays", ""
	case http.StatusText(e.Status) == "":
		e.Status = http.StatusBadGateway
	}
	return e
}
