package sock

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// laneBuffer is a lane's send buffer, which the kernel doubles. It is less than most
// shapers queue, so that a slow one holds the lane up before it drops anything.
const laneBuffer = 24 << 10

// A lane is a socket for one destination alone, on the port of the shared one.
//
// The kernel charges a datagram to its socket until it has left the machine. Those that
// wait for a dead neighbour or behind a shaper would fill the shared socket's buffer, and
// stop all sending. So a destination whose datagrams the shared socket does not take gets
// a lane, and from then on can only hold up itself.
type lane struct {
	shared *UDP
	to     *Destination

	mu      sync.Mutex
	fd      int // -1 if there is none to be had, and the shared socket has to do
	closed  bool
	backlog [][]byte // datagrams that the kernel has yet to take
	visits  int
}

// isolation is what a socket needs to give out lanes.
type isolation struct {
	unreachable func(netip.AddrPort) // nil unless the socket isolates
	received    func(Datagram)
	dropped     atomic.Int64
}

// Isolate keeps destinations from holding each other up. What the system cannot take at
// once is kept, and the destination is not Ready until that has gone. Unreachable is told
// of each report that one is not there, and received gets what one sends that Receive does
// not. Both must return at once, and received may keep the data. It must be called before any other method.
func (u *UDP) Isolate(unreachable func(netip.AddrPort), received func(Datagram)) {
	u.wire.isolation.unreachable, u.wire.isolation.received = unreachable, received
	u.wire.input.drainErrors = u.drainErrors
	// The port has been bound without this, so another program cannot have it.
	_ = u.wire.socket.Control(func(fd uintptr) { share(int(fd)) })
}

func share(fd int) {
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1)
	// With these, a drop in the machine's own queues is an error, and ICMP is passed on.
	_ = unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_RECVERR, 1)
	_ = unix.SetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_RECVERR, 1)
}

// Dropped counts the datagrams that a queue in this machine has dropped. They were sent again.
func (u *UDP) Dropped() int64 { return u.wire.isolation.dropped.Load() }

func (u *UDP) newLane(shared int, to *Destination) *lane {
	l := &lane{shared: u, to: to, fd: -1}
	local, err := unix.Getsockname(shared)
	if err != nil {
		return l
	}
	fd, err := unix.Socket(int(to.wire.name.Family), unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return l
	}
	share(fd)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, laneBuffer)
	for _, o := range [...][2]int{
		{unix.SOL_IP, unix.IP_TOS}, {unix.SOL_IPV6, unix.IPV6_TCLASS}, {unix.SOL_IPV6, unix.IPV6_V6ONLY},
		{unix.SOL_IP, unix.IP_TRANSPARENT}, {unix.SOL_IPV6, unix.IPV6_TRANSPARENT},
	} {
		if value, err := unix.GetsockoptInt(shared, o[0], o[1]); err == nil {
			_ = unix.SetsockoptInt(fd, o[0], o[1], value) // as on the shared one, where it worked
		}
	}
	// Once connected, it gets nothing that is meant for the shared socket.
	if unix.Bind(fd, local) != nil || connectTo(fd, &to.wire) != 0 {
		unix.Close(fd)
		return l
	}
	l.fd = fd
	return l
}

func connectTo(fd int, to *wireAddress) unix.Errno {
	_, _, errno := unix.Syscall(unix.SYS_CONNECT, uintptr(fd), uintptr(unsafe.Pointer(&to.name)), uintptr(to.length))
	return errno
}

// isPassing reports whether an error says that the same may be sent later.
func isPassing(errno unix.Errno) bool { return errno == unix.EAGAIN || errno == unix.ENOBUFS }

// send sends one message of a batch, or keeps its datagrams. It returns how many were refused for good.
func (l *lane) send(header *mmsghdr, datagrams [][]byte) (refused int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return 0
	}
	if len(l.backlog) == 0 && l.transmit(&header.Msghdr, len(datagrams)/2) == 0 {
		return 0
	}
	for i := 0; i < len(datagrams); i += 2 {
		l.backlog = append(l.backlog, append(append([]byte(nil), datagrams[i]...), datagrams[i+1]...))
	}
	return l.flush()
}

func (l *lane) transmit(m *unix.Msghdr, datagrams int) (errno unix.Errno) {
	send := func(fd uintptr) {
		// The first error may be an ICMP report about an earlier datagram.
		for range 2 {
			if _, _, errno = unix.RawSyscall(unix.SYS_SENDMSG, fd, uintptr(unsafe.Pointer(m)), unix.MSG_DONTWAIT); errno == 0 || isPassing(errno) {
				return
			}
			l.shared.drainErrors(fd)
		}
	}
	if l.fd >= 0 {
		send(uintptr(l.fd))
	} else if l.shared.wire.socket.Control(send) != nil {
		return unix.EBADF
	}
	if errno == unix.ENOBUFS {
		l.shared.wire.isolation.dropped.Add(int64(datagrams))
	}
	return errno
}

// flush sends as much of the backlog as the kernel takes.
func (l *lane) flush() (refused int) {
	for to := &l.to.wire; len(l.backlog) > 0; l.backlog = l.backlog[1:] {
		m := unix.Msghdr{Name: (*byte)(unsafe.Pointer(&to.name)), Namelen: to.length, Iov: new(iovec(l.backlog[0])), Iovlen: 1}
		if len(to.source) > 0 {
			m.Control = &to.source[0]
			m.SetControllen(len(to.source))
		}
		if errno := l.transmit(&m, 1); isPassing(errno) {
			break
		} else if errno != 0 {
			refused++
		}
	}
	return refused
}

// Ready reports whether all that was sent to d has been taken by the system, and how many
// datagrams that had been kept were refused in the end. It should be asked before each send.
func (d *Destination) Ready() (ready bool, refused int) {
	l := d.wire.lane.Load()
	if l == nil {
		return true, 0
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	const listenEvery = 4
	if l.visits++; l.fd >= 0 && l.visits%listenEvery == 0 {
		l.listen()
	}
	refused = l.flush()
	return len(l.backlog) == 0, refused
}

// listen takes what has come to the lane, in place of the shared socket.
func (l *lane) listen() {
	const most = 16
	var buffer [1500]byte
	for range most {
		n, _, err := unix.Recvfrom(l.fd, buffer[:], unix.MSG_DONTWAIT)
		if errors.Is(err, unix.EAGAIN) {
			return
		} else if err != nil {
			l.shared.drainErrors(uintptr(l.fd))
			continue
		}
		l.shared.wire.isolation.received(Datagram{Data: append([]byte(nil), buffer[:n]...), From: l.to.addr, To: l.to.from, Arrival: time.Now()})
	}
}

// Close frees what d has of its own. Nothing is sent to it afterwards.
func (d *Destination) Close() {
	l := d.wire.lane.Swap(closedLane)
	if l == nil || l == closedLane {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.fd >= 0 {
		unix.Close(l.fd)
	}
	l.fd, l.closed, l.backlog = -1, true, nil
}

var closedLane = &lane{fd: -1, closed: true}

// drainErrors passes on the reports, from ICMP or from ARP giving up, that a socket has queued.
func (u *UDP) drainErrors(fd uintptr) {
	const most = 1024
	var control [128]byte
	for range most {
		_, n, _, to, err := unix.Recvmsg(int(fd), nil, control[:], unix.MSG_ERRQUEUE|unix.MSG_DONTWAIT)
		if err != nil {
			return
		}
		if n < unix.CmsgLen(4) {
			continue
		}
		switch unix.Errno(binary.NativeEndian.Uint32(control[unix.CmsgLen(0):])) {
		case unix.ECONNREFUSED, unix.EHOSTUNREACH, unix.EHOSTDOWN, unix.ENETUNREACH:
			u.wire.isolation.unreachable(addrPortOf(to))
		}
	}
}

func addrPortOf(a unix.Sockaddr) netip.AddrPort {
	switch a := a.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
	case *unix.SockaddrInet6:
		ip := netip.AddrFrom16(a.Addr).Unmap()
		if link, err := net.InterfaceByIndex(int(a.ZoneId)); a.ZoneId != 0 && err == nil {
			ip = ip.WithZone(link.Name)
		}
		return netip.AddrPortFrom(ip, uint16(a.Port))
	}
	return netip.AddrPort{}
}
