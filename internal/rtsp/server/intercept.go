package server

import (
	"context"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"

	"github.com/tsproxy/tsproxy/internal/rtsp/relay"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// An Interceptor says which diverted viewers a Handler serves.
type Interceptor interface {
	// Serves reports whether connections that were meant for an origin are taken.
	Serves(origin netip.Addr) bool
	// Caches reports whether the Handler can serve a channel, and whether it may
	// do so without the origin's consent.
	Caches(*Request) (cached, public bool)
}

// Intercept also answers viewers who dialled an origin, and whom the firewall
// has diverted to listener. They talk to the origin through the Server, byte for
// byte, until they set up a live channel that the origin has described to them.
// That session is the Handler's; everything else stays the origin's.
func (s *Server) Intercept(listener net.Listener, i Interceptor) {
	context.AfterFunc(s.ctx, func() { listener.Close() })
	own := sock.AddrPort(listener.Addr()).Port()
	s.diverted, s.interceptor = listener, i
	s.acceptOn(listener, func(c *connection) {
		c.local = sock.OriginalDestination(c.stream.Conn)
		// One who dialled this very port would have the node dial itself.
		if !i.Serves(c.local.Addr()) || c.local.Port() == own && c.local == sock.AddrPort(c.stream.LocalAddr()) {
			c.hangUp()
			return
		}
		c.divert()
		c.serve()
	})
}

func (c *connection) divert() {
	c.diversion = &diversion{connection: c, interceptor: c.server.interceptor, origin: c.server.relays.Relay(c.stream, c.local)}
}

// A diversion decides which of an intercepted viewer's messages are the Handler's,
// and leaves the others to a relay.
type diversion struct {
	*connection
	interceptor Interceptor
	origin      *relay.Relay
}

// takes reports whether a message stays here, rather than going to the origin.
func (d *diversion) takes(x *exchange) bool {
	if x.Status != 0 {
		return len(d.sessions) > 0
	}
	if x.granted = d.claim(x); x.granted == nil {
		return false
	}
	d.origin.Share()
	return true
}

var sessionLine = regexp.MustCompile(`(?im)^Session:.*\n`)

// pass sends the origin a message, less a session that it has never heard of.
func (d *diversion) pass(m *wire.Message) error {
	if id, _, _ := strings.Cut(m.Header.Get("Session"), ";"); d.server.session(id) != nil {
		m.Raw = sessionLine.ReplaceAll(m.Raw, nil)
	}
	return d.origin.Pass(m)
}

// A grant is the origin's description of a live channel, given to this viewer.
type grant struct {
	target      target
	description wire.Description
	media       []wire.Media
	controls    []string // each track's URL
}

// grantLife is how long the origin's consent stands, between DESCRIBE and SETUP.
const grantLife = 30 * time.Second

// newGrant returns nil unless the reply to a DESCRIBE is of something live.
func (d *diversion) newGrant(described relay.Described) *grant {
	request, reply := described.Request, described.Reply
	if reply == nil {
		return nil
	}
	t, err := parseTarget(request.URL, d.server.options.Zone)
	if err != nil || reply.Status != wire.StatusOK || request.Has("Require") {
		return nil
	}
	sdp, err := wire.ParseSDP(reply.Body)
	if err != nil || sdp.Length > 0 && t.from.Anchor == Here {
		return nil
	}
	if sdp.Partial { // the viewer has the origin's SDP, and may set up any of it
		d.server.options.Logger.Info("leaving a viewer to the origin, which describes tracks that are not carried", "channel", t.channel)
		return nil
	}
	g := &grant{target: t, description: sdp.Description, media: sdp.Media}
	base := wire.ContentBase(t.url, reply)
	for _, media := range sdp.Media {
		g.controls = append(g.controls, wire.ControlURL(base, media.Control))
	}
	return g
}

// lastGrant returns the outcome of a recent DESCRIBE, and the channel it was for.
func (d *diversion) lastGrant() (g *grant, channel string) {
	described := d.origin.LastDescribed()
	if time.Since(described.Sent) > grantLife {
		return nil, ""
	}
	t, _ := parseTarget(described.Request.URL, nil)
	return d.newGrant(described), t.channel
}

// track returns which track a SETUP's URL is, however the player has joined it
// to the base, or -1.
func (g *grant) track(url string) int {
	if i := slices.Index(g.controls, url); i >= 0 {
		return i
	}
	t, err := parseTarget(url, nil)
	if err == nil && len(g.controls) == 1 && t.channel == g.target.channel && t.query == g.target.query {
		return 0
	}
	path, query, _ := strings.Cut(strings.TrimSuffix(url, "/"), "?")
	return slices.IndexFunc(g.media, func(media wire.Media) bool {
		tail := "/" + media.Control
		return err == nil && (strings.HasSuffix(query, tail) && t.channel == g.target.channel || strings.HasSuffix(path, "/"+g.target.channel+tail))
	})
}

// claim returns the grant under which the Handler answers x, or nil if x is
// for the origin.
func (d *diversion) claim(x *exchange) *grant {
	id, _, _ := strings.Cut(x.Header.Get("Session"), ";")
	s := d.server.session(strings.TrimSpace(id))
	t, err := parseTarget(x.URL, d.server.options.Zone)
	_, known := methods[x.Method]
	switch {
	case !known, s == nil && (id != "" || err != nil || x.Has("Require")):
		return nil
	case s != nil && x.Method != "SETUP" && x.Method != "DESCRIBE":
		t.channel = s.channel
		return &grant{target: t}
	case x.Method == "SETUP" && s == nil && !slices.ContainsFunc(x.offers(), func(o wire.Offer) bool { return o.Usable }):
		return nil
	}

	own := &grant{target: t}
	cached, public := d.caches(x, own)
	if public {
		return own
	}
	if x.Method != "SETUP" {
		return nil
	}
	g, described := d.lastGrant()
	if cached && s == nil && !strings.HasPrefix(t.channel+"/", described+"/") {
		g = d.consent(x)
	}
	if g == nil {
		return nil
	}
	granted := *g
	granted.target.url, granted.target.track = t.url, g.track(x.URL)
	if cached, _ = d.caches(x, &granted); granted.target.track < 0 || !cached && s == nil {
		return nil
	}
	return &granted
}

func (d *diversion) caches(x *exchange, g *grant) (cached, public bool) {
	trial := *x
	trial.granted, trial.target = g, g.target
	return d.interceptor.Caches(trial.request())
}

// consent puts a SETUP that came without DESCRIBE to the origin, as a DESCRIBE
// with the viewer's own credentials and token.
func (d *diversion) consent(x *exchange) *grant {
	question := wire.NewRequest("DESCRIBE", x.URL).With("Accept", "application/sdp")
	for _, key := range []string{"Authorization", "User-Agent"} {
		if x.Has(key) {
			question.With(key, x.Header.Get(key))
		}
	}
	return d.newGrant(d.origin.Ask(&wire.Message{Method: "DESCRIBE", URL: x.URL, Header: x.Header, Raw: question.Bytes(x.Header.Get("CSeq"))}))
}
