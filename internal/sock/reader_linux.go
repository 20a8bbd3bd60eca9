package sock

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// lowWater is how many bytes wake a gathered connection's reader before its beat.
// So does the connection's end.
const lowWater = 128 << 10

type wireReader struct {
	rhythm
	raw syscall.RawConn // nil until it gathers

	into  []byte
	errno syscall.Errno
	read  func(fd uintptr) bool // made once: a closure for each read would allocate
}

// Gather has a plain TCP connection read at an interval, a multiple of Beat. Each
// packet would otherwise wake the process, at more cost than storing it. A shorter
// interval than the last brings on a read at once.
func (r *Reader) Gather(every time.Duration) {
	if _, plain := r.conn.(*net.TCPConn); plain {
		r.wire.set(r.conn, every)
	}
}

func (r *Reader) Read(p []byte) (int, error) {
	w := &r.wire
	if len(p) == 0 {
		return 0, nil
	}
	if w.raw == nil && !w.begun() {
		// Gather may begin, and hurry, while this waits.
		if n, err := r.readAtOnce(p); !errors.Is(err, os.ErrDeadlineExceeded) || !w.begun() {
			return n, err
		}
	}
	if w.raw == nil {
		if err := r.prepare(); err != nil {
			return 0, err
		}
	}
	for w.into = p; ; {
		switch err := w.raw.Read(w.read); {
		case errors.Is(err, os.ErrDeadlineExceeded):
			w.arm(r.conn)
		case err != nil:
			return 0, err
		case w.errno != 0:
			return 0, os.NewSyscallError("read", w.errno)
		case r.size == 0:
			return 0, io.EOF
		default:
			return r.size, nil
		}
	}
}

func (r *Reader) prepare() (err error) {
	w := &r.wire
	if w.raw, err = r.conn.(*net.TCPConn).SyscallConn(); err != nil {
		return err
	}
	w.read = func(fd uintptr) (done bool) {
		// It does not block, so the scheduler need not hear of the call.
		n, _, errno := unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(&w.into[0])), uintptr(len(w.into)))
		r.size, r.from, r.to, w.errno = int(n), r.to, time.Now(), errno
		return errno != unix.EAGAIN
	}
	w.arm(r.conn)
	// Without the mark it is only woken more often.
	return w.raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVLOWAT, lowWater) })
}
