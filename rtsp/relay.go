package rtsp

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"
)

// A relay carries an intercepted viewer's messages to the origin, and back. One
// goroutine calls it.
type relay struct {
	dialer   *Dialer
	stream   *sock.Stream // the viewer's
	viewer   netip.Addr
	address  netip.AddrPort // the origin's
	origin   net.Conn       // dialled at the first message for it
	asViewer bool           // it comes from the viewer's own address
	ended    chan struct{}

	mu        sync.Mutex
	described Described
	private   chan Described // takes the reply to a DESCRIBE, if the viewer did not ask for it
	shared    bool
}

// Described is a DESCRIBE that went to the origin.
type Described struct {
	Request *message
	Reply   *message // nil until it has come
	Sent    time.Time
}

// LastDescribed returns the latest DESCRIBE, or the zero value if there was none.
func (r *relay) LastDescribed() Described {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.described
}

// Share notes that the node answers some of the viewer's requests itself. From
// then on the viewer stays connected when the origin hangs up.
func (r *relay) Share() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.shared = true
}

// isOpen reports whether the origin is connected.
func (r *relay) isOpen() bool {
	if r.origin == nil {
		return false
	}
	select {
	case <-r.ended:
		return false
	default:
		return true
	}
}

// connect makes sure of a connection to the origin.
func (r *relay) connect() error {
	if r.isOpen() {
		return nil
	}
	r.close()
	if err := r.dial(); err != nil {
		r.origin = nil
		return err
	}
	r.ended = make(chan struct{})
	go r.pump(r.origin, r.ended)
	return nil
}

// pass sends the origin a message as it came.
func (r *relay) pass(m *message) error {
	if err := r.connect(); err != nil {
		return err
	}
	text := m.raw
	if transport := m.header.Get("Transport"); !r.asViewer && strings.Contains(transport, "client_port") && !strings.Contains(transport, "destination") {
		text = bytes.ReplaceAll(text, []byte("client_port"), []byte("destination="+r.viewer.String()+";client_port"))
	}
	if m.method == "DESCRIBE" {
		r.mu.Lock()
		r.described = Described{Request: m, Sent: time.Now()}
		r.mu.Unlock()
	}
	_ = r.origin.SetWriteDeadline(time.Now().Add(r.dialer.timeout))
	_, err := r.origin.Write(text)
	return err
}

// ask sends a DESCRIBE whose reply the viewer does not see.
func (r *relay) ask(m *message) Described {
	answer := make(chan Described, 1)
	r.mu.Lock()
	r.private = answer
	r.mu.Unlock()
	if r.pass(m) != nil {
		return Described{}
	}
	select {
	case d := <-answer:
		return d
	case <-r.ended:
	case <-time.After(dialTimeout):
	}
	return Described{}
}

// PassFrame sends on the interleaved frame that is next in the viewer's reader.
func (r *relay) PassFrame(reader *bufio.Reader) error {
	frame, err := readWholeFrame(reader)
	if err != nil {
		return err
	}
	return r.pass(&message{raw: frame})
}

func readWholeFrame(r *bufio.Reader) ([]byte, error) {
	channel, size, err := readFrameHeader(r)
	if err != nil {
		return nil, err
	}
	frame := append([]byte{'$', channel, byte(size >> 8), byte(size)}, make([]byte, size)...)
	_, err = io.ReadFull(r, frame[4:])
	return frame, err
}

// splice gives up on understanding the viewer, and passes on all that it sends.
func (r *relay) splice(m *message, rest io.Reader) error {
	if err := r.pass(&message{raw: m.raw}); err != nil {
		return err
	}
	_ = r.stream.SetReadDeadline(time.Time{})
	_ = r.origin.SetWriteDeadline(time.Time{})
	_, err := io.Copy(r.origin, rest)
	return errors.Join(err, io.EOF)
}

// pump carries the origin's side to the viewer, a whole message at a time, so
// that it can share the connection with a session of ours.
func (r *relay) pump(origin net.Conn, ended chan<- struct{}) {
	defer close(ended)
	reader := bufio.NewReader(origin)
	for {
		text, err := r.next(reader)
		if _, garbled := errors.AsType[*Error](err); garbled {
			_, _ = io.Copy(r.stream, io.MultiReader(bytes.NewReader(text), reader))
		} else if err == nil && len(text) > 0 {
			_, err = r.stream.Write(text)
		}
		if err != nil {
			break
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.private = nil; !r.shared {
		r.stream.Conn.Close()
	}
}

// next returns the origin's next frame or message, or nothing if it is private.
func (r *relay) next(reader *bufio.Reader) ([]byte, error) {
	isFrame, err := nextIsFrame(reader)
	if err != nil {
		return nil, err
	}
	if isFrame {
		return readWholeFrame(reader)
	}
	m, err := readMessage(reader)
	r.mu.Lock()
	defer r.mu.Unlock()
	if asked := r.described.Request; err == nil && m.status != 0 && asked != nil && r.described.Reply == nil &&
		m.header.Get("CSeq") == asked.header.Get("CSeq") && (m.status != statusOK || m.body != nil) {
		r.described.Reply = m
		if r.private != nil {
			r.private <- r.described
			r.private = nil
			return nil, nil
		}
	}
	return m.raw, err
}

// close hangs up on the origin, and waits until nothing more goes to the viewer.
func (r *relay) close() {
	if r.origin != nil {
		r.origin.Close()
		<-r.ended
		r.origin = nil
	}
}
