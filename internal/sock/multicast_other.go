//go:build !unix

package sock

import (
	"net"
	"net/netip"
)

// Windows gives a socket only the groups that it has joined itself.
func bindGroup(group netip.AddrPort) (*net.UDPConn, error) {
	conn, err := net.ListenPacket(map[bool]string{true: "udp4", false: "udp6"}[group.Addr().Is4()], group.String())
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}
