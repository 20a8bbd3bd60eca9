package server

import (
	"bufio"
	"encoding/base64"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// cookieHeader ties the two connections of a tunnel together. In QuickTime's scheme, replies
// and media are the body of a GET, and requests are the body of a POST, in base64.
const cookieHeader = "X-Sessioncookie"

// A tunnelName has the viewer's address, so that nobody else can write to its tunnel.
type tunnelName struct {
	viewer netip.Addr
	cookie string
}

// A tunnel takes requests for the connection that made the GET.
type tunnel struct {
	requests net.Conn
	closed   chan struct{}
}

func (c *connection) joinTunnel(r *http.Request) error {
	if gate := c.server.options.Gate; gate != nil {
		if refused, ok := errors.AsType[*wire.Error](gate.Request(c.remote.Addr())); ok {
			return c.refuseHTTP(refused)
		}
	}
	_ = c.stream.SetReadDeadline(time.Time{}) // the RTSP inside has the timeouts
	switch name := (tunnelName{c.remote.Addr(), r.Header.Get(cookieHeader)}); r.Method {
	case http.MethodGet:
		return c.openTunnel(name)
	case http.MethodPost:
		return c.feedTunnel(name)
	}
	return c.refuseHTTP(wire.Refusal(http.StatusBadRequest, "a tunnel is one GET and one POST"))
}

// openTunnel answers the GET, and converses with whatever is posted.
func (c *connection) openTunnel(name tunnelName) error {
	converse, dug := c.digTunnel(name)
	if !dug {
		return c.refuseHTTP(wire.Refusal(http.StatusConflict, "a tunnel has that x-sessioncookie already"))
	}
	d := wire.NewReply(http.StatusOK).With("Server", wire.Product).With("Connection", "close").
		With("Cache-Control", "no-store").With("Pragma", "no-cache").With("Content-Type", "application/x-rtsp-tunnelled")
	d.First = "HTTP/1.0 200 OK"
	_, _ = c.stream.Write(d.Bytes("")) // a failure closes the connection, and with it the tunnel
	return converse()
}

// digTunnel has the connection read what is posted under a name, unless that is taken.
func (c *connection) digTunnel(name tunnelName) (converse func() error, dug bool) {
	posted, requests := net.Pipe()
	t := &tunnel{requests, make(chan struct{})}
	if _, taken := c.server.tunnels.LoadOrStore(name, t); taken {
		return nil, false
	}
	c.input, c.reader, c.cookie = posted, bufio.NewReaderSize(posted, c.reader.Size()), name.cookie
	return func() error {
		defer func() {
			c.server.tunnels.Delete(name)
			close(t.closed)
			posted.Close()
		}()
		c.server.running.Go(func() {
			_, _ = io.Copy(io.Discard, c.stream.Conn) // until it is closed
			requests.Close()
		})
		return c.converse()
	}, true
}

// feedTunnel passes on the body of a POST, whose Content-Length means nothing. Its end does
// not end the tunnel, as a viewer may post each request anew.
func (c *connection) feedTunnel(name tunnelName) error {
	found, open := c.server.tunnels.Load(name)
	if !open {
		return c.refuseHTTP(wire.Refusal(http.StatusNotFound, "no tunnel has that x-sessioncookie; send the GET first"))
	}
	t, done := found.(*tunnel), make(chan struct{})
	defer close(done)
	c.server.running.Go(func() {
		select {
		case <-t.closed:
			c.hangUp()
		case <-done:
		}
	})
	c.cookie, c.posts = name.cookie, true
	err := decodeBase64(t.requests, c.reader, func() error {
		return c.await(time.Time{}, func() error {
			_, err := c.reader.Peek(1)
			return err
		})
	})
	if _, garbled := errors.AsType[base64.CorruptInputError](err); garbled {
		t.requests.Close() // the framing inside is lost
		return c.refuseHTTP(wire.Refusal(http.StatusBadRequest, "the body is not base64"))
	}
	return err
}

// decodeBase64 goes by groups of four, since each message has its own padding. It calls
// await whenever it has passed on all that has come.
func decodeBase64(to io.Writer, from *bufio.Reader, await func() error) error {
	var group, decoded []byte
	for {
		if len(group)+len(decoded)+from.Buffered() == 0 {
			if err := await(); err != nil {
				return err
			}
		}
		next, err := from.ReadByte()
		if err != nil {
			return err
		}
		if next > ' ' {
			group = append(group, next)
		}
		if len(group) == 4 {
			if decoded, err = base64.StdEncoding.AppendDecode(decoded, group); err != nil {
				return err
			}
			group = group[:0]
		}
		if len(decoded) > 0 && (from.Buffered() == 0 || len(decoded) >= from.Size()) {
			if _, err := to.Write(decoded); err != nil {
				return err
			}
			decoded = decoded[:0]
		}
	}
}
