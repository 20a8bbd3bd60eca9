package rtsp

import (
	"context"
	"time"
)

// A Remote is a session at another node. It ends with its connection.
type Remote struct{ client *client }

// Remote opens a session to steer. ctx bounds the opening only.
func (s Source) Remote(ctx context.Context) (*Remote, error) {
	c, err := s.follow(ctx, func(c *client) error {
		_, err := c.do("SETUP", controlURL(c.url, "trackID=0"), "Transport", "RTP/AVP/TCP")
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
	reply, err := c.exchange("SET_PARAMETER", c.url, func(d *draft) { d.withBody(controlType, call) })
	if err != nil {
		return nil, err
	}
	return reply.body, nil
}

// Close ends the session.
func (r *Remote) Close() { r.client.close() }
