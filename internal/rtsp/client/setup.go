package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/internal/sock"
)

const statusUnavailable = 503

var errNotGranted = unusable("it grants none of the transports that it is asked for")

// setUp sets up every track that it can, and fails only if that is none.
func (f *Feed) setUp(ctx context.Context, p *plan, l layout) error {
	var failures []error
	for track := range l.Tracks {
		err := p.fatal[track]
		if err == nil {
			err = f.setUpTrack(ctx, p, l, track)
		}
		switch {
		case err == nil:
			continue
		case f.source.Peer && refusal(err) != wire.StatusNotFound:
			return err
		case p.fatal[track] != nil, refusal(err) != 0, errors.Is(err, errNotGranted):
		case isHangUp(err) && len(f.inlets) > 0:
			if p.fatal == nil {
				p.fatal = map[int]error{}
			}
			p.fatal[track] = err
			return errStartOver
		default:
			return err
		}
		f.Missing, failures = append(f.Missing, track), append(failures, err)
	}
	if len(f.inlets) == 0 {
		return failures[0]
	}
	for i, track := range f.Missing {
		f.source.notice(fmt.Sprintf("track %d (%.20s) cannot be set up, so the channel goes without it: %v", track, l.Tracks[track].Kind, failures[i]))
	}
	return nil
}

// setUpTrack tries each URL that the track may have, and returns the first's error.
func (f *Feed) setUpTrack(ctx context.Context, p *plan, l layout, track int) (first error) {
	for i, url := range l.trackURLs(track) {
		in := newInlet(track, l.Tracks[track], url)
		in.channels = f.freeChannels()
		err := f.negotiate(ctx, p, in, l)
		if err == nil {
			if f.inlets = append(f.inlets, in); i > 0 {
				f.source.notice("it refuses the usual URL of a track, so another form is used")
			}
			return nil
		}
		in.closeSockets()
		if refusal(err) == 0 {
			return err
		}
		if first = cmp.Or(first, err); f.source.Peer || !mayBeAboutURL(refusal(err)) {
			break
		}
	}
	return first
}

func mayBeAboutURL(status int) bool {
	const badParameter, onlyAggregate = 451, 460
	return slices.Contains([]int{
		wire.StatusBadRequest, wire.StatusNotFound, badParameter, wire.StatusNoSession, wire.StatusNotAggregate, onlyAggregate, wire.StatusInternalError,
	}, status)
}

// negotiate asks for each way in turn. Servers refuse a transport with nearly any status.
func (f *Feed) negotiate(ctx context.Context, p *plan, in *inlet, l layout) (err error) {
	isFirst := len(f.inlets) == 0
	err = errNotGranted
	ways := suited(p.ways, l.Tracks[in.track], l.Media[in.track])
	if !isFirst {
		ways = putFirst(ways, func(w way) bool { return w == f.inlets[0].way })
	}
	for i, w := range ways {
		err = f.ask(ctx, w, in, l)
		status := refusal(err)
		switch {
		case err == nil:
			if isFirst && i > 0 {
				f.source.notice(fmt.Sprintf("it refuses %s by %s, so %s by %s is used", ways[0].profile, ways[0].medium, w.profile, in.medium))
				p.ways = slices.DeleteFunc(slices.Clone(p.ways), func(other way) bool { return slices.Contains(ways[:i], other) })
			}
			return nil
		case isFirst && (isHangUp(err) || errors.Is(err, errNotGranted)):
			// A session that was set up wrongly cannot be relied on to change.
			f.source.notice(fmt.Sprintf("it neither grants nor refuses %s by %s, so other transports are tried", w.profile, w.medium))
			if i == len(ways)-1 {
				return err
			}
			return p.giveUp(w, err)
		case errors.Is(err, errNotGranted):
		case status < wire.StatusBadRequest, slices.Contains([]int{wire.StatusUnauthorized, wire.StatusForbidden, wire.StatusNotFound, wire.StatusNoBandwidth}, status):
			return err
		}
	}
	return err
}

// ask sends one SETUP, and readies the inlet for what the reply grants.
func (f *Feed) ask(ctx context.Context, w way, in *inlet, l layout) (err error) {
	c := f.connection
	if err := c.connect(ctx); err != nil {
		return err
	}
	if w.medium == byUDP && in.sockets[0] == nil {
		if in.sockets[0], in.sockets[1], err = sock.ListenPair(c.local, 0); err != nil {
			return err
		}
	}
	r := request{method: "SETUP", url: in.url, headers: [][2]string{{"Transport", w.offer(in, l.Media[in.track])}}}
	if c.dynamicRate {
		r.headers = append(r.headers, [2]string{"x-Dynamic-Rate", "0"})
	}
	reply, err := c.exchange(ctx, r)
	if refusal(err) == wire.StatusNoSession && len(f.inlets) == 0 && c.dropSession() { // one that it gave out before SETUP
		reply, err = c.exchange(ctx, r)
	}
	if err != nil {
		return err
	}
	if id := reply.Header.Get("com.ses.streamID"); id != "" {
		f.controls, f.tuned = []string{wire.ControlURL(c.url, "/stream="+id)}, true
	}
	return f.accept(w, wire.ParseOffers(reply.Header.Get("Transport"))[0], in, l.Media[in.track])
}

func (f *Feed) accept(w way, o wire.Offer, in *inlet, m wire.Media) error {
	granted := w.granted(o)
	if granted != w.medium {
		if granted == byUDP || granted == byMulticast && !f.source.allows(granted) { // UDP would go to ports that we never named
			return errNotGranted
		}
		f.source.notice(fmt.Sprintf("it grants %s when asked for %s, which is taken", granted, w.medium))
	}
	in.way, in.medium = w, granted
	switch granted {
	case byUDP:
		in.server, in.source, in.ports = f.connection.remote, o.Source, o.ServerPorts
		return nil
	case byMulticast:
		in.closeSockets()
		return f.joinGranted(in, o, m)
	}
	in.closeSockets()
	in.sockets = [2]*sock.UDP{}
	if o.ChannelOf != nil && f.inletOf(uint8(o.ChannelOf[0])) == nil { // some name the same for every track
		in.channels = [2]uint8{uint8(o.ChannelOf[0]), uint8(o.ChannelOf[0] + 1)}
		if len(o.ChannelOf) == 2 {
			in.channels[1] = uint8(o.ChannelOf[1])
		}
	}
	f.connection.reader.expect(in.channels, in.reception.types)
	f.connection.pinned = true
	return nil
}

// freeChannels returns the lowest pair that no track has.
func (f *Feed) freeChannels() [2]uint8 {
	for n := uint8(0); ; n += 2 {
		if f.inletOf(n) == nil && f.inletOf(n+1) == nil {
			return [2]uint8{n, n + 1}
		}
	}
}
