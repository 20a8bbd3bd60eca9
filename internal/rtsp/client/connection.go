package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/internal/guard"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/internal/sock"
)

const writeTimeout = 2 * time.Second

var defaultPorts = map[string]string{"rtsp": "554", "rtsps": "322", "satip": "554"}

// A connection is the conversation with a source at one URL. It outlives its socket,
// which many sources close between requests. It is ours, not gortsplib's, because
// that one drops a stream whose SSRC changes, follows redirects without end, refuses
// the MP2T transports and allocates for every packet.
type connection struct {
	source   Source
	location *url.URL
	url      string // of requests: without credentials
	address  string

	// These belong to the one goroutine that reads.
	reader      *reader
	pinned      bool          // the session cannot go on with another socket
	asking      string        // the method of the latest exchange
	previous    *wire.Message // the latest reply on this socket
	overdue     string        // the CSeq of an OPTIONS that is no longer waited for
	early       []frame       // what came before the feed was received
	dynamicRate bool          // it would send faster than it plays, unless told not to

	mu           sync.Mutex // guards writing, and the fields below
	conn         net.Conn   // nil while there is none
	closed       bool
	cseq         int
	session      string
	firstSession string
	timeout      time.Duration
	keepAlive    string // the method that it is thought to take
	login        login

	local, remote netip.Addr // of the latest socket
}

func newConnection(s Source, u *url.URL, address string) *connection {
	bare := *u
	if bare.User = nil; u.Scheme == "satip" {
		bare.Scheme, bare.Path = "rtsp", cmp.Or(u.Path, "/")
	}
	return &connection{
		source: s, location: u, url: bare.String(),
		address: cmp.Or(address, net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), defaultPorts[u.Scheme]))),
		reader:  &reader{notice: s.notice},
		timeout: wire.DefaultTimeout, keepAlive: getParameter, login: login{user: u.User},
	}
}

func (c *connection) dial(ctx context.Context) (net.Conn, error) {
	dial := new(net.Dialer).DialContext
	if c.source.Guard != nil {
		dial = c.source.Guard.Dial
	}
	conn, err := dial(ctx, "tcp", c.address)
	if errors.Is(err, guard.ErrRefused) {
		return nil, fmt.Errorf("%s: %w", c.address, unusable("%v", err))
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnreachable, err)
	}
	if c.location.Scheme != "rtsps" {
		return conn, nil
	}
	host, _, _ := net.SplitHostPort(c.address)
	secure := tls.Client(conn, &tls.Config{ServerName: host})
	if err := secure.HandshakeContext(ctx); err != nil {
		conn.Close()
		return nil, fmt.Errorf("%w: %w", unusable("its TLS handshake fails"), err)
	}
	return secure, nil
}

// connect makes sure of a socket.
func (c *connection) connect(ctx context.Context) error {
	switch {
	case c.isConnected():
		return nil
	case c.pinned:
		return net.ErrClosed
	}
	conn, err := c.dial(ctx)
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		conn.Close()
		return net.ErrClosed
	}
	c.conn, c.previous, c.overdue = conn, nil, ""
	c.local, c.remote = sock.AddrPort(conn.LocalAddr()).Addr(), sock.AddrPort(conn.RemoteAddr()).Addr()
	c.reader.attach(conn)
	return nil
}

func (c *connection) isConnected() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.conn != nil
}

// disconnect closes the socket. The next exchange opens another.
func (c *connection) disconnect() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.conn != nil {
		c.conn.Close()
		c.conn = nil
	}
}

func (c *connection) close() {
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	c.disconnect()
}

// tearDown ends the session, if there is one, and closes. It dials if it has to,
// since a tuner would otherwise stay taken until the session timed out.
func (c *connection) tearDown(controls []string) {
	defer c.close()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.session == "" || c.closed {
		return
	}
	if c.closed = true; c.conn == nil {
		ctx, cancel := context.WithTimeout(context.Background(), writeTimeout/4)
		defer cancel()
		c.conn, _ = c.dial(ctx) // without one, the session times out
	}
	for _, url := range controls {
		_ = c.writeLocked(c.format(request{method: "TEARDOWN", url: url}))
	}
}

// A request is what one exchange asks.
type request struct {
	method, url string
	headers     [][2]string
	control     []byte        // the body of a call to a Controller
	patience    time.Duration // zero for as long as the connection lasts
}

// send writes a request, and returns its CSeq.
func (c *connection) send(r request) (cseq string, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	text := c.format(r)
	return strconv.Itoa(c.cseq), c.writeLocked(text)
}

// format needs the lock.
func (c *connection) format(r request) []byte {
	d := wire.NewRequest(r.method, r.url).With("User-Agent", wire.Product)
	for _, header := range r.headers {
		d.With(header[0], header[1])
	}
	if r.control != nil {
		d.WithBody(wire.ControlType, r.control)
	}
	if c.session != "" {
		d.With("Session", c.session)
	}
	if len(c.source.Via) > 0 {
		d.With("Via", wire.FormatVia(c.source.Via))
	}
	authorization := c.login.authorization(r)
	for key := range c.source.Header {
		if key != "Authorization" || authorization == "" {
			d.With(key, c.source.Header.Get(key))
		}
	}
	if authorization != "" {
		d.With("Authorization", authorization)
	}
	c.cseq++
	return d.Bytes(strconv.Itoa(c.cseq))
}

func (c *connection) write(b []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.writeLocked(b)
}

func (c *connection) writeLocked(b []byte) error {
	if c.conn == nil {
		return net.ErrClosed
	}
	_ = c.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
	_, err := c.conn.Write(b)
	return err
}
