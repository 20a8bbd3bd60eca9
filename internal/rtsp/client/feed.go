package client

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A Feed is a playing session at a source.
type Feed struct {
	Description wire.Description
	// Start is the broadcast time at which it began, or zero if the source did not say.
	Start time.Time
	// Timestamps holds, for the tracks that RTP-Info named, the timestamp at Start.
	Timestamps map[int]uint32

	client  *client // nil for a multicast group
	control string
	inlets  []*inlet
	closing sync.Once
	bare    atomic.Bool // media has come without RTP

	mu   sync.Mutex // makes the sink's calls take turns
	sink Sink
}

// An inlet is one track of a feed.
type inlet struct {
	track    int
	channels [2]uint8 // when interleaved

	sockets [2]*sock.UDP // otherwise: RTP and RTCP
	server  netip.Addr
	source  netip.Addr // another address that it may send from
	ports   []int      // the server's
}

// upstreamProfiles are offered one at a time, since some origins refuse a list.
var upstreamProfiles = []string{"RTP/AVP/TCP", "RTP/AVP", "MP2T/RTP/TCP", "MP2T/RTP/UDP", "MP2T/TCP", "MP2T/UDP"}

func (f *Feed) start(from time.Time, exact bool) error {
	description, base, err := f.client.describe()
	if err != nil {
		return err
	}
	f.Description, f.control = description, wire.ControlURL(base, wire.SessionControl(description))
	candidates := slices.DeleteFunc(slices.Clone(upstreamProfiles), func(profile string) bool {
		wanted := f.client.source.Transport
		return wanted != "" && (wanted == "tcp") != wire.Profiles[profile].Interleaved
	})
	for i, t := range description.Tracks {
		if candidates, err = f.setup(i, wire.ControlURL(base, wire.TrackControl(t)), candidates); err != nil {
			return err
		}
	}

	headers := []string{"Range", "npt=0.000-"}
	if !from.IsZero() {
		headers[1] = "clock=" + wire.FormatClock(from.Truncate(time.Millisecond)) + "-"
	}
	if exact {
		headers = append(headers, "Seek-Style", "First-Prior")
	}
	f.probe()
	reply, err := f.client.do("PLAY", f.control, headers...)
	if err != nil {
		return err
	}
	f.Start = wire.ClockStart(reply.Header.Get("Range"))
	f.Timestamps = parseRTPInfo(strings.Join(reply.Header.Values("RTP-Info"), ","), description.Tracks)
	return nil
}

// setup tries each profile in turn, and returns the one that the source took.
func (f *Feed) setup(track int, url string, candidates []string) (taken []string, err error) {
	in := &inlet{track: track, channels: [2]uint8{uint8(2 * track), uint8(2*track + 1)}}
	f.inlets = append(f.inlets, in)
	for _, profile := range candidates {
		ask := fmt.Sprintf("%s;unicast;interleaved=%d-%d", profile, in.channels[0], in.channels[1])
		if !wire.Profiles[profile].Interleaved {
			if err := in.listen(f.client); err != nil {
				return nil, err
			}
			ask = fmt.Sprintf("%s;unicast;client_port=%d-%d", profile, in.sockets[0].Port(), in.sockets[1].Port())
		}
		var reply *wire.Message
		if reply, err = f.client.do("SETUP", url, "Transport", ask); err == nil {
			in.accept(wire.ParseOffers(reply.Header.Get("Transport"))[0], wire.Profiles[profile].Interleaved)
			return []string{profile}, nil
		}
		var refused *wire.Error
		if !errors.As(err, &refused) || refused.Status < wire.StatusBadRequest ||
			slices.Contains([]int{wire.StatusUnauthorized, wire.StatusForbidden, wire.StatusNotFound, wire.StatusNoBandwidth}, refused.Status) {
			break
		}
	}
	return nil, err
}

func (in *inlet) listen(c *client) (err error) {
	if in.sockets[0] == nil {
		in.server = sock.AddrPort(c.conn.RemoteAddr()).Addr()
		in.sockets[0], in.sockets[1], err = sock.ListenPair(sock.AddrPort(c.conn.LocalAddr()).Addr(), 0)
	}
	return err
}

// accept takes from the source's Transport header what can be understood.
func (in *inlet) accept(o wire.Offer, interleaved bool) {
	if interleaved || o.Interleaved {
		in.closeSockets()
		in.sockets = [2]*sock.UDP{}
		if o.ChannelOf != nil {
			in.channels = [2]uint8{uint8(o.ChannelOf[0]), uint8(o.ChannelOf[0] + 1)}
		}
		return
	}
	in.ports, in.source = o.ServerPorts, o.Source
}

func (in *inlet) closeSockets() {
	for _, s := range in.sockets {
		if s != nil {
			s.Close()
		}
	}
}

// probe opens the way back through a NAT, and shows the source that we are alive.
func (f *Feed) probe() {
	probes := [2][]byte{
		{0x80, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}, // an RTP packet with no payload
		{0x80, 201, 0, 1, 0, 0, 0, 0},           // a receiver report with no blocks
	}
	for _, in := range f.inlets {
		for i, port := range in.ports {
			var b sock.Batch
			b.Add(in.sockets[i].Destination(netip.AddrPortFrom(in.server, uint16(port)), netip.Addr{}), nil, probes[i])
			in.sockets[i].Send(&b)
		}
	}
}

// Close ends the session. It may be called at any time, and again.
func (f *Feed) Close() {
	f.closing.Do(func() {
		if f.client != nil {
			if f.client.session != "" {
				_ = f.client.send("TEARDOWN", f.control)
			}
			f.client.close()
		}
		for _, in := range f.inlets {
			in.closeSockets()
		}
	})
}
