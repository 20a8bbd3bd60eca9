package sock

import (
	"io"
	"net"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

type wireReader struct {
	raw     syscall.RawConn // nil until it gathers
	drained bool

	into  []byte
	n     int
	errno syscall.Errno
	read  func(fd uintptr) // made once: a closure for each read would allocate
}

func (r *Reader) Read(p []byte) (int, error) {
	w := &r.wire
	if len(p) == 0 || !r.gathering() || w.raw == nil && !w.prepare(r.conn) {
		return r.readAtOnce(p)
	}
	for w.into = p; ; {
		if w.drained {
			r.wait()
		}
		if err := w.raw.Control(w.read); err != nil {
			return 0, err
		}
		r.size, r.from, r.to = w.n, r.to, time.Now()
		switch w.drained = w.n < len(p); {
		case w.errno == unix.EAGAIN, w.errno == unix.EINTR:
		case w.errno != 0:
			return 0, w.errno
		case w.n == 0:
			return 0, io.EOF
		default:
			return w.n, nil
		}
	}
}

// prepare reports whether conn is plain TCP, which can be gathered.
func (w *wireReader) prepare(conn net.Conn) bool {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return false
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return false
	}
	w.raw, w.read = raw, func(fd uintptr) {
		n, _, errno := unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(&w.into[0])), uintptr(len(w.into)))
		w.n, w.errno = int(n), errno
	}
	// Below this mark the kernel does not wake the poller.
	_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVLOWAT, 128<<10) })
	return true
}
