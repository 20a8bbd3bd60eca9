package relay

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

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A Relay carries an intercepted viewer's messages to the origin, and back. One
// goroutine calls it.
type Relay struct {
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
	Request *wire.Message
	Reply   *wire.Message // nil until it has come
	Sent    time.Time
}

// LastDescribed returns the latest DESCRIBE, or the zero value if there was none.
func (r *Relay) LastDescribed() Described {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.described
}

// Share notes that the node answers some of the viewer's requests itself. From
// then on the viewer stays connected when the origin hangs up.
func (r *Relay) Share() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.shared = true
}

// IsOpen reports whether the origin is connected.
func (r *Relay) IsOpen() bool {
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
func (r *Relay) connect() error {
	if r.IsOpen() {
		return nil
	}
	r.Close()
	if err := r.dial(); err != nil {
		r.origin = nil
		return err
	}
	r.ended = make(chan struct{})
	go r.pump(r.origin, r.ended)
	return nil
}

// Pass sends the origin a message as it came.
func (r *Relay) Pass(m *wire.Message) error {
	if err := r.connect(); err != nil {
		return err
	}
	text := m.Raw
	if transport := m.Header.Get("Transport"); !r.asViewer && strings.Contains(transport, "client_port") && !strings.Contains(transport, "destination") {
		text = bytes.ReplaceAll(text, []byte("client_port"), []byte("destination="+r.viewer.String()+";client_port"))
	}
	if m.Method == "DESCRIBE" {
		r.mu.Lock()
		r.described = Described{Request: m, Sent: time.Now()}
		r.mu.Unlock()
	}
	_ = r.origin.SetWriteDeadline(time.Now().Add(r.dialer.timeout))
	_, err := r.origin.Write(text)
	return err
}

// Ask sends a DESCRIBE whose reply the viewer does not see.
func (r *Relay) Ask(m *wire.Message) Described {
	answer := make(chan Described, 1)
	r.mu.Lock()
	r.private = answer
	r.mu.Unlock()
	if r.Pass(m) != nil {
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
func (r *Relay) PassFrame(reader *bufio.Reader) error {
	frame, err := readWholeFrame(reader)
	if err != nil {
		return err
	}
	return r.Pass(&wire.Message{Raw: frame})
}

func readWholeFrame(r *bufio.Reader) ([]byte, error) {
	channel, size, err := wire.ReadFrameHeader(r)
	if err != nil {
		return nil, err
	}
	frame := append([]byte{'$', channel, byte(size >> 8), byte(size)}, make([]byte, size)...)
	_, err = io.ReadFull(r, frame[4:])
	return frame, err
}

// Splice gives up on understanding the viewer, and passes on all that it sends.
func (r *Relay) Splice(m *wire.Message, rest io.Reader) error {
	if err := r.Pass(&wire.Message{Raw: m.Raw}); err != nil {
		return err
	}
	_ = r.stream.SetReadDeadline(time.Time{})
	_ = r.origin.SetWriteDeadline(time.Time{})
	_, err := io.Copy(r.origin, rest)
	return errors.Join(err, io.EOF)
}

// pump carries the origin's side to the viewer, a whole message at a time, so
// that it can share the connection with a session of ours.
func (r *Relay) pump(origin net.Conn, ended chan<- struct{}) {
	defer close(ended)
	reader := bufio.NewReader(origin)
	for {
		text, err := r.next(reader)
		if _, garbled := errors.AsType[*wire.Error](err); garbled {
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
func (r *Relay) next(reader *bufio.Reader) ([]byte, error) {
	isFrame, err := wire.NextIsFrame(reader)
	if err != nil {
		return nil, err
	}
	if isFrame {
		return readWholeFrame(reader)
	}
	m, err := wire.ReadMessage(reader)
	r.mu.Lock()
	defer r.mu.Unlock()
	if asked := r.described.Request; err == nil && m.Status != 0 && asked != nil && r.described.Reply == nil &&
		m.Header.Get("CSeq") == asked.Header.Get("CSeq") && (m.Status != wire.StatusOK || m.Body != nil) {
		r.described.Reply = m
		if r.private != nil {
			r.private <- r.described
			r.private = nil
			return nil, nil
		}
	}
	return m.Raw, err
}

// Close hangs up on the origin, and waits until nothing more goes to the viewer.
func (r *Relay) Close() {
	if r.origin != nil {
		r.origin.Close()
		<-r.ended
		r.origin = nil
	}
}
