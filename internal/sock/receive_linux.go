package sock

import (
	"encoding/binary"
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
	// A socket is told one thing of a datagram at most: when it came, or to which address.
	controls [inboxSize]struct {
		unix.Cmsghdr
		at unix.Timespec
		_  [16]byte
	}
	// Only the start of each is touched as a rule. The extra keeps those starts from
	// falling into the same sets of the processor's cache.
	data [inboxSize][1<<16 + 1536]byte
}

var inboxes = sync.Pool{New: func() any {
	b := &inbox{}
	for i := range b.headers {
		b.iovecs[i] = iovec(b.data[i][:])
		h := &b.headers[i]
		h.Name, h.Iov, h.Control = (*byte)(unsafe.Pointer(&b.senders[i])), &b.iovecs[i], (*byte)(unsafe.Pointer(&b.controls[i]))
		h.SetIovlen(1)
		b.reset(i)
	}
	return b
}}

// reset undoes what the kernel writes into a header.
func (b *inbox) reset(i int) {
	b.headers[i].Namelen = unix.SizeofSockaddrInet6
	b.headers[i].SetControllen(int(unsafe.Sizeof(b.controls[i])))
}

// An input is the receiving side of a socket.
type input struct {
	rhythm
	room     time.Duration // how long the socket's buffer lasts
	gathered bool
	drained  time.Time // when the socket was last found empty
	deadline time.Time // of the watcher
	zone     net.Interface
	// drainErrors is set if the socket queues reports on what it has sent.
	drainErrors func(fd uintptr)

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
		if inboxes.Put(b); in.drainErrors != nil {
			in.drainErrors(fd)
		}
		if errno != unix.EAGAIN {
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

// timeToFill returns for how many beats a receive buffer is sure to have room: at
// 100 Mbit/s, with the kernel counting each byte twice. Linux's long-standing limit
// gives none, and would overflow on one key frame.
func timeToFill(buffer int) time.Duration {
	const fastest = 2 * 100_000_000 / 8
	return (time.Duration(buffer) * time.Second / fastest).Truncate(Beat)
}

// Gather has the socket read at an interval, a multiple of Beat, as far as its
// buffer allows. Each datagram would otherwise wake the process, at more cost than
// storing it. A shorter interval than the last brings on a read at once.
func (u *UDP) Gather(every time.Duration) {
	u.wire.input.set(u.wire.watcher, min(every, u.wire.input.room))
}

// TellLocalAddress has each datagram say which of the machine's addresses it came to, so that
// an answer can leave from there. It is not for a socket that is gathered.
func (u *UDP) TellLocalAddress() {
	level, option := unix.SOL_IPV6, unix.IPV6_RECVPKTINFO
	if u.local.Addr().Is4() {
		level, option = unix.SOL_IP, unix.IP_PKTINFO
	}
	_ = u.wire.socket.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), level, option, 1) // without it, the routing table chooses
	})
}

// Receive waits for a datagram or the deadline, if that is not zero, and delivers
// all that have come. After Gather it waits for the beat instead. After Close it
// returns net.ErrClosed.
func (u *UDP) Receive(deadline time.Time, deliver func(Datagram) error) error {
	const mostFills = 256 // more than a buffer holds, and an end to a flood
	in := &u.wire.input
	last := u.wire.closed.Load()
	u.await(deadline)
	for fills := 1; ; fills++ {
		now := time.Now()
		if err := in.empty(now, deliver); err != nil {
			return err
		}
		if in.count < inboxSize || fills == mostFills {
			in.drained = now
			break
		}
		in.fill(0)
	}
	if last || in.err != nil && u.wire.closed.Load() {
		return net.ErrClosed
	}
	return in.err
}

// await waits, and then fills.
func (u *UDP) await(deadline time.Time) {
	w, in := &u.wire, &u.wire.input
	if !in.gathered && in.begun() {
		in.gathered = true
		w.unwatch()
		in.arm(w.watcher)
	}
	if in.gathered {
		_ = w.watcher.RawConn.Read(func(uintptr) bool { return false }) // until the deadline, or the end
		in.arm(w.watcher)
		in.fill(0)
		return
	}
	if !deadline.Equal(in.deadline) {
		in.deadline = deadline
		_ = w.watcher.SetReadDeadline(deadline) // the read says if it is closed
	}
	if w.watcher.RawConn.Read(in.fill) != nil {
		in.fill(0)
	}
}

// unwatch has the kernel stamp arrivals, and wake nobody for them. If it will not,
// a datagram arrives when it is read, or wakes the poller in vain.
func (w *wireUDP) unwatch() {
	_ = w.socket.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
		_ = w.watcher.Control(func(set uintptr) { _ = unix.EpollCtl(int(set), unix.EPOLL_CTL_DEL, int(fd), nil) })
	})
}

// empty delivers the inbox, and gives it back.
func (in *input) empty(now time.Time, deliver func(Datagram) error) (err error) {
	if in.count == 0 {
		return nil
	}
	b := in.inbox
	for i := range in.count {
		d := Datagram{Data: b.data[i][:b.headers[i].size], From: in.sender(&b.senders[i]), Arrival: now}
		switch c := &b.controls[i]; {
		case b.headers[i].Controllen == 0:
		case c.Level == unix.SOL_IP:
			d.To = netip.AddrFrom4((*unix.Inet4Pktinfo)(unsafe.Pointer(&c.at)).Spec_dst)
		case c.Level == unix.SOL_IPV6:
			d.To = netip.AddrFrom16((*unix.Inet6Pktinfo)(unsafe.Pointer(&c.at)).Addr).Unmap()
		default:
			d.Arrival = arrival(time.Unix(c.at.Unix()), in.drained, now)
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
