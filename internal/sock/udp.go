// Package sock is the only code that knows how packets leave the machine:
// batches of UDP datagrams, and TCP writes that never block. Each has a Linux
// fast path and a portable twin that gives the same bytes on the wire.
package sock

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"syscall"
)

// socketBuffer is what each UDP socket asks for. The system may grant less.
const socketBuffer = 4 << 20

// UDP is a socket that any number of goroutines send batches on.
type UDP struct {
	*net.UDPConn
	raw   syscall.RawConn
	local netip.AddrPort
	noGSO atomic.Bool // set once the kernel or a device has refused it
}

// ListenPair opens an RTP socket and its RTCP socket on the next port. Port 0
// picks a free even one, and the zero address listens on all.
func ListenPair(ip netip.Addr, port int) (rtp, rtcp *UDP, err error) {
	const attempts = 100
	for range attempts {
		if rtp, err = Listen(ip, port); err != nil {
			return nil, nil, err
		}
		if port == 0 && rtp.Port()%2 != 0 {
			err = errors.New("no even port is free")
		} else if rtcp, err = Listen(ip, rtp.Port()+1); err == nil {
			return rtp, rtcp, nil
		}
		rtp.Close()
		if port != 0 {
			break
		}
	}
	return nil, nil, fmt.Errorf("opening a pair of UDP ports: %w", err)
}

// Listen opens one socket.
func Listen(ip netip.Addr, port int) (*UDP, error) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: ip.AsSlice(), Port: port, Zone: ip.Zone()})
	if err != nil {
		return nil, err
	}
	return wrap(conn)
}

func wrap(conn *net.UDPConn) (*UDP, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		conn.Close()
		return nil, err
	}
	// Small buffers cost throughput, not correctness.
	_ = conn.SetReadBuffer(socketBuffer)
	_ = conn.SetWriteBuffer(socketBuffer)
	u := &UDP{UDPConn: conn, raw: raw, local: AddrPort(conn.LocalAddr())}
	u.prepare()
	return u, nil
}

// Port returns the port that u listens on.
func (u *UDP) Port() int { return int(u.local.Port()) }

// A Destination is an address in the form in which one socket sends to it.
type Destination struct {
	addr netip.AddrPort
	wire wireAddress
}

// Destination prepares sending to addr. Linux sends from the given address:
// players drop media from any but the one that they dialled.
func (u *UDP) Destination(addr netip.AddrPort, from netip.Addr) *Destination {
	d := &Destination{addr: addr}
	d.wire.set(u.local.Addr(), addr, from)
	return d
}

// Addr returns the address that d stands for.
func (d *Destination) Addr() netip.AddrPort { return d.addr }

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
