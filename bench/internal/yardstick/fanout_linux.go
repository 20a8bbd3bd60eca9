package yardstick

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A fanOut sends one burst to many ports: a GSO message for each, and up to
// 1,024 messages in a system call.
type fanOut struct {
	socket   syscall.RawConn
	burst    unix.Iovec // shared by all messages
	names    []unix.RawSockaddrInet4
	messages []message
}

// message is the kernel's mmsghdr.
type message struct {
	unix.Msghdr
	_ uint32
}

func newFanOut(socket *net.UDPConn) (*fanOut, error) {
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil, err
	}
	// Set on the socket, the segment size needs no control message.
	closed := raw.Control(func(fd uintptr) {
		err = unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT, packetSize)
	})
	if err := cmp.Or(closed, err); err != nil {
		return nil, fmt.Errorf("turning on UDP GSO: %w; the floor needs Linux 4.18 or later", err)
	}
	return &fanOut{socket: raw}, nil
}

func (f *fanOut) aim(ports []uint16) {
	f.names, f.messages = make([]unix.RawSockaddrInet4, len(ports)), make([]message, len(ports))
	for i, port := range ports {
		name, m := &f.names[i], &f.messages[i]
		name.Family, name.Addr = unix.AF_INET, loopback.As4()
		name.Port = binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, port))
		m.Name, m.Namelen, m.Iov = (*byte)(unsafe.Pointer(name)), unix.SizeofSockaddrInet4, &f.burst
		m.SetIovlen(1)
	}
}

func (f *fanOut) send(burst []byte) (err error) {
	f.burst.Base = &burst[0]
	f.burst.SetLen(len(burst))
	rest := f.messages
	closed := f.socket.Write(func(fd uintptr) (done bool) {
		for len(rest) > 0 {
			// A raw call, so that the scheduler starts no other thread meanwhile.
			n, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, fd, uintptr(unsafe.Pointer(&rest[0])), uintptr(len(rest)), 0, 0, 0)
			switch errno {
			case 0:
				rest = rest[n:]
			case unix.EINTR:
			case unix.EAGAIN:
				return false
			default:
				err = errno
				return true
			}
		}
		return true
	})
	return cmp.Or(closed, err)
}
