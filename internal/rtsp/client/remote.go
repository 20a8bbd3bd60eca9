package client

import (
	"context"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A Remote is a session at another node. It ends with its connection.
type Remote struct{ connection *connection }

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
	return &Remote{c}, nil
}

// Call passes a message to the session's Controller, and returns its answer.
func (r *Remote) Call(call []byte, timeout time.Duration) ([]byte, error) {
	c := r.connection
	reply, err := c.exchange(context.Background(), request{method: "SET_PARAMETER", url: c.url, control: append([]byte{}, call...), patience: max(timeout, 1)})
	if err != nil {
		return nil, err
	}
	return reply.Body, nil
}

// Close ends the session.
func (r *Remote) Close() { r.connection.close() }
