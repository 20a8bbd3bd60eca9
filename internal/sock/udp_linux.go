package sock

import (
	"errors"
	"net"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A wireUDP is a socket that Go's poller does not watch. That asks to hear of
// room to write as well, and so is woken by every message that leaves.
type wireUDP struct {
	socket descriptor
	// watcher is an epoll set that asks for input only, and that Go's poller
	// watches in the socket's place. The socket leaves it once input is gathered.
	watcher descriptor
	closed  atomic.Bool
	input   input

	isolation isolation
}

// A descriptor can be closed while it is in use.
type descriptor struct {
	*os.File
	syscall.RawConn
}

// newDescriptor owns fd. Go's poller watches it if, and only if, it does not block.
func newDescriptor(fd int, watched bool) (d descriptor, err error) {
	err = unix.SetNonblock(fd, watched)
	if d.File = os.NewFile(uintptr(fd), "udp"); err == nil {
		d.RawConn, err = d.SyscallConn()
	}
	if watched && err == nil {
		err = d.SetReadDeadline(time.Time{}) // which fails if the poller has refused it
	}
	return d, err
}

// Detach closes conn, and returns a descriptor of its socket that Go's poller
// does not watch.
func Detach(conn *net.UDPConn) (fd int, err error) {
	defer conn.Close()
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, err
	}
	closed := raw.Control(func(original uintptr) { fd, err = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0) })
	return fd, errors.Join(closed, os.NewSyscallError("fcntl", err))
}

func (u *UDP) open(conn *net.UDPConn, bufferSize int) error {
	fd, err := Detach(conn)
	if err != nil {
		return err
	}
	w := &u.wire
	if w.socket, err = newDescriptor(fd, false); err == nil {
		w.watcher, err = watchInput(fd)
	}
	if err != nil {
		u.Close()
		return err
	}
	w.input.prepare(w.socket)
	// A kernel before 4.18 would ignore the segment size, and send each run as one huge datagram.
	_, err = unix.GetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_SEGMENT)
	u.noGSO.Store(err != nil)
	// With the privilege, go past net.core.wmem_max and rmem_max.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, bufferSize)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bufferSize)
	granted, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF) // if unknown, it is not gathered
	w.input.room = timeToFill(granted)
	return nil
}

func watchInput(fd int) (descriptor, error) {
	set, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return descriptor{}, os.NewSyscallError("epoll_create1", err)
	}
	if err := unix.EpollCtl(set, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN}); err != nil {
		unix.Close(set)
		return descriptor{}, os.NewSyscallError("epoll_ctl", err)
	}
	return newDescriptor(set, true)
}

// EndReceiving makes Receive deliver what has come, and return net.ErrClosed.
func (u *UDP) EndReceiving() {
	u.wire.closed.Store(true)
	u.wire.watcher.Close()
}

// Close closes the socket, and ends a Receive.
func (u *UDP) Close() {
	u.EndReceiving()
	u.wire.socket.Close()
}

// SyscallConn implements syscall.Conn.
func (u *UDP) SyscallConn() (syscall.RawConn, error) { return u.wire.socket.RawConn, nil }
