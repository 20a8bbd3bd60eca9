package yardstick

import (
	"encoding/binary"
	"fmt"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A fanOut sends one burst to many ports: a GSO message for each, and up to
// 1,024 messages in a system call.
type fanOut struct {
	socket   int        // blocks, and is not Go's: its poller would be woken by every message that leaves
	burst    unix.Iovec // shared by all messages
	names    []unix.RawSockaddrInet4
	messages []message
}

// message is the kernel's mmsghdr.
type message struct {
	unix.Msghdr
	_ uint32
}

func newFanOut() (*fanOut, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	f := &fanOut{socket: fd}
	if err := unix.Bind(fd, &unix.SockaddrInet4{Addr: loopback.As4()}); err != nil {
		f.close()
		return nil, os.NewSyscallError("bind", err)
	}
	// Set on the socket, the segment size needs no control message.
	if err := unix.SetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_SEGMENT, packetSize); err != nil {
		f.close()
		return nil, fmt.Errorf("turning on UDP GSO: %w; the floor needs Linux 4.18 or later", err)
	}
	return f, nil
}

func (f *fanOut) close() { unix.Close(f.socket) }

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

func (f *fanOut) send(burst []byte) error {
	f.burst.Base = &burst[0]
	f.burst.SetLen(len(burst))
	for rest := f.messages; len(rest) > 0; {
		// A raw call, so that the scheduler starts no other thread meanwhile.
		n, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(f.socket), uintptr(unsafe.Pointer(&rest[0])), uintptr(len(rest)), 0, 0, 0)
		switch errno {
		case 0:
			rest = rest[n:]
		case unix.EINTR:
		default:
			return errno
		}
	}
	return nil
}
