package rtsp

import (
	"slices"
	"strings"
	"time"
)

const public = "OPTIONS, DESCRIBE, SETUP, PLAY, PAUSE, GET_PARAMETER, SET_PARAMETER, TEARDOWN"

// An exchange is one request on its way to a reply.
type exchange struct {
	*connection
	*message
	target  target
	granted *grant   // if the viewer was intercepted
	session *session // locked until release
	then    func()   // runs once the reply has gone
}

var methods = map[string]struct {
	answer       func(*exchange) (*draft, error)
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

func (x *exchange) dispatch() (reply *draft, err error) {
	if gate := x.server.options.Gate; gate != nil {
		if err := gate.Request(x.remote.Addr()); err != nil {
			return nil, err
		}
	}
	method, known := methods[x.method]
	switch {
	case !x.has("CSeq"):
		return nil, refusal(statusBadRequest, "the request has no CSeq")
	case !known:
		return newReply(statusBadMethod).with("Allow", public), nil
	case x.has("Require"):
		return newReply(statusBadOption).with("Unsupported", x.header.Get("Require")), nil
	}
	if x.granted != nil {
		x.target = x.granted.target
	} else if x.message.target != "*" {
		if x.target, err = parseTarget(x.message.target, x.server.options.Zone); err != nil && x.method != "OPTIONS" {
			return nil, err
		}
	}
	if x.has("Session") {
		id, _, _ := strings.Cut(x.header.Get("Session"), ";")
		x.join(x.server.session(strings.TrimSpace(id)))
	}
	if x.session == nil && (method.needsSession || x.has("Session") && x.method != "OPTIONS" && x.method != "DESCRIBE") {
		return nil, refusal(statusNoSession, "there is no such session; send SETUP first")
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
		Method:  x.method,
		URL:     x.message.target,
		Channel: x.target.channel,
		Query:   x.target.query,
		From:    x.target.from,
		Until:   x.target.until,
		Viewer:  x.remote,
		Via:     parseVia(x.header.Values("Via")),
		Header:  x.header,
	}
	if x.granted != nil {
		r.Origin, r.Host, r.Described = x.local, x.target.host, x.granted.description
	}
	return r
}
