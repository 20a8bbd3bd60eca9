package sock

import (
	"net"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

type wireStream struct {
	raw     syscall.RawConn // nil if the connection is no plain socket
	iovecs  []unix.Iovec
	written int
	writev  func(fd uintptr) // made once: a closure for each write would allocate
}

func (w *wireStream) prepare(conn net.Conn) {
	if socket, ok := conn.(syscall.Conn); ok {
		w.raw, _ = socket.SyscallConn()
	}
	w.writev = func(fd uintptr) {
		n, _, errno := unix.RawSyscall(unix.SYS_WRITEV, fd, uintptr(unsafe.Pointer(&w.iovecs[0])), uintptr(len(w.iovecs)))
		if errno == 0 {
			w.written = int(n)
		}
	}
}

// write returns how many bytes the kernel took without blocking. An error shows
// again when the rest is written.
func (w *wireStream) write(buffers [][]byte) int {
	if w.raw == nil || len(buffers) == 0 || len(buffers) == 1 && len(buffers[0]) == 0 {
		return 0
	}
	w.iovecs, w.written = w.iovecs[:0], 0
	for _, b := range buffers {
		w.iovecs = append(w.iovecs, iovec(b))
	}
	_ = w.raw.Control(w.writev)
	return w.written
}

// LimitUnsent keeps the kernel from taking much more than so many bytes beyond those that are
// on their way. Otherwise it takes megabytes for a viewer who does not read.
func (s *Stream) LimitUnsent(bytes int) {
	if s.wire.raw != nil {
		_ = s.wire.raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, bytes) })
	}
}
