package server

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

const public = "OPTIONS, DESCRIBE, SETUP, PLAY, PAUSE, GET_PARAMETER, SET_PARAMETER, TEARDOWN"

// An exchange is one request on its way to a reply.
type exchange struct {
	*connection
	*wire.Message
	target  target
	granted *grant   // if the viewer was intercepted
	session *session // locked until release
	then    func()   // runs once the reply has gone
}

var methods = map[string]struct {
	answer       func(*exchange) (*wire.Draft, error)
	needsSession bool
}{
	"OPTIONS":       {(*exchange).options, false},
	"DESCRIBE":      {(*exchange).describe, false},
	"SETUP":         {(*exchange).setup, false},
	"PLAY":          {(*exchange).play, true},
	"PAUSE":         {(*exchange).pause, true},
	"GET_PARAMETER": {(*exchange).getParameter, false},
	"SET_PARAMETER": {(*exchange).setParameter, false},
	"TEARDOWN":      {(*exchange).teardown, true},
}

func (x *exchange) dispatch() (reply *wire.Draft, err error) {
	if gate := x.server.options.Gate; gate != nil {
		if err := gate.Request(x.remote.Addr()); err != nil {
			return nil, err
		}
	}
	method, known := methods[x.Method]
	switch {
	case !x.Has("CSeq"):
		return nil, wire.Refusal(wire.StatusBadRequest, "the request has no CSeq")
	case !known:
		return wire.NewReply(wire.StatusBadMethod).With("Allow", public), nil
	case x.Has("Require"):
		return wire.NewReply(wire.StatusBadOption).With("Unsupported", x.Header.Get("Require")), nil
	}
	if x.granted != nil {
		x.target = x.granted.target
	} else if x.URL != "*" {
		if x.target, err = parseTarget(x.URL, x.server.options.Zone); err != nil && x.Method != http.MethodOptions {
			return nil, err
		}
	}
	if x.Has("Session") {
		id, _, _ := strings.Cut(x.Header.Get("Session"), ";")
		x.join(x.server.session(strings.TrimSpace(id)))
	}
	if x.session == nil && (method.needsSession || x.Has("Session") && x.Method != http.MethodOptions && x.Method != "DESCRIBE") {
		return nil, wire.Refusal(wire.StatusNoSession, "there is no such session; send SETUP first")
	}
	return method.answer(x)
}

// join makes s the exchange's session, if it lives and is this viewer's.
func (x *exchange) join(s *session) {
	if s == nil || s.viewer != x.remote.Addr() {
		return
	}
	s.mu.Lock()
	if s.closed.Load() {
		s.mu.Unlock()
		return
	}
	x.session = s
	if s.connection != x.connection && !s.interleaved {
		s.roams, s.connection = s.connection != nil, x.connection
	}
	if !slices.Contains(x.sessions, s) {
		x.sessions = append(x.sessions, s)
	}
}

func (x *exchange) release() {
	if x.session != nil {
		x.session.heard = time.Now()
		x.session.mu.Unlock()
	}
}

// request returns what the handler needs to know.
func (x *exchange) request() *Request {
	r := &Request{
		Method:  x.Method,
		URL:     x.URL,
		Channel: x.target.channel,
		Query:   x.target.query,
		From:    x.target.from,
		Until:   x.target.until,
		Viewer:  x.remote,
		Via:     wire.ParseVia(x.Header.Values("Via")),
		Header:  x.Header,
	}
	if x.granted != nil {
		r.Origin, r.Host, r.Described = x.local, x.target.host, x.granted.description
	}
	return r
}
