package server

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

const (
	// maxSessions bounds the sessions of one connection.
	maxSessions = 32
)

// A connection is one viewer's TCP connection, and the goroutine that reads it.
type connection struct {
	server        *Server
	stream        *sock.Stream
	input         net.Conn // what reader reads: the connection itself, or its tunnel
	reader        *bufio.Reader
	local, remote netip.AddrPort
	sessions      []*session // that it has used
	diversion     *diversion // of an intercepted viewer
	described     target     // whose query GStreamer leaves out of SETUP

	spoke bool // it has begun a message of RTSP
	// Of a half of a tunnel.
	cookie string
	posts  bool
	// resume, if set, goes on from where another process has left the connection.
	resume func() error

	waiter
	heard  atomic.Pointer[time.Time]
	closed atomic.Bool
}

func newConnection(s *Server, conn net.Conn) *connection {
	c := &connection{
		server: s,
		stream: sock.NewStream(conn, s.options.Timeout),
		input:  conn,
		reader: bufio.NewReaderSize(conn, 2048),
		local:  sock.AddrPort(conn.LocalAddr()),
		remote: sock.AddrPort(conn.RemoteAddr()),
	}
	c.heard.Store(new(time.Now()))
	return c
}

func (c *connection) serve() {
	stop := context.AfterFunc(c.server.ctx, c.hangUp)
	defer stop()
	if _, refused := errors.AsType[*wire.Error](c.admit()); refused {
		c.linger()
	}
	c.stream.Close()
	if c.diversion != nil {
		c.diversion.origin.Close()
	}
	c.heard.Store(new(time.Now()))
	c.closed.Store(true)
	for _, s := range c.sessions {
		s.mu.Lock()
		s.check(time.Now())
		s.mu.Unlock()
	}
}

// admit converses with the viewer, if the gate lets it in.
func (c *connection) admit() error {
	if gate := c.server.options.Gate; gate != nil {
		if refused, ok := errors.AsType[*wire.Error](gate.Connect(c.remote.Addr())); ok {
			// A player takes a reply only with its CSeq, but the wait for that is short.
			_ = c.stream.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
			if c.speaksHTTP() {
				return c.refuseHTTP(refused)
			}
			m, _ := wire.ReadMessage(c.reader)
			return c.reply(m, refuse(refused))
		}
		defer gate.Disconnect(c.remote.Addr())
	}
	if c.resume != nil {
		return c.resume()
	}
	return c.converse()
}

func (c *connection) hangUp() {
	if c.stream != nil { // or it was closed before this process began
		c.stream.Conn.Close()
	}
}

// linger lets a refusal arrive: closing with input unread would reset it away.
func (c *connection) linger() {
	if tcp, ok := c.stream.Conn.(*net.TCPConn); ok && tcp.CloseWrite() == nil {
		_ = tcp.SetReadDeadline(time.Now().Add(time.Second))
		_, _ = io.CopyN(io.Discard, tcp, 1<<20)
	}
}

// converse returns an *Error after a message that leaves the framing in doubt.
func (c *connection) converse() error {
	for ; ; c.spoke = true {
		var isFrame bool
		err := c.await(time.Now().Add(c.server.options.Timeout), func() (err error) {
			isFrame, err = wire.NextIsFrame(c.reader)
			return err
		})
		c.sessions = slices.DeleteFunc(c.sessions, func(s *session) bool { return s.closed.Load() })
		if errors.Is(err, os.ErrDeadlineExceeded) && (len(c.sessions) > 0 || c.diversion != nil && c.diversion.origin.IsOpen()) {
			continue // sessions have their own timeouts, and so has an origin
		}
		if err != nil {
			return err
		}
		_ = c.input.SetReadDeadline(time.Now().Add(requestTimeout))
		switch {
		case !c.spoke && c.diversion == nil && c.cookie == "" && !isFrame && c.speaksHTTP():
			return c.serveHTTP()
		case !isFrame:
			err = c.answer()
		case c.diversion != nil && len(c.sessions) == 0:
			err = c.diversion.origin.PassFrame(c.reader)
		default:
			err = c.takeFrame()
		}
		if err != nil {
			return err
		}
		c.heard.Store(new(time.Now()))
	}
}

// takeFrame passes a viewer's RTCP on, unless it is far larger than a report.
func (c *connection) takeFrame() error {
	_, size, err := wire.ReadFrameHeader(c.reader)
	if err != nil {
		return err
	}
	if rtcp, err := c.reader.Peek(size); err == nil {
		for _, s := range c.sessions {
			if l, listens := s.media.(Listener); listens {
				l.Report(rtcp)
			}
		}
	}
	_, err = c.reader.Discard(size)
	return err
}

func (c *connection) answer() error {
	m, err := wire.ReadMessage(c.reader)
	var refused *wire.Error
	x := &exchange{connection: c, Message: m}
	switch {
	case errors.As(err, &refused) && c.diversion != nil:
		return c.diversion.origin.Splice(m, c.reader)
	case refused != nil:
		return errors.Join(err, c.reply(m, refuse(refused)))
	case err == nil && c.diversion != nil && !c.diversion.takes(x):
		return c.diversion.pass(m)
	case err != nil || m.Status != 0: // a reply to ANNOUNCE needs none
		return err
	}

	defer x.release()
	reply, err := x.dispatch()
	if err != nil {
		if !errors.As(err, &refused) {
			c.server.options.Logger.Error("cannot answer a viewer", "method", m.Method, "error", err)
			refused = wire.Refusal(wire.StatusInternalError, "see the server's log")
		}
		if reply = refuse(refused); c.server.options.Failed != nil {
			c.server.options.Failed(refused.Status)
		}
	}
	if x.session != nil && !x.session.closed.Load() {
		reply.With("Session", x.session.header())
	}
	if err := c.reply(m, reply); err != nil {
		return err
	}
	if x.then != nil {
		x.then()
	}
	c.server.options.Logger.Debug("request", "viewer", c.remote, "method", m.Method, "channel", x.target.channel,
		"range", m.Header.Get("Range"), "reply", strings.TrimPrefix(reply.First, wire.Version+" "))
	return nil
}

func (c *connection) reply(to *wire.Message, d *wire.Draft) error {
	_, err := c.stream.Write(d.With("Server", wire.Product).Bytes(to.Header.Get("CSeq")))
	return err
}

func refuse(e *wire.Error) *wire.Draft {
	d := wire.NewReply(e.Status)
	if e.Location != "" {
		d.With("Location", e.Location)
	}
	for _, challenge := range e.Challenges {
		d.With("WWW-Authenticate", challenge)
	}
	if e.Reason != "" {
		d.WithBody("text/plain", []byte(wire.OneLine(e.Reason)+"\r\n"))
	}
	return d
}
