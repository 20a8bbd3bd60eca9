package client

import (
	"bytes"
	"context"
	"os"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A Remote is a session at another node. It ends with its connection.
type Remote struct {
	connection *connection
	replies    chan *wire.Message
	frame      atomic.Pointer[[]byte]
	ended      chan struct{}
	err        error // why it has
}

// Remote opens a session to steer. ctx bounds the opening only.
func (s Source) Remote(ctx context.Context) (*Remote, error) {
	s.Peer = true
	c, err := s.withHabits().follow(ctx, func(c *connection) error {
		_, err := c.exchange(ctx, request{method: "SETUP", url: wire.ControlURL(c.url, "trackID=0"), headers: [][2]string{{"Transport", "RTP/AVP/TCP"}}})
		return err
	})
	if err != nil {
		return nil, err
	}
	c.pinned = true
	c.reader.expect([2]uint8{0, 1}, nil)
	r := &Remote{connection: c, replies: make(chan *wire.Message, 1), ended: make(chan struct{})}
	go r.read()
	return r, nil
}

func (r *Remote) read() {
	defer close(r.ended)
	for {
		f, reply, err := r.connection.next()
		if r.err = err; err != nil {
			return
		}
		if reply == nil {
			data := bytes.Clone(f.data)
			r.frame.Store(&data)
			continue
		}
		select {
		case r.replies <- reply:
		default: // nobody has asked
		}
	}
}

// Call passes a message to the session's Controller, and returns its answer. Calls
// must take turns, and after a timeout none may follow.
func (r *Remote) Call(call []byte, timeout time.Duration) ([]byte, error) {
	const method = "SET_PARAMETER"
	// A failure shows at the reader, once that has all that was sent.
	_, _ = r.connection.send(request{method: method, url: r.connection.url, control: append([]byte{}, call...)})
	bodyOf := func(reply *wire.Message) ([]byte, error) {
		if reply.Status/100 != 2 {
			return nil, &wire.Error{Method: method, Status: reply.Status}
		}
		return reply.Body, nil
	}
	select {
	case reply := <-r.replies:
		return bodyOf(reply)
	case <-r.ended:
		if len(r.replies) > 0 { // it has answered, and hung up
			return bodyOf(<-r.replies)
		}
		if isHangUp(r.err) {
			return nil, hungUpAt(method)
		}
		return nil, r.err
	case <-time.After(timeout):
		return nil, os.ErrDeadlineExceeded
	}
}

// LastFrame returns the last that the other node has interleaved, or nil.
func (r *Remote) LastFrame() []byte {
	if data := r.frame.Load(); data != nil {
		return *data
	}
	return nil
}

// Ended is closed when the connection has ended.
func (r *Remote) Ended() <-chan struct{} { return r.ended }

// Close ends the session.
func (r *Remote) Close() {
	r.connection.close()
	<-r.ended
}
