package player

import (
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tsproxy/tsproxy/internal/sock"
)

// A Receiver reads UDP ports by sweeping them in turn with recvmmsg. Nothing
// waits on a port, so a sender on loopback pays for no wake-up, and the kernel
// stamps each arrival, so reading late changes no figure.
type Receiver struct {
	sweepers []*sweeper
	opened   atomic.Uint32
	// stamping keeps the kernel's timestamps on, which take a moment to start.
	stamping int
	done     chan struct{}
	running  sync.WaitGroup
}

// NewReceiver starts a receiver that delivers the first keep bytes of each
// packet, up to an interval after it came.
func NewReceiver(keep int, interval time.Duration) (*Receiver, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1) // each port checks this
	r := &Receiver{stamping: fd, done: make(chan struct{})}
	for range max(1, runtime.GOMAXPROCS(0)/2) {
		s := newSweeper(keep)
		r.sweepers = append(r.sweepers, s)
		r.running.Go(func() { s.run(interval, r.done) })
	}
	return r, nil
}

// Close stops the receiver, after its players have been closed.
func (r *Receiver) Close() {
	close(r.done)
	r.running.Wait()
	unix.Close(r.stamping)
}

// A port is a track's pair of sockets. RTCP is taken in and never read.
type port struct {
	number  int
	rtcp    *net.UDPConn
	deliver func(Packet)
	sweeper *sweeper
	fd      int // negative once closed; under the sweeper's lock
}

func (r *Receiver) open(ip netip.Addr, deliver func(Packet)) (*port, error) {
	rtp, rtcp, err := sock.BindPair(ip, 0)
	if err != nil {
		return nil, err
	}
	s := r.sweepers[r.opened.Add(1)%uint32(len(r.sweepers))]
	p := &port{number: int(sock.AddrPort(rtp.LocalAddr()).Port()), rtcp: rtcp, deliver: deliver, sweeper: s}
	if p.fd, err = detach(rtp); err != nil {
		rtcp.Close()
		return nil, err
	}
	_ = rtcp.SetReadBuffer(1) // only saves memory
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ports = append(s.ports, p)
	return p, nil
}

// detach turns a socket into a descriptor that stamps arrivals, and that nothing waits on.
func detach(socket *net.UDPConn) (int, error) {
	_ = socket.SetReadBuffer(socketBuffer) // too small a buffer shows as drops
	fd, err := sock.Detach(socket)
	if err != nil {
		return 0, err
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1); err != nil {
		unix.Close(fd)
		return 0, os.NewSyscallError("setsockopt", err)
	}
	return fd, nil
}

func (p *port) close() (dropped int64) {
	p.rtcp.Close()
	s := p.sweeper
	s.mu.Lock()
	defer s.mu.Unlock()
	s.drain(p)
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, _ = unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(p.fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0) // kernels before 4.12 do not tell
	unix.Close(p.fd)
	p.fd = -1
	return int64(info[unix.SK_MEMINFO_DROPS])
}

const batchSize = 64

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	size uint32
}

// stamp is the one control message that a port gets.
type stamp struct {
	unix.Cmsghdr
	at unix.Timespec
}

// A sweeper reads its share of the ports into one set of buffers.
type sweeper struct {
	mu      sync.Mutex
	ports   []*port
	headers [batchSize]mmsghdr
	iovecs  [batchSize]unix.Iovec
	stamps  [batchSize]stamp
	buffers [batchSize][]byte
}

func newSweeper(keep int) *sweeper {
	s := &sweeper{}
	for i := range s.headers {
		s.buffers[i] = make([]byte, keep)
		s.iovecs[i].Base = &s.buffers[i][0]
		s.iovecs[i].SetLen(keep)
		h := &s.headers[i]
		h.Iov, h.Control = &s.iovecs[i], (*byte)(unsafe.Pointer(&s.stamps[i]))
		h.SetIovlen(1)
		h.SetControllen(int(unsafe.Sizeof(stamp{})))
	}
	return s
}

func (s *sweeper) run(interval time.Duration, done <-chan struct{}) {
	var ports []*port
	for tick := time.Tick(interval); ; {
		select {
		case <-done:
			return
		case <-tick:
		}
		s.mu.Lock()
		s.ports = slices.DeleteFunc(s.ports, func(p *port) bool { return p.fd < 0 })
		ports = append(ports[:0], s.ports...)
		s.mu.Unlock()
		for _, p := range ports {
			s.mu.Lock()
			s.drain(p)
			s.mu.Unlock()
		}
	}
}

func (s *sweeper) drain(p *port) {
	for p.fd >= 0 {
		// MSG_TRUNC gives the true size of a datagram that was not copied whole.
		n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(p.fd),
			uintptr(unsafe.Pointer(&s.headers[0])), batchSize, unix.MSG_DONTWAIT|unix.MSG_TRUNC, 0, 0)
		if errno != 0 {
			return
		}
		for i := range n {
			size, buffer := int(s.headers[i].size), s.buffers[i]
			p.deliver(Packet{Data: buffer[:min(size, len(buffer))], Size: size, Arrival: Instant(s.stamps[i].at.Nano())})
		}
		if n < batchSize {
			return
		}
	}
}
