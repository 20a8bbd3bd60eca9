package rtsp

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

func (x *exchange) options() (*draft, error) {
	return newReply(statusOK).with("Public", public), nil
}

func (x *exchange) describe() (*draft, error) {
	description, err := x.server.handler.Describe(x.server.ctx, x.request())
	if err != nil {
		return nil, err
	}
	body, err := formatDescription(description, x.target.channel, x.local.Addr())
	if err != nil {
		return nil, fmt.Errorf("writing SDP: %w", err)
	}
	x.described = x.target
	return newReply(statusOK).with("Content-Base", x.target.base()).withBody("application/sdp", body), nil
}

func (x *exchange) setup() (reply *draft, err error) {
	if x.session == nil {
		if err := x.open(); err != nil {
			return nil, err
		}
		defer func() {
			if err != nil {
				x.session.close()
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
		return nil, refusal(statusNotAggregate, "a session has one channel")
	case track < 0:
		return nil, refusal(statusNotAggregate, "the channel has %d tracks; set up each as trackID=N", len(s.tracks))
	case track >= len(s.tracks):
		return nil, refusal(statusNotFound, "the channel has no track %d", track)
	case s.playing:
		return nil, refusal(statusWrongState, "pause before changing a transport")
	}

	offers := x.offers()
	chosen := slices.IndexFunc(offers, func(o offer) bool { return s.accepts(track, o) })
	if chosen < 0 {
		return nil, refusal(statusBadTransport, "no usable transport; offer RTP/AVP with client_port, or RTP/AVP/TCP, the same for every track")
	}
	o := offers[chosen]
	transport := transportOf(o, x.connection, track)
	ssrc, port := s.media.Setup(track, transport)
	s.urls[track], s.interleaved, s.connection = x.target.url, o.interleaved, x.connection
	s.speaksClock = s.speaksClock || strings.HasPrefix(strings.ToUpper(o.profile), "MP2T/")
	s.notify = s.notify || x.has("x-mayNotify")
	return newReply(statusOK).with("Transport", acceptance(o, transport, port, ssrc)), nil
}

func (x *exchange) offers() []offer {
	return parseOffers(strings.Join(x.header.Values("Transport"), ","))
}

func (x *exchange) open() error {
	if len(x.sessions) >= maxSessions {
		return refusal(statusNoBandwidth, "a connection may have %d sessions", maxSessions)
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

func (x *exchange) pause() (*draft, error) {
	x.session.media.Pause()
	x.session.playing = false
	return newReply(statusOK), nil
}

func (x *exchange) teardown() (*draft, error) {
	x.session.close()
	return newReply(statusOK), nil
}

func (x *exchange) getParameter() (*draft, error) {
	reply, s := newReply(statusOK), x.session
	if s == nil {
		return reply, nil
	}
	// Boxes ask in the body, or in header lines that have no colon.
	asked := strings.Fields(strings.ToLower(strings.ReplaceAll(string(x.body), ":", " ")))
	progress := s.media.Progress()
	var body string
	if slices.Contains(asked, "position") {
		body = "position: " + formatSeconds(s.npt(progress.At)) + "\r\n"
	}
	for _, p := range [][2]string{
		{"x-Timeshift_Range", "clock=" + boxClock(progress.Oldest) + "-" + boxClock(progress.Live)},
		{"x-Timeshift_Current", fmt.Sprintf("clock=%s;rtptime=%d", boxClock(progress.At), s.rtpTime(progress.At))},
	} {
		inBody := slices.Contains(asked, strings.ToLower(p[0]))
		if inBody {
			body += p[0] + ": " + p[1] + "\r\n"
		}
		if inBody || x.has(p[0]) {
			reply.with(p[0], p[1])
		}
	}
	if body != "" {
		reply.withBody("text/parameters", []byte(body))
	}
	return reply, nil
}

func boxClock(t time.Time) string { return formatClock(t.Truncate(time.Second)) }

// setParameter only keeps a viewer's session alive: there is nothing to set.
func (x *exchange) setParameter() (*draft, error) {
	if x.session == nil || x.header.Get("Content-Type") != controlType {
		return newReply(statusOK), nil
	}
	controller, ok := x.session.media.(Controller)
	if !ok {
		return nil, refusal(statusForbidden, "this session cannot be steered")
	}
	answer, err := controller.Control(x.server.ctx, x.body)
	return newReply(statusOK).withBody(controlType, answer), err
}
