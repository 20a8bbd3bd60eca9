package client

import (
	"context"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A Remote is a session at another node. It ends with its connection.
type Remote struct{ client *client }

// Remote opens a session to steer. ctx bounds the opening only.
func (s Source) Remote(ctx context.Context) (*Remote, error) {
	c, err := s.follow(ctx, func(c *client) error {
		_, err := c.do("SETUP", wire.ControlURL(c.url, "trackID=0"), "Transport", "RTP/AVP/TCP")
		return err
	})
	if err != nil {
		return nil, err
	}
	return &Remote{c}, nil
}

// Call passes a message to the session's Controller, and returns its answer.
func (r *Remote) Call(call []byte, timeout time.Duration) ([]byte, error) {
	c := r.client
	_ = c.conn.SetReadDeadline(time.Now().Add(timeout))
	reply, err := c.exchange("SET_PARAMETER", c.url, func(d *wire.Draft) { d.WithBody(wire.ControlType, call) })
	if err != nil {
		return nil, err
	}
	return reply.Body, nil
}

// Close ends the session.
func (r *Remote) Close() { r.client.close() }
