//go:build unix

package sock

import (
	"net"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"
)

// bindGroup binds to the group's own address. Package net would bind to all
// addresses instead, and get every group on the port.
func bindGroup(group netip.AddrPort) (*net.UDPConn, error) {
	family, address := unix.AF_INET6, unix.Sockaddr(&unix.SockaddrInet6{Addr: group.Addr().As16(), Port: int(group.Port())})
	if group.Addr().Is4() {
		family, address = unix.AF_INET, &unix.SockaddrInet4{Addr: group.Addr().As4(), Port: int(group.Port())}
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	file := os.NewFile(uintptr(fd), group.String())
	defer file.Close()
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1) // bind says if this mattered
	onlyOwnJoins(fd)
	if err := unix.Bind(fd, address); err != nil {
		return nil, os.NewSyscallError("bind", err)
	}
	conn, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}
