package yardstick

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A fanOut sends one burst to the viewers of a slot: a GSO message for each, and up to
// 1,024 messages in a system call.
type fanOut struct {
	socket   int        // blocks, and is not Go's: its poller would be woken by every message that leaves
	burst    unix.Iovec // shared by all messages
	messages [slots][]message
}

// message is the kernel's mmsghdr.
type message struct {
	unix.Msghdr
	_ uint32
}

func newFanOut(ip netip.Addr) (*fanOut, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	f := &fanOut{socket: fd}
	if err := unix.Bind(fd, &unix.SockaddrInet4{Addr: ip.As4()}); err != nil {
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

func (f *fanOut) aim(slot int, viewers []netip.AddrPort) {
	names := make([]unix.RawSockaddrInet4, len(viewers))
	f.messages[slot] = make([]message, len(viewers))
	for i, viewer := range viewers {
		name, m := &names[i], &f.messages[slot][i]
		name.Family, name.Addr = unix.AF_INET, viewer.Addr().As4()
		name.Port = binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, viewer.Port()))
		m.Name, m.Namelen, m.Iov = (*byte)(unsafe.Pointer(name)), unix.SizeofSockaddrInet4, &f.burst
		m.SetIovlen(1)
	}
}

func (f *fanOut) send(slot int, burst []byte) error {
	f.burst.Base = unsafe.SliceData(burst)
	f.burst.SetLen(len(burst))
	for rest := f.messages[slot]; len(rest) > 0; {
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

// sleep waits in the kernel, unknown to Go's scheduler, whose timers are coarser and cost more.
func sleep(d time.Duration) {
	left := unix.NsecToTimespec(int64(d))
	for errno := unix.EINTR; d > 0 && errno == unix.EINTR; {
		_, _, errno = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&left)), uintptr(unsafe.Pointer(&left)), 0)
	}
}
