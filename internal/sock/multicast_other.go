//go:build !unix

package sock

import (
	"net"
	"net/netip"
)

// Windows gives a socket only the groups that it has joined itself.
func bindGroup(group netip.AddrPort) (*net.UDPConn, error) {
	network := "udp6"
	if group.Addr().Is4() {
		network = "udp4"
	}
	conn, err := net.ListenPacket(network, group.String())
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}
