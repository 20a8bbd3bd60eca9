package sock

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// Mark gives all that a socket sends a DSCP. A listener passes it on to its connections.
func Mark(socket syscall.RawConn, dscp int) (err error) {
	return errors.Join(socket.Control(func(fd uintptr) {
		err = os.NewSyscallError("setsockopt", unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_TOS, dscp<<2))
		_ = unix.SetsockoptInt(int(fd), unix.SOL_IPV6, unix.IPV6_TCLASS, dscp<<2) // not on an IPv4 socket
	}), err)
}

// Mark gives all that u sends a DSCP.
func (u *UDP) Mark(dscp int) error { return Mark(u.wire.socket.RawConn, dscp) }
