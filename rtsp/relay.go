package rtsp

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	dialTimeout = 5 * time.Second
	// trialTimeout is how long the first try at dialling as the viewer may take.
	trialTimeout = 1500 * time.Millisecond
)

var sessionLine = regexp.MustCompile(`(?im)^Session:.*\n`)

// A relay carries an intercepted viewer's messages to the origin, and back.
type relay struct {
	*connection
	interceptor Interceptor
	origin      net.Conn // dialled at the first message for it
	asViewer    bool     // it comes from the viewer's own address
	ended       chan struct{}

	mu         sync.Mutex
	describing *message    // the DESCRIBE that awaits its reply
	private    chan *grant // takes that reply, if the viewer did not ask for it
	asked      time.Time   // when it was sent
	channel    string      // what it was for
	granted    *grant
	ours       bool // the viewer has had a session with the Handler
}

// lastGrant returns the outcome of a recent DESCRIBE, and the channel it was for.
func (r *relay) lastGrant() (g *grant, channel string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.asked) > grantLife {
		return nil, ""
	}
	return r.granted, r.channel
}

func (r *relay) isOpen() bool {
	if r == nil || r.origin == nil {
		return false
	}
	select {
	case <-r.ended:
		return false
	default:
		return true
	}
}

// takes reports whether a message stays here, rather than going to the origin.
func (r *relay) takes(x *exchange) bool {
	if x.status != 0 {
		return len(r.sessions) > 0
	}
	if x.granted = r.claim(x); x.granted == nil {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ours = true
	return true
}

// dial connects from the viewer's own address, so that the origin judges it by
// that and sends it UDP directly. If the network has never once routed such a
// connection back here, the node's own address has to do.
func (r *relay) dial() (err error) {
	s := r.server
	ctx, cancel := context.WithTimeout(s.ctx, dialTimeout)
	defer cancel()
	proven := s.impersonates.Load()
	if proven || time.Since(*s.lastTrial.Load()) > time.Minute {
		trial := ctx
		if !proven {
			trial, cancel = context.WithTimeout(ctx, trialTimeout)
			defer cancel()
		}
		r.origin, err = sock.DialAs(trial, r.remote.Addr(), r.local)
		if r.asViewer = err == nil; r.asViewer {
			s.impersonates.Store(true)
		}
		if r.asViewer || s.impersonates.Load() || trial.Err() == nil {
			return err
		}
	}
	if r.origin, err = new(net.Dialer).DialContext(ctx, "tcp", r.local.String()); err == nil && time.Since(*s.lastTrial.Load()) > time.Minute {
		s.lastTrial.Store(new(time.Now()))
		s.options.Logger.Warn("the origin's replies to viewers' addresses are not routed here, so it sees this node's address instead")
	}
	return err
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
	if id, _, _ := strings.Cut(m.header.Get("Session"), ";"); r.server.session(id) != nil {
		text = sessionLine.ReplaceAll(text, nil) // the origin has never heard of it
	}
	if transport := m.header.Get("Transport"); !r.asViewer && strings.Contains(transport, "client_port") && !strings.Contains(transport, "destination") {
		text = bytes.ReplaceAll(text, []byte("client_port"), []byte("destination="+r.remote.Addr().String()+";client_port"))
	}
	if m.method == "DESCRIBE" {
		t, _ := parseTarget(m.target, nil)
		r.mu.Lock()
		r.describing, r.asked, r.channel, r.granted = m, time.Now(), t.channel, nil
		r.mu.Unlock()
	}
	_ = r.origin.SetWriteDeadline(time.Now().Add(r.server.options.Timeout))
	_, err := r.origin.Write(text)
	return err
}

// ask sends a DESCRIBE whose reply the viewer does not see.
func (r *relay) ask(m *message) *grant {
	answer := make(chan *grant, 1)
	r.mu.Lock()
	r.private = answer
	r.mu.Unlock()
	if r.pass(m) != nil {
		return nil
	}
	select {
	case g := <-answer:
		return g
	case <-r.ended:
	case <-time.After(dialTimeout):
	}
	return nil
}

// passFrame sends on a viewer's interleaved frame, unless it is for our session.
func (r *relay) passFrame() error {
	channel, size, err := readFrameHeader(r.reader)
	if err != nil {
		return err
	}
	frame, err := readFrameBody(r.reader, channel, size)
	if err != nil || len(r.sessions) > 0 {
		return err
	}
	return r.pass(&message{raw: frame})
}

func readFrameBody(r *bufio.Reader, channel uint8, size int) ([]byte, error) {
	frame := append([]byte{'$', channel, byte(size >> 8), byte(size)}, make([]byte, size)...)
	_, err := io.ReadFull(r, frame[4:])
	return frame, err
}

// splice gives up on understanding the viewer, and passes on all that it sends.
func (r *relay) splice(m *message) error {
	if err := r.pass(&message{raw: m.raw}); err != nil {
		return err
	}
	_ = r.stream.SetReadDeadline(time.Time{})
	_ = r.origin.SetWriteDeadline(time.Time{})
	_, err := io.Copy(r.origin, r.reader)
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
	if r.private = nil; !r.ours {
		r.hangUp()
	}
}

// next returns the origin's next frame or message, or nothing if it is private.
func (r *relay) next(reader *bufio.Reader) ([]byte, error) {
	isFrame, err := nextIsFrame(reader)
	if err != nil {
		return nil, err
	}
	if isFrame {
		channel, size, err := readFrameHeader(reader)
		if err != nil {
			return nil, err
		}
		return readFrameBody(reader, channel, size)
	}
	m, err := readMessage(reader)
	r.mu.Lock()
	defer r.mu.Unlock()
	if asked := r.describing; err == nil && m.status != 0 && asked != nil && m.header.Get("CSeq") == asked.header.Get("CSeq") && (m.status != statusOK || m.body != nil) {
		r.describing, r.granted = nil, r.newGrant(asked, m)
		if r.private != nil {
			r.private <- r.granted
			r.private = nil
			return nil, nil
		}
	}
	return m.raw, err
}

func (r *relay) close() {
	if r != nil && r.origin != nil {
		r.origin.Close()
		<-r.ended
		r.origin = nil
	}
}
