package sock

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
)

// BindPair opens an ordinary socket for RTP, and one for RTCP on the next port.
// Port 0 picks a free even one, and the zero address listens on all.
func BindPair(ip netip.Addr, port int) (rtp, rtcp *net.UDPConn, err error) {
	const attempts = 100
	for range attempts {
		if rtp, err = bind(ip, port); err != nil {
			return nil, nil, err
		}
		if bound := int(AddrPort(rtp.LocalAddr()).Port()); port == 0 && bound%2 != 0 {
			err = errors.New("no even port is free")
		} else if rtcp, err = bind(ip, bound+1); err == nil {
			return rtp, rtcp, nil
		}
		rtp.Close()
		if port != 0 {
			break
		}
	}
	return nil, nil, fmt.Errorf("opening a pair of UDP ports: %w", err)
}

func bind(ip netip.Addr, port int) (*net.UDPConn, error) {
	return net.ListenUDP("udp", &net.UDPAddr{IP: ip.AsSlice(), Port: port, Zone: ip.Zone()})
}

// AddrPort returns a TCP or UDP address, with IPv4 in its own form.
func AddrPort(addr net.Addr) netip.AddrPort {
	var ap netip.AddrPort
	switch addr := addr.(type) {
	case *net.TCPAddr:
		ap = addr.AddrPort()
	case *net.UDPAddr:
		ap = addr.AddrPort()
	}
	return Unmap(ap)
}

// Unmap turns an IPv4-mapped IPv6 address into an IPv4 one.
func Unmap(ap netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(ap.Addr().Unmap(), ap.Port())
}
