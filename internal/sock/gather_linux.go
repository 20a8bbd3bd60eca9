package sock

import (
	"io"
	"net"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A gatherer reads a TCP connection at intervals, not at each arrival.
type gatherer struct {
	raw     syscall.RawConn
	every   time.Duration
	drained bool

	into  []byte
	n     int
	errno syscall.Errno
	read  func(fd uintptr) // made once: a closure for each read would allocate
}

// Gather returns a reader of conn that takes what has arrived at each multiple
// of an interval. All such readers wake together, where each packet of each
// would otherwise wake the process, at more cost than storing it.
func Gather(conn net.Conn, every time.Duration) io.Reader {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	g := &gatherer{raw: raw, every: every}
	g.read = func(fd uintptr) {
		n, _, errno := unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(&g.into[0])), uintptr(len(g.into)))
		g.n, g.errno = int(n), errno
	}
	// Below this mark the kernel does not wake the poller.
	_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVLOWAT, 128<<10) })
	return g
}

func (g *gatherer) Read(p []byte) (int, error) {
	for g.into = p; len(p) > 0; {
		if g.drained {
			time.Sleep(UntilBeat(g.every))
		}
		if err := g.raw.Control(g.read); err != nil {
			return 0, err
		}
		switch g.drained = g.n < len(p); {
		case g.errno == unix.EAGAIN, g.errno == unix.EINTR:
		case g.errno != 0:
			return 0, g.errno
		case g.n == 0:
			return 0, io.EOF
		default:
			return g.n, nil
		}
	}
	return 0, nil
}
