// Package sock is the only code that knows how packets enter and leave the
// machine: batches of UDP datagrams, TCP writes that never block, and reads that
// wait for a beat. Each has a Linux fast path and a portable twin that gives the
// same bytes on the wire.
package sock

import (
	"net"
	"net/netip"
	"sync/atomic"
	"time"
)

// maxDatagram is the longest payload that UDP over IPv4 can carry.
const maxDatagram = 65507

// UDP is a socket that any number of goroutines send batches on, and one receives from.
type UDP struct {
	local netip.AddrPort
	noGSO atomic.Bool // set once the kernel or a device has refused it
	wire  wireUDP
}

// A Datagram is one that has been received. Its data is valid during the call only.
type Datagram struct {
	Data    []byte
	From    netip.AddrPort
	To      netip.Addr // only after TellLocalAddress, and on Linux
	Arrival time.Time
}

// Listen opens one socket.
func Listen(ip netip.Addr, port int) (*UDP, error) {
	conn, err := bind(ip, port)
	if err != nil {
		return nil, err
	}
	return Adopt(conn)
}

// ListenPair opens sockets as BindPair does.
func ListenPair(ip netip.Addr, port int) (rtp, rtcp *UDP, err error) {
	even, odd, err := BindPair(ip, port)
	if err != nil {
		return nil, nil, err
	}
	return AdoptPair(even, odd)
}

// AdoptPair takes two sockets over, and closes both if that fails.
func AdoptPair(even, odd *net.UDPConn) (rtp, rtcp *UDP, err error) {
	if rtp, err = Adopt(even); err != nil {
		odd.Close()
		return nil, nil, err
	}
	if rtcp, err = Adopt(odd); err != nil {
		rtp.Close()
		return nil, nil, err
	}
	return rtp, rtcp, nil
}

// Adopt takes conn over, and closes it if that fails.
func Adopt(conn *net.UDPConn) (*UDP, error) {
	// The system may grant less. Small buffers cost throughput, not correctness.
	const socketBuffer = 4 << 20
	_ = conn.SetReadBuffer(socketBuffer)
	_ = conn.SetWriteBuffer(socketBuffer)
	u := &UDP{local: AddrPort(conn.LocalAddr())}
	if err := u.open(conn, socketBuffer); err != nil {
		return nil, err
	}
	return u, nil
}

// Addr returns the address that u listens on.
func (u *UDP) Addr() netip.AddrPort { return u.local }

// Port returns the port that u listens on.
func (u *UDP) Port() int { return int(u.local.Port()) }

// A Destination is an address in the form in which one socket sends to it.
type Destination struct {
	wire wireAddress
	addr netip.AddrPort
	from netip.Addr
}

// Destination prepares sending to addr. Linux sends from the given address, if
// it is valid: players drop media from any but the one that they dialled.
func (u *UDP) Destination(addr netip.AddrPort, from netip.Addr) *Destination {
	d := &Destination{addr: addr, from: from}
	d.wire.set(u.local.Addr(), addr, from)
	return d
}

// Addr returns the address that d stands for.
func (d *Destination) Addr() netip.AddrPort { return d.addr }
