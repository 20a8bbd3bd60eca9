package origin

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/bluenviron/gortsplib/v4/pkg/base"
)

const (
	publicMethods = "OPTIONS, DESCRIBE, SETUP, PLAY, PAUSE, GET_PARAMETER, SET_PARAMETER, TEARDOWN"
	// maxSessions keeps one connection from taking every UDP port.
	maxSessions = 64
)

func (c *connection) route(req *base.Request) *reply {
	id, _, _ := strings.Cut(header(req, "Session"), ";")
	s := c.sessions[id]
	needsSession := req.Method == base.Play || req.Method == base.Pause || req.Method == base.Teardown
	if s == nil && (id != "" || needsSession) {
		return status(base.StatusSessionNotFound)
	}
	var r *reply
	switch req.Method {
	case base.Options:
		r = status(base.StatusOK).set("Public", publicMethods)
	case base.Describe:
		r = c.describe(req)
	case base.Setup:
		r = c.setup(req, s)
	case base.Play:
		r = c.play(req, s)
	case base.Pause:
		s.pause()
		r = status(base.StatusOK)
	case base.Teardown:
		s.close()
		delete(c.sessions, id)
		r = status(base.StatusOK)
	case base.GetParameter, base.SetParameter:
		r = status(base.StatusOK)
	default:
		r = status(base.StatusMethodNotAllowed).set("Allow", publicMethods)
	}
	if s != nil {
		r.set("Session", id)
	}
	return r
}

func (c *connection) describe(req *base.Request) *reply {
	name := parseTarget(req.URL).channel
	if c.server.channels[name] == nil {
		return status(base.StatusNotFound)
	}
	network := "IN IP4 0.0.0.0"
	if c.socket.LocalAddr().(*net.TCPAddr).IP.To4() == nil {
		network = "IN IP6 ::"
	}
	available := "npt=now-"
	if archive := c.server.config.Archive; archive > 0 {
		available = "clock=" + time.Now().Add(-archive).UTC().Format(clockLayout) + "-"
	}
	r := status(base.StatusOK).
		set("Content-Type", "application/sdp").
		set("Content-Base", strings.TrimSuffix(req.URL.CloneWithoutCredentials().String(), "/")+"/")
	encoding := c.server.channels[name].encoding()
	r.Body = []byte(strings.Join([]string{
		"v=0",
		"o=- 0 0 " + network,
		"s=" + name,
		"c=" + network,
		"t=0 0",
		"a=control:*",
		"a=range:" + available,
		fmt.Sprint("m=video 0 RTP/AVP ", encoding.payloadType),
		"a=" + strings.Join(encoding.attributes, "\r\na="),
		"a=control:" + trackControl,
		"",
	}, "\r\n"))
	return r
}

func (c *connection) setup(req *base.Request, existing *session) *reply {
	target := parseTarget(req.URL)
	channel := c.server.channels[target.channel]
	switch {
	case channel == nil:
		return status(base.StatusNotFound)
	case existing != nil: // a channel has one track
		return status(base.StatusMethodNotValidInThisState)
	case len(c.sessions) == maxSessions:
		return status(base.StatusServiceUnavailable)
	}
	out, agreed, err := c.openTransport(header(req, "Transport"))
	if errors.Is(err, errNoTransport) {
		return status(base.StatusUnsupportedTransport)
	} else if err != nil {
		c.server.config.Logger.Warn("cannot open UDP ports", "error", err)
		return status(base.StatusServiceUnavailable)
	}
	id, s := rand.Text(), newSession(c.server, channel, out)
	s.trackURL, s.playseek = req.URL.CloneWithoutCredentials().String(), target.playseek
	c.sessions[id] = s
	agreed.SSRC = &s.ssrc
	return status(base.StatusOK).set("Session", id+";timeout=60").set("Transport", agreed.Marshal()[0])
}

func (c *connection) play(req *base.Request, s *session) *reply {
	if playseek := parseTarget(req.URL).playseek; playseek != "" && !s.started {
		s.playseek = playseek
	}
	want, err := s.wanted(header(req, "Range"))
	if err != nil {
		return status(base.StatusInvalidRange)
	}
	exact := !c.server.config.KeyFramesOnly && strings.EqualFold(header(req, "Seek-Style"), "First-Prior")
	s.pause()
	s.seek(want, exact, time.Now())

	first := s.timeOf(s.next)
	played := "clock=" + first.time().Format(preciseClockLayout) + "-"
	if s.end != never && s.end > first {
		played += s.end.time().Format(preciseClockLayout)
	}
	r := status(base.StatusOK).
		set("Range", played).
		set("RTP-Info", fmt.Sprintf("url=%s;seq=%d;rtptime=%d", s.trackURL, s.sequence, s.timestamp(first)))
	if exact {
		r.set("Seek-Style", "First-Prior")
	}
	if header(req, "Scale") != "" {
		r.set("Scale", "1")
	}
	// Counted before the reply, so that whoever has the reply sees the count.
	c.server.countPlay()
	r.then = s.start
	return r
}
