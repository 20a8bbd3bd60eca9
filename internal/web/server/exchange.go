package server

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"
)

const (
	mpegTS = "video/mp2t"
	// headerWait is how long a segment's header waits for its length. Players allow far
	// less time for a reply to begin than for it to end.
	headerWait = 5 * time.Second
)

// An exchange is one request on its way to a reply.
type exchange struct {
	*Server
	*Request
	handler Handler
	rules   Rules
	w       http.ResponseWriter
	r       *http.Request
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.serve(s.handler, w, r) }

// HLS returns what answers that alone, from another Handler and on another server's connections.
func (s *Server) HLS(h Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.guests.RLock()
		defer s.guests.RUnlock()
		if s.ctx.Err() != nil {
			http.Error(w, "this node has shut down", http.StatusServiceUnavailable)
			return
		}
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		ended := make(chan struct{})
		stop := context.AfterFunc(s.ctx, func() {
			defer close(ended)
			cancel()
			_ = http.NewResponseController(w).SetWriteDeadline(time.Now())
		})
		if s.serve(h, w, r.WithContext(ctx), playlist, segment); !stop() {
			<-ended
		}
	})
}

func (s *Server) serve(h Handler, w http.ResponseWriter, r *http.Request, only ...kind) {
	viewer, _ := netip.ParseAddrPort(r.RemoteAddr)
	x := &exchange{Server: s, handler: h, rules: h.Rules(), w: w, r: r, Request: &Request{
		Method: r.Method, Viewer: netip.AddrPortFrom(viewer.Addr().Unmap(), viewer.Port()), Header: r.Header, Query: r.URL.RawQuery,
	}}
	w.Header().Set("Server", "tsproxy")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	x.allowOrigin()
	// The deadline for the request has been met, and must not end the wait for its media.
	_ = http.NewResponseController(w).SetReadDeadline(time.Time{})
	err := x.dispatch(only)
	if err != nil {
		x.refuse(err)
	}
	s.options.Logger.Debug("request", "viewer", x.Viewer, "method", r.Method, "channel", x.Channel, "file", x.File, "refusal", err)
}

func (x *exchange) dispatch(only []kind) error {
	if err := x.handler.Count(x.Viewer.Addr()); err != nil {
		return err
	}
	kind, err := x.route(cmp.Or(x.r.URL.RawPath, x.r.URL.EscapedPath()))
	switch {
	case x.r.ContentLength != 0:
		x.w.Header().Set("Connection", "close")
		return refusal(http.StatusBadRequest, "a request has no body here")
	case x.Method == http.MethodOptions:
		x.w.Header().Set("Allow", methods)
		x.w.WriteHeader(http.StatusNoContent)
		return nil
	case x.Method != http.MethodGet && x.Method != http.MethodHead:
		x.w.Header().Set("Allow", methods)
		return refusal(http.StatusMethodNotAllowed, "only GET and HEAD are answered")
	case err != nil:
		return err
	case only != nil && !slices.Contains(only, kind):
		return errNoRoute
	}
	return [...]func() error{stream: x.stream, playlist: x.playlist, segment: x.segment, channelList: x.channelList, guide: x.guide}[kind]()
}

const methods = "GET, HEAD, OPTIONS"

// allowOrigin lets a web page read the reply, if the operator has listed it.
func (x *exchange) allowOrigin() {
	h, origin := x.w.Header(), x.Header.Get("Origin")
	switch origins := x.rules.Origins; {
	case len(origins) == 0:
		return
	case slices.ContainsFunc(origins, func(listed string) bool { return strings.EqualFold(listed, origin) }):
		h.Set("Access-Control-Allow-Origin", origin)
		h.Set("Access-Control-Allow-Credentials", "true")
	case slices.Contains(origins, "*"):
		h.Set("Access-Control-Allow-Origin", "*")
	}
	if h.Add("Vary", "Origin"); x.Method == http.MethodOptions && h.Get("Access-Control-Allow-Origin") != "" {
		h.Set("Access-Control-Allow-Methods", methods)
		h.Set("Access-Control-Allow-Headers", "Authorization, Range")
		h.Set("Access-Control-Max-Age", "600")
	}
}

func (x *exchange) refuse(err error) {
	refused, ok := errors.AsType[*Error](err)
	if !ok {
		refused = &Error{Status: http.StatusInternalServerError, Reason: "see the server's log"}
		if x.r.Context().Err() == nil {
			x.options.Logger.Error("cannot answer a viewer", "channel", x.Channel, "error", err)
		}
	}
	if refused.Location != "" {
		x.w.Header().Set("Location", refused.Location)
	}
	for _, challenge := range refused.Challenges {
		x.w.Header().Add("WWW-Authenticate", challenge)
	}
	x.begin("text/plain; charset=utf-8", "no-store")
	if x.options.Failed != nil {
		x.options.Failed(refused.Status)
	}
	x.w.WriteHeader(refused.Status)
	_, _ = io.WriteString(x.w, cmp.Or(refused.Reason, http.StatusText(refused.Status))+"\n") // the client has gone
}

// begin sets the headers of a reply that is ready, and starts the time that the client has to read it.
func (x *exchange) begin(contentType, caching string) {
	if x.rules.Private && caching != "no-store" {
		caching = "private, " + caching
	}
	x.w.Header().Set("Content-Type", contentType)
	x.w.Header().Set("Cache-Control", caching)
	_ = http.NewResponseController(x.w).SetWriteDeadline(time.Now().Add(x.options.Timeout))
}

// send answers with a body of known length, or with one range of it.
func (x *exchange) send(contentType, caching string, body io.ReadSeeker) {
	if strings.Contains(x.Header.Get("Range"), ",") { // each would cost another pass
		x.Header.Del("Range")
	}
	x.begin(contentType, caching)
	http.ServeContent(x.w, x.r, "", time.Time{}, body)
}

func (x *exchange) playlist() error {
	text, err := x.handler.Playlist(x.r.Context(), x.Request)
	if err == nil {
		x.Header.Del("Range") // two ranges would be of two playlists
		x.send("application/vnd.apple.mpegurl", "max-age=1", bytes.NewReader(text))
	}
	return err
}

func (x *exchange) segment() error {
	s, err := x.handler.Segment(x.r.Context(), x.Request)
	if err != nil {
		return err
	}
	defer s.Close()
	soon, cancel := context.WithTimeout(x.r.Context(), headerWait)
	defer cancel()
	switch err = s.Await(soon); {
	case errors.Is(err, context.DeadlineExceeded):
		x.sendLate(s)
	case err != nil:
		return err
	case s.Final():
		x.send(mpegTS, "max-age=86400", s)
	default:
		x.send(mpegTS, "no-store", s)
	}
	return nil
}

// sendLate sends the header now, and the segment when it is whole.
func (x *exchange) sendLate(s Segment) {
	x.begin(mpegTS, "no-store")
	err := http.NewResponseController(x.w).Flush()
	if x.Method == http.MethodHead {
		return
	}
	if err == nil {
		err = s.Await(x.r.Context())
	}
	if err == nil {
		x.begin(mpegTS, "no-store")
		_, err = io.Copy(x.w, s)
	}
	if err != nil {
		panic(http.ErrAbortHandler) // which leaves out the last chunk, so the client knows
	}
}
