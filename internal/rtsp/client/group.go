package client

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/internal/sock"
)

// join returns a feed from the group in the source's URL, whose datagrams may be RTP
// or bare MPEG-TS.
func (s Source) join() (*Feed, error) {
	group, err := multicast.Parse(s.URL)
	if err != nil {
		return nil, fmt.Errorf("the source's URL: %w", err)
	}
	if len(group.Ignored) > 0 {
		s.notice("these options in its URL have no effect: " + strings.Join(group.Ignored, ", "))
	}
	in := &inlet{medium: byMulticast, group: group}
	if in.sockets[0], err = group.Join(s.Interface); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnreachable, err)
	}
	f := &Feed{Description: transportStream().Description, source: s, inlets: []*inlet{in}}
	if s.Parity {
		f.joinParity(in)
	}
	return f, nil
}

// joinGranted joins the group that a reply names, or else the SDP.
func (f *Feed) joinGranted(in *inlet, o wire.Offer, m wire.Media) (err error) {
	ports := []int{int(m.Port)}
	for _, named := range [][]int{o.ClientPorts, o.GroupPorts} {
		if named != nil {
			ports = named
		}
	}
	ports = append(ports, ports[0]+1)
	ip := cmp.Or(o.Group, m.Group)
	if !ip.IsValid() || ports[0] == 0 {
		return errNotGranted
	}
	in.group = multicast.Group{Senders: m.Senders}
	if sourceSpecific.Contains(ip) && m.Senders == nil && o.Source.IsValid() {
		in.group.Senders = []netip.Addr{o.Source}
	}
	for i := range in.sockets {
		if in.sockets[i] = nil; i == 1 && ports[1] == ports[0] {
			break
		}
		in.group.Address = netip.AddrPortFrom(ip, uint16(ports[i]))
		if in.sockets[i], err = f.joinAtSource(in.group); err != nil {
			return fmt.Errorf("%w: %w", ErrUnreachable, err)
		}
	}
	return nil
}

// sourceSpecific holds the groups that routers deliver only with a sender named (RFC 4607).
var sourceSpecific = netip.MustParsePrefix("232.0.0.0/8")

// joinAtSource joins a group. Without a route for it, the interface that leads to the
// source is the best guess.
func (f *Feed) joinAtSource(g multicast.Group) (*sock.UDP, error) {
	socket, err := g.Join(f.source.Interface)
	if err != nil && f.source.Interface == "" {
		g.Local = f.connection.local.WithZone("")
		return g.Join("")
	}
	return socket, err
}
