package sock

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const inboxSize = 32

// An inbox is room for one recvmmsg. Sockets share them, so that a hundred feeds
// copy through the same memory.
type inbox struct {
	headers [inboxSize]mmsghdr
	iovecs  [inboxSize]unix.Iovec
	senders [inboxSize]unix.RawSockaddrInet6
	stamps  [inboxSize]struct {
		unix.Cmsghdr
		at unix.Timespec
	}
	data [inboxSize][maxDatagram]byte
}

var inboxes = sync.Pool{New: func() any {
	b := &inbox{}
	for i := range b.headers {
		b.iovecs[i] = iovec(b.data[i][:])
		h := &b.headers[i]
		h.Name, h.Iov, h.Control = (*byte)(unsafe.Pointer(&b.senders[i])), &b.iovecs[i], (*byte)(unsafe.Pointer(&b.stamps[i]))
		h.SetIovlen(1)
		b.reset(i)
	}
	return b
}}

// reset undoes what the kernel writes into a header.
func (b *inbox) reset(i int) {
	b.headers[i].Namelen = unix.SizeofSockaddrInet6
	b.headers[i].SetControllen(int(unsafe.Sizeof(b.stamps[i])))
}

// An input is the receiving side of a socket.
type input struct {
	stamped  bool      // the kernel notes each arrival
	drained  time.Time // when the socket was last found empty
	deadline time.Time // of the watcher
	zone     net.Interface

	// The result of the last fill. There is an inbox if count is not zero.
	inbox *inbox
	count int
	err   error
	// fill reports whether it has a result. It is made once, as a closure allocates.
	fill func(uintptr) bool
}

func (in *input) prepare(socket descriptor) {
	read := func(fd uintptr) {
		b := inboxes.Get().(*inbox)
		n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&b.headers[0])), inboxSize, unix.MSG_DONTWAIT, 0, 0)
		if errno == 0 {
			in.inbox, in.count = b, int(n)
			return
		}
		if inboxes.Put(b); errno != unix.EAGAIN {
			in.err = os.NewSyscallError("recvmmsg", errno)
		}
	}
	in.fill = func(uintptr) bool {
		in.count, in.err = 0, nil
		if err := socket.Control(read); err != nil {
			in.err = err
		}
		return in.count > 0 || in.err != nil
	}
}

// Receive waits for a datagram or the deadline, if that is not zero, and delivers
// all that have come. After Gather it waits for the beat instead. After Close it
// returns net.ErrClosed.
func (u *UDP) Receive(deadline time.Time, deliver func(Datagram) error) error {
	in := &u.wire.input
	for u.await(deadline); ; in.fill(0) {
		now := time.Now()
		err := in.empty(now, deliver)
		switch {
		case u.wire.closed.Load():
			return net.ErrClosed
		case err != nil:
			return err
		case in.count < inboxSize:
			in.drained = now
			return in.err
		}
	}
}

// await waits, and then fills.
func (u *UDP) await(deadline time.Time) {
	w, in := &u.wire, &u.wire.input
	if u.gathering() {
		if !in.stamped {
			in.stamped = true
			w.watcher.Close()
			// Without stamps, a datagram arrives when it is read.
			_ = w.socket.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1) })
		}
		u.wait()
		in.fill(0)
		return
	}
	if !deadline.Equal(in.deadline) {
		in.deadline = deadline
		_ = w.watcher.SetReadDeadline(deadline) // the read says if it is closed
	}
	if err := w.watcher.RawConn.Read(in.fill); errors.Is(err, os.ErrDeadlineExceeded) {
		in.fill(0)
	} else if err != nil {
		in.count, in.err = 0, err
	}
}

// empty delivers the inbox, and gives it back.
func (in *input) empty(now time.Time, deliver func(Datagram) error) (err error) {
	if in.count == 0 {
		return nil
	}
	b := in.inbox
	for i := range in.count {
		d := Datagram{Data: b.data[i][:b.headers[i].size], From: in.sender(&b.senders[i]), Arrival: now}
		if b.headers[i].Controllen > 0 {
			d.Arrival = arrival(time.Unix(b.stamps[i].at.Unix()), in.drained, now)
		}
		if b.reset(i); err == nil {
			err = deliver(d)
		}
	}
	in.inbox = nil
	inboxes.Put(b)
	return err
}

// arrival puts a stamp on the monotonic clock. The stamp is from the system's,
// which may have been set since, but lies between two times that are known.
func arrival(stamp, earliest, now time.Time) time.Time {
	return now.Add(-min(max(now.Sub(stamp), 0), now.Sub(earliest)))
}

func (in *input) sender(name *unix.RawSockaddrInet6) netip.AddrPort {
	// Both forms keep the port in the same place, in network order.
	port := binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&name.Port))[:])
	if name.Family == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(name)).Addr), port)
	}
	ip := netip.AddrFrom16(name.Addr).Unmap()
	if index := int(name.Scope_id); index != 0 {
		if index != in.zone.Index {
			if link, err := net.InterfaceByIndex(index); err == nil {
				in.zone = *link
			}
		}
		ip = ip.WithZone(in.zone.Name)
	}
	return netip.AddrPortFrom(ip, port)
}
