package sock

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// Mark gives all that a socket sends a DSCP. A listener passes it on to its connections,
// but must not be one for multipath TCP, which has no such option for IPv6.
func Mark(socket syscall.RawConn, dscp int) (err error) {
	return errors.Join(socket.Control(func(fd uintptr) {
		err = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_TOS, dscp<<2)
		if family, _ := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_DOMAIN); err == nil && family == unix.AF_INET6 {
			err = unix.SetsockoptInt(int(fd), unix.SOL_IPV6, unix.IPV6_TCLASS, dscp<<2)
		}
		err = os.NewSyscallError("setsockopt", err)
	}), err)
}

// Mark gives all that u sends a DSCP.
func (u *UDP) Mark(dscp int) error { return Mark(u.wire.socket.RawConn, dscp) }
