package server

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

func (x *exchange) options() (*wire.Draft, error) {
	return wire.NewReply(wire.StatusOK).With("Public", public), nil
}

func (x *exchange) describe() (*wire.Draft, error) {
	description, err := x.server.handler.Describe(x.server.ctx, x.request())
	if err != nil {
		return nil, err
	}
	body, err := wire.FormatDescription(description, x.target.channel, x.local.Addr())
	if err != nil {
		return nil, fmt.Errorf("writing SDP: %w", err)
	}
	x.described = x.target
	return wire.NewReply(wire.StatusOK).With("Content-Base", x.target.base()).WithBody("application/sdp", body), nil
}

func (x *exchange) setup() (reply *wire.Draft, err error) {
	if x.session == nil {
		if err := x.open(); err != nil {
			return nil, err
		}
		defer func() {
			if err != nil {
				x.session.close("its SETUP was refused", true)
			}
		}()
	}
	s := x.session
	track := x.target.track
	if track < 0 && len(s.tracks) == 1 {
		track = 0
	}
	switch {
	case x.target.channel != s.target.channel:
		return nil, wire.Refusal(wire.StatusNotAggregate, "a session has one channel")
	case track < 0:
		return nil, wire.Refusal(wire.StatusNotAggregate, "the channel has %d tracks; set up each as trackID=N", len(s.tracks))
	case track >= len(s.tracks):
		return nil, wire.Refusal(wire.StatusNotFound, "the channel has no track %d", track)
	case s.playing:
		return nil, wire.Refusal(wire.StatusWrongState, "pause before changing a transport")
	}

	offers := x.offers()
	chosen := slices.IndexFunc(offers, func(o wire.Offer) bool { return s.accepts(track, o) })
	if chosen < 0 {
		return nil, wire.Refusal(wire.StatusBadTransport, "no usable transport; offer RTP/AVP with client_port, or RTP/AVP/TCP, the same for every track")
	}
	o := offers[chosen]
	transport := transportOf(o, x.connection, track)
	ssrc, port := s.media.Setup(track, transport)
	s.urls[track], s.interleaved, s.connection = x.target.url, o.Interleaved, x.connection
	s.speaksClock = s.speaksClock || strings.HasPrefix(strings.ToUpper(o.Profile), "MP2T/")
	s.notify = s.notify || x.Has("x-mayNotify")
	return wire.NewReply(wire.StatusOK).With("Transport", acceptance(o, transport, port, ssrc)), nil
}

func (x *exchange) offers() []wire.Offer {
	return wire.ParseOffers(strings.Join(x.Header.Values("Transport"), ","))
}

func (x *exchange) open() error {
	if len(x.sessions) >= maxSessions {
		return wire.Refusal(wire.StatusNoBandwidth, "a connection may have %d sessions", maxSessions)
	}
	if d := x.described; d.channel == x.target.channel && !strings.Contains(x.target.url, "?") {
		x.target.query, x.target.from, x.target.until = d.query, d.from, d.until
	}
	request := x.request()
	media, description, err := x.server.handler.Open(x.server.ctx, request)
	if err != nil {
		return err
	}
	s := newSession(x.server, x.target, x.remote.Addr(), media, description.Tracks)
	s.relay = len(request.Via) > 0
	x.join(s)
	x.server.mu.Lock()
	defer x.server.mu.Unlock()
	x.server.sessions[s.id] = s
	return nil
}

func (x *exchange) pause() (*wire.Draft, error) {
	x.session.media.Pause()
	x.session.playing = false
	return wire.NewReply(wire.StatusOK), nil
}

func (x *exchange) teardown() (*wire.Draft, error) {
	x.session.close("it has sent TEARDOWN", true)
	return wire.NewReply(wire.StatusOK), nil
}

func (x *exchange) getParameter() (*wire.Draft, error) {
	reply, s := wire.NewReply(wire.StatusOK), x.session
	if s == nil {
		return reply, nil
	}
	// Boxes ask in the body, or in header lines that have no colon.
	asked := strings.Fields(strings.ToLower(strings.ReplaceAll(string(x.Body), ":", " ")))
	progress := s.progress()
	var body string
	if slices.Contains(asked, "position") {
		body = "position: " + wire.FormatSeconds(s.npt(progress.At)) + "\r\n"
	}
	for _, p := range [][2]string{
		{"x-Timeshift_Range", "clock=" + boxClock(progress.Oldest) + "-" + boxClock(progress.Live)},
		{"x-Timeshift_Current", fmt.Sprintf("clock=%s;rtptime=%d", boxClock(progress.At), s.rtpTime(progress.At))},
	} {
		inBody := slices.Contains(asked, strings.ToLower(p[0]))
		if inBody {
			body += p[0] + ": " + p[1] + "\r\n"
		}
		if inBody || x.Has(p[0]) {
			reply.With(p[0], p[1])
		}
	}
	if body != "" {
		reply.WithBody("text/parameters", []byte(body))
	}
	return reply, nil
}

func boxClock(t time.Time) string { return wire.FormatClock(t.Truncate(time.Second)) }

// setParameter only keeps a viewer's session alive: there is nothing to set.
func (x *exchange) setParameter() (*wire.Draft, error) {
	if x.session == nil || x.Header.Get("Content-Type") != wire.ControlType {
		return wire.NewReply(wire.StatusOK), nil
	}
	controller, ok := x.session.media.(Controller)
	if !ok {
		return nil, wire.Refusal(wire.StatusForbidden, "this session cannot be steered")
	}
	answer, err := controller.Control(x.server.ctx, x.Body)
	return wire.NewReply(wire.StatusOK).WithBody(wire.ControlType, answer), err
}
