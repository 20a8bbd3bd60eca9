package client

import (
	"net/netip"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/internal/sock"
)

// strangerWait is how long the source's own address has to be silent before media
// is taken from one that it has not named.
const strangerWait = 500 * time.Millisecond

// An inlet is one track of a feed.
type inlet struct {
	track    int
	url      string
	way      way    // that was asked for
	medium   medium // that was granted
	channels [2]uint8

	sockets [2]*sock.UDP // RTP and RTCP, unless it is interleaved
	group   multicast.Group
	server  netip.Addr
	source  netip.Addr // another address that it may send from
	ports   []int      // the server's

	// The feed's lock guards the rest.
	opened    time.Time
	confirmed bool       // the server has sent from an address that it named
	stranger  netip.Addr // where media comes from until then
	reception reception
	left      time.Time // when it said BYE, unless it has gone on since
}

func newInlet(track int, t wire.Track, url string) *inlet {
	return &inlet{track: track, url: url, opened: time.Now(), reception: reception{rate: float64(t.ClockRate), types: t.PayloadTypes()}}
}

func (in *inlet) closeSockets() {
	for _, s := range in.sockets {
		if s != nil {
			s.Close()
		}
	}
}

// admits reports whether a datagram is the source's. A server with several addresses,
// or behind a NAT, sends from one that it does not name. Players take datagrams from
// anywhere; we take them from one such address, for as long as the named ones are silent.
func (f *Feed) admits(in *inlet, d sock.Datagram) bool {
	switch ip := d.From.Addr(); {
	case in.medium == byMulticast:
		return in.group.Hears(ip)
	case ip == in.server, ip == in.source:
		in.confirmed = true
		return true
	case in.confirmed:
	case in.stranger.IsValid():
		if ip == in.stranger {
			return true
		}
	case slices.Contains(in.ports, int(d.From.Port())) || d.Arrival.Sub(in.opened) > strangerWait:
		f.source.notice("its media comes from an address that it has not named, and is taken")
		in.stranger = ip
		return true
	}
	f.source.notice("datagrams from an address other than the source's are dropped")
	return false
}

// sendBack sends a datagram from the RTP socket, which is 0, or from the RTCP socket
// to the server's like port, if it has named its ports.
func (in *inlet) sendBack(which int, data []byte) {
	if in.medium != byUDP || in.ports == nil {
		return
	}
	port := in.ports[0] + which
	if which < len(in.ports) {
		port = in.ports[which]
	}
	var b sock.Batch
	for _, ip := range slices.Compact([]netip.Addr{in.server, in.source}) {
		if ip.IsValid() && !ip.IsUnspecified() && ip.Is4() == in.server.Is4() {
			b.Add(in.sockets[which].Destination(netip.AddrPortFrom(ip, uint16(port)), netip.Addr{}), nil, data)
		}
	}
	in.sockets[which].Send(&b)
}

// punch opens the way back through a NAT, and keeps it open.
func (f *Feed) punch() {
	for _, in := range f.inlets {
		in.sendBack(0, []byte{0x80, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}) // an RTP packet with no payload
		in.sendBack(1, []byte{0x80, 201, 0, 1, 0, 0, 0, 0})           // a receiver report with no blocks
	}
}
