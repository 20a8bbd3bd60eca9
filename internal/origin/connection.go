package origin

import (
	"context"
	"errors"
	"io"
	"net"
	"strconv"
	"time"

	"github.com/bluenviron/gortsplib/v4/pkg/base"
	"github.com/bluenviron/gortsplib/v4/pkg/conn"
)

// writeTimeout is how long a viewer may leave its connection unread.
const writeTimeout = 10 * time.Second

// connection is one viewer's RTSP connection. Its goroutine owns the sessions set up on it.
type connection struct {
	server   *Server
	socket   net.Conn
	sessions map[string]*session
}

func newConnection(s *Server, socket net.Conn) *connection {
	return &connection{server: s, socket: socket, sessions: make(map[string]*session)}
}

func (c *connection) serve(ctx context.Context) {
	defer c.close()
	defer context.AfterFunc(ctx, func() { c.socket.Close() })()
	in := conn.NewConn(c.socket)
	for {
		message, err := in.Read()
		if err != nil {
			var broken net.Error
			if !errors.Is(err, io.EOF) && !errors.As(err, &broken) {
				// There is no telling where the next request begins.
				c.respond(status(base.StatusBadRequest))
			}
			return
		}
		// Whatever is not a request is a receiver report, which is of no use here.
		if req, ok := message.(*base.Request); ok {
			c.answer(req)
		}
	}
}

func (c *connection) close() {
	c.socket.Close()
	for _, s := range c.sessions {
		s.close()
	}
}

func (c *connection) answer(req *base.Request) {
	cseq := header(req, "CSeq")
	if _, err := strconv.ParseUint(cseq, 10, 64); err != nil {
		c.respond(status(base.StatusBadRequest))
		return
	}
	r := c.route(req)
	r.set("CSeq", cseq)
	c.respond(r)
	if r.then != nil {
		r.then()
	}
	c.server.config.Logger.Debug("request", "from", c.socket.RemoteAddr(), "method", req.Method,
		"channel", parseTarget(req.URL).channel, "range", header(req, "Range"), "status", int(r.StatusCode))
}

func (c *connection) respond(r *reply) {
	r.set("Server", "tsproxy-origin")
	if message, err := r.Marshal(); err == nil {
		c.write(message)
	}
}

// write sends whole messages, and may be called from any goroutine, since a
// net.Conn finishes one Write before it starts the next. A failure closes the
// connection, which ends its sessions.
func (c *connection) write(messages []byte) bool {
	err := c.socket.SetWriteDeadline(time.Now().Add(writeTimeout))
	if err == nil {
		_, err = c.socket.Write(messages)
	}
	if err != nil {
		c.socket.Close()
	}
	return err == nil
}

// reply is a response, and what to do once it has been sent.
type reply struct {
	base.Response
	then func()
}

func status(code base.StatusCode) *reply {
	return &reply{Response: base.Response{StatusCode: code, Header: base.Header{}}}
}

func (r *reply) set(name, value string) *reply {
	r.Header[name] = base.HeaderValue{value}
	return r
}

func header(req *base.Request, name string) string {
	if values := req.Header[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}
