package proxy

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/proxy/internal/trick"
)

// maxHops bounds a hierarchy of proxies.
const maxHops = 16

var (
	errLoop      = &wire.Error{Status: http.StatusLoopDetected, Reason: "the channel's sources lead round in a circle"}
	errNoChannel = &wire.Error{Status: http.StatusNotFound, Reason: "there is no such channel"}
)

// handler is the node as the RTSP server sees it.
type handler struct{ *Node }

func (h handler) Describe(ctx context.Context, r *server.Request) (wire.Description, error) {
	ch, caller, description, err := h.find(ctx, r)
	if err == nil {
		err = ch.redirect(r, caller) // players follow one only in reply to DESCRIBE
	}
	if err != nil {
		return description, err
	}
	at := ch.core.Resolve(ch.lock(), goalOf(r.From))
	defer ch.unlock()
	until := instantOf(r.Until)
	if until == 0 && r.From.Anchor == server.Programme {
		_, until = ch.programme(at)
	}
	description.Length, description.Repair = max(until.Sub(at), 0), h.repairFor(r)
	return description, nil
}

func (h handler) Open(ctx context.Context, r *server.Request) (server.Session, wire.Description, error) {
	ch, caller, description, err := h.find(ctx, r)
	if err != nil {
		return nil, description, err
	}
	v, err := h.newViewer(ch, r, caller, description)
	if err != nil {
		return nil, description, err
	}
	v.seeksByPTS, v.retransmits = seeksByPTS(r, description), h.repairFor(r) == wire.Retransmissions
	if h.cluster != nil && h.cluster.settings.Forward == "direct" && !caller.Forwarded() {
		return &directed{viewer: v}, description, nil
	}
	return v, description, nil
}

// newViewer opens a session, in whatever protocol.
func (n *Node) newViewer(ch *channel, r *server.Request, caller core.Caller, d wire.Description) (*viewer, error) {
	if err := n.gate.openSession(r.Viewer.Addr()); err != nil {
		return nil, err
	}
	agent := r.Header.Get("User-Agent")
	session := Session{
		Address: r.Viewer, Agent: strings.Clone(agent[:min(len(agent), 200)]), Channel: ch.key, Transport: "http", Proxy: len(caller.Via) > 0,
		Began: time.Now().UTC().Round(time.Millisecond),
	}
	ch.lock()
	defer ch.unlock()
	if !ch.description.SameTracks(d) {
		n.gate.closeSession(r.Viewer.Addr())
		return nil, &wire.Error{Status: http.StatusServiceUnavailable, Reason: "the channel's tracks have just changed; ask again"}
	}
	return n.buildViewer(ch, session, caller, d.Tracks), nil
}

// buildViewer needs the channel's lock.
func (n *Node) buildViewer(ch *channel, s Session, caller core.Caller, tracks []wire.Track) *viewer {
	v := &viewer{
		channel: ch, peer: caller.Peer, address: s.Address, agent: s.Agent, record: record{Session: s},
		tracks: tracks, out: n.streamer.NewViewer(clockRates(tracks)), answered: make(chan struct{}, 1),
	}
	v.core = ch.core.NewViewer(ch.now, caller, v)
	if n.journal.open(v); ch.core.Measured() {
		v.out.Expect(ch.core.Rate())
	}
	v.player = trick.New(v.format())
	return v
}

// find returns the channel that a request is for, who asks, and its tracks.
func (h handler) find(ctx context.Context, r *server.Request) (ch *channel, c core.Caller, d wire.Description, err error) {
	if c, err = h.enter(r, false); err == nil {
		ch, d, err = h.locate(ctx, r, c)
	}
	return ch, c, d, err
}

// enter says who asks, or refuses them. One who has been admitted elsewhere is not held to Access.
func (h handler) enter(r *server.Request, admitted bool) (c core.Caller, err error) {
	if slices.Contains(r.Via, h.token) || len(r.Via) > maxHops {
		return c, errLoop
	}
	switch c, err = h.identify(r); {
	case err != nil:
		err = h.gate.count("peer", err)
	case admitted && h.draining.Load():
		err = errDraining
	case admitted:
	case c.Peer == "":
		err = h.admit(r)
	default:
		err = h.readOriginNote(r)
	}
	return c, err
}

// locate returns the channel that a request is for, and its tracks.
func (h handler) locate(ctx context.Context, r *server.Request, c core.Caller) (ch *channel, d wire.Description, err error) {
	var to route
	lineup := h.lineup()
	if ch = lineup.find(r); ch == nil {
		to, err = lineup.route(r)
	}
	switch {
	case err != nil:
	case ch == nil:
		ch, d, err = h.unlisted(ctx, r, c, to)
	default:
		if d, err = ch.describe(ctx, r.Via); err != nil {
			err = gatewayError(err, false)
		}
	}
	return ch, d, err
}

// find returns the listed channel that r is for, or nil.
func (l *lineup) find(r *server.Request) *channel {
	if r.Origin.IsValid() {
		return l.intercepted(r).channel
	}
	return l.listed[r.Channel]
}

// refusal turns the failure of a seek into the reply for a viewer.
func (n *Node) refusal(err error) error {
	switch {
	case errors.Is(err, core.ErrRemoved):
		return errNoChannel
	case errors.Is(err, core.ErrNotHeld):
		return errNotHeld
	case errors.Is(err, core.ErrEgress):
		return n.gate.reached("egress", wire.StatusNoBandwidth)
	case errors.Is(err, core.ErrFeeds):
		return n.gate.reached("feeds", http.StatusServiceUnavailable)
	}
	return gatewayError(err, false)
}
