package sock

import (
	"context"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// onlyOwnJoins keeps out what other sockets have joined on other interfaces.
func onlyOwnJoins(fd int) {
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL, 0)
}

// transparent lets a socket use addresses that are not this machine's. It takes
// CAP_NET_ADMIN or CAP_NET_RAW.
func transparent(_, _ string, raw syscall.RawConn) (err error) {
	return errors.Join(raw.Control(func(fd uintptr) {
		err = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_TRANSPARENT, 1)
		_ = unix.SetsockoptInt(int(fd), unix.SOL_IPV6, unix.IPV6_TRANSPARENT, 1) // not on an IPv4 socket
	}), err)
}

// Impersonate lets u send from any address.
func (u *UDP) Impersonate() error { return transparent("", "", u.wire.socket.RawConn) }

// ListenTransparent takes connections that TPROXY or REDIRECT has diverted.
func ListenTransparent(address string) (net.Listener, error) {
	config := net.ListenConfig{Control: transparent}
	config.SetMultipathTCP(false) // which has no original destination to ask for
	return config.Listen(context.Background(), "tcp", address)
}

// DialAs connects from another machine's address. Replies must be routed here.
func DialAs(ctx context.Context, from netip.Addr, to netip.AddrPort) (net.Conn, error) {
	dialer := net.Dialer{Control: transparent, LocalAddr: &net.TCPAddr{IP: from.AsSlice()}}
	return dialer.DialContext(ctx, "tcp", to.String())
}

// OriginalDestination returns what the peer of a diverted connection dialled.
func OriginalDestination(conn net.Conn) netip.AddrPort {
	destination := AddrPort(conn.LocalAddr()) // as TPROXY leaves it
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return destination
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return destination
	}
	_ = raw.Control(func(fd uintptr) {
		// These two calls are borrowed for the size of what they return.
		if destination.Addr().Is4() {
			if got, err := unix.GetsockoptIPv6Mreq(int(fd), unix.SOL_IP, unix.SO_ORIGINAL_DST); err == nil {
				destination = netip.AddrPortFrom(netip.AddrFrom4([4]byte(got.Multiaddr[4:])), binary.BigEndian.Uint16(got.Multiaddr[2:]))
			}
		} else if got, err := unix.GetsockoptIPv6MTUInfo(int(fd), unix.SOL_IPV6, unix.SO_ORIGINAL_DST); err == nil {
			port := binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&got.Addr.Port))[:])
			destination = netip.AddrPortFrom(netip.AddrFrom16(got.Addr.Addr), port)
		}
	})
	return destination
}
