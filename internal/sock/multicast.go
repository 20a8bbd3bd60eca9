package sock

import (
	"errors"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// Join returns a socket that gets one multicast group only, even if others
// share its port. Given senders, the join is source-specific. With no
// interface named, the routing table chooses.
func Join(group netip.AddrPort, senders []netip.Addr, interfaceName string) (*UDP, error) {
	var link *net.Interface
	if interfaceName != "" {
		var err error
		if link, err = net.InterfaceByName(interfaceName); err != nil {
			return nil, err
		}
	}
	conn, err := bindGroup(group)
	if err != nil {
		return nil, err
	}
	var member interface {
		JoinGroup(*net.Interface, net.Addr) error
		JoinSourceSpecificGroup(link *net.Interface, group, source net.Addr) error
	} = ipv4.NewPacketConn(conn)
	if group.Addr().Is6() {
		member = ipv6.NewPacketConn(conn)
	}
	address := &net.UDPAddr{IP: group.Addr().AsSlice()}
	if len(senders) == 0 {
		err = member.JoinGroup(link, address)
	}
	for _, sender := range senders {
		err = errors.Join(err, member.JoinSourceSpecificGroup(link, address, &net.UDPAddr{IP: sender.AsSlice()}))
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return Adopt(conn)
}
