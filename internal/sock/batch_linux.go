package sock

import (
	"encoding/binary"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	size uint32
}

// controlSpace holds a source address and a segment size on any architecture.
const controlSpace = 64

// A wireBatch is a Batch as sendmmsg takes it. Its slices are reused.
type wireBatch struct {
	headers  []mmsghdr
	iovecs   []unix.Iovec // two for each datagram
	controls [][controlSpace / 8]uint64

	socket   *UDP
	refused  int
	transmit func(fd uintptr) // made once: a closure for each send would allocate
}

func (u *UDP) send(b *Batch) int {
	w := &b.wire
	if w.transmit == nil {
		w.transmit = b.transmit
	}
	w.socket, w.refused = u, 0
	// Control, unlike Write, lets senders use the socket at the same time.
	if err := u.wire.socket.Control(w.transmit); err != nil {
		return len(b.parts) / 2
	}
	return w.refused
}

func (b *Batch) transmit(fd uintptr) {
	w := &b.wire
	w.iovecs = w.iovecs[:0]
	for _, part := range b.parts {
		w.iovecs = append(w.iovecs, iovec(part))
	}
	if w.socket.noGSO.Load() {
		for i := len(b.messages) - 1; i >= 0; i-- {
			b.split(i)
		}
	}
	b.pack()

	for done, failures := 0, 0; done < len(b.messages); {
		shared := done
		for shared < len(b.messages) && b.messages[shared].to.wire.lane.Load() == nil {
			shared++
		}
		m := &b.messages[done]
		if shared == done {
			w.refused += m.to.wire.lane.Load().send(&w.headers[done], b.parts[2*m.first:][:2*m.count])
			done, failures = done+1, 0
			continue
		}
		// It does not block, so the scheduler need not hear of the call.
		n, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, fd, uintptr(unsafe.Pointer(&w.headers[done])), uintptr(shared-done), unix.MSG_DONTWAIT, 0, 0)
		isolates := w.socket.wire.isolation.unreachable != nil
		switch failures++; {
		case errno == 0:
			done, failures = done+int(n), 0
		case errno == unix.EINTR:
		case isolates && !isPassing(errno) && failures == 1: // it may be a report about an earlier datagram
			w.socket.drainErrors(fd)
		case m.count > 1 && !isPassing(errno):
			// EIO is a device without checksum offload. Other errors, such as a
			// segment over the path's MTU, concern this destination only.
			if errno == unix.EIO {
				w.socket.noGSO.Store(true)
			}
			b.split(done)
			b.pack()
		case isolates:
			w.isolate(int(fd), m, errno)
		default:
			w.refused, done, failures = w.refused+m.count, done+1, 0
		}
	}
}

func (w *wireBatch) isolate(fd int, m *message, errno unix.Errno) {
	if errno == unix.ENOBUFS {
		w.socket.wire.isolation.dropped.Add(int64(m.count))
	}
	if l := w.socket.newLane(fd, m.to); !m.to.wire.lane.CompareAndSwap(nil, l) && l.fd >= 0 {
		unix.Close(l.fd)
	}
}

// split turns message i into one for each of its datagrams.
func (b *Batch) split(i int) {
	m := b.messages[i]
	b.messages = slices.Grow(b.messages, m.count-1)[:len(b.messages)+m.count-1]
	copy(b.messages[i+m.count:], b.messages[i+1:])
	for k := range m.count {
		b.messages[i+k] = message{to: m.to, first: m.first + k, count: 1}
	}
}

func (b *Batch) pack() {
	w := &b.wire
	w.headers = slices.Grow(w.headers[:0], len(b.messages))[:len(b.messages)]
	w.controls = slices.Grow(w.controls[:0], len(b.messages))[:len(b.messages)]
	for i, m := range b.messages {
		h := &w.headers[i]
		h.Msghdr = unix.Msghdr{
			Name:    (*byte)(unsafe.Pointer(&m.to.wire.name)),
			Namelen: m.to.wire.length,
			Iov:     &w.iovecs[2*m.first],
		}
		h.SetIovlen(2 * m.count)
		control := (*[controlSpace]byte)(unsafe.Pointer(&w.controls[i]))[:0]
		control = append(control, m.to.wire.source...)
		if m.count > 1 {
			control = appendSegmentSize(control, m.segment)
		}
		if len(control) > 0 {
			h.Control = &control[0]
			h.SetControllen(len(control))
		}
	}
}

func appendSegmentSize(control []byte, size int) []byte {
	at := len(control)
	control = control[:at+unix.CmsgSpace(2)]
	h := (*unix.Cmsghdr)(unsafe.Pointer(&control[at]))
	h.Level, h.Type = unix.IPPROTO_UDP, unix.UDP_SEGMENT
	h.SetLen(unix.CmsgLen(2))
	binary.NativeEndian.PutUint16(control[at+unix.CmsgLen(0):], uint16(size))
	return control
}

func iovec(b []byte) unix.Iovec {
	v := unix.Iovec{Base: unsafe.SliceData(b)}
	v.SetLen(len(b))
	return v
}
