package client

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/bluenviron/gortsplib/v4/pkg/auth"
	"github.com/bluenviron/gortsplib/v4/pkg/base"

	"github.com/tsproxy/tsproxy/internal/sock"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

const (
	maxFrame = 4 + 0xffff
	// maxEarly bounds the frames kept that a source sent before its PLAY reply.
	maxEarly     = 512
	writeTimeout = 2 * time.Second
)

// A client is one connection to a source. It is ours, not gortsplib's, because
// that one drops a stream whose SSRC changes, follows redirects without end,
// refuses the MP2T transports and allocates for every packet.
type client struct {
	source Source
	url    string // without credentials
	user   *url.Userinfo
	conn   net.Conn
	input  *sock.Reader
	reader *bufio.Reader // of input
	early  []frame

	mu      sync.Mutex // guards writing, and the fields below
	cseq    int
	session string
	timeout time.Duration
	auth    *auth.Sender
}

type frame struct {
	channel uint8
	data    []byte
	arrival time.Time
}

func dial(ctx context.Context, s Source, u *url.URL) (*client, error) {
	var dialer interface {
		DialContext(ctx context.Context, network, address string) (net.Conn, error)
	}
	port := u.Port()
	switch u.Scheme {
	case "rtsp":
		dialer, port = &net.Dialer{}, cmp.Or(port, "554")
	case "rtsps":
		dialer, port = &tls.Dialer{}, cmp.Or(port, "322")
	default:
		return nil, errors.New("the URL is not rtsp:// or rtsps://")
	}
	conn, err := dialer.DialContext(ctx, "tcp", cmp.Or(s.Address, net.JoinHostPort(u.Hostname(), port)))
	if err != nil {
		return nil, err
	}
	bare := *u
	bare.User = nil
	c := &client{source: s, url: bare.String(), user: u.User, conn: conn, input: sock.NewReader(conn), timeout: wire.DefaultTimeout}
	c.reader = bufio.NewReaderSize(c.input, maxFrame)
	return c, nil
}

func (c *client) close() { c.conn.Close() }

// send writes a request, which complete may add to.
func (c *client) send(method, target string, complete ...func(*wire.Draft)) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	d := wire.NewRequest(method, target).With("User-Agent", wire.Product)
	for _, f := range complete {
		f(d)
	}
	if c.session != "" {
		d.With("Session", c.session)
	}
	if len(c.source.Via) > 0 {
		d.With("Via", wire.FormatVia(c.source.Via))
	}
	for key := range c.source.Header {
		if key != "Authorization" || c.auth == nil {
			d.With(key, c.source.Header.Get(key))
		}
	}
	if u, err := base.ParseURL(target); c.auth != nil && err == nil {
		signed := base.Request{Method: base.Method(method), URL: u}
		c.auth.AddAuthorization(&signed)
		d.With("Authorization", signed.Header["Authorization"][0])
	}
	c.cseq++
	return c.write(d.Bytes(strconv.Itoa(c.cseq)))
}

func (c *client) write(b []byte) error {
	_ = c.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
	_, err := c.conn.Write(b)
	return err
}

// do is exchange with further headers given as keys and values.
func (c *client) do(method, target string, headers ...string) (*wire.Message, error) {
	return c.exchange(method, target, func(d *wire.Draft) {
		for i := 0; i < len(headers); i += 2 {
			d.With(headers[i], headers[i+1])
		}
	})
}

// exchange makes a request and returns its reply, or an *Error if that is no success.
func (c *client) exchange(method, target string, complete func(*wire.Draft)) (*wire.Message, error) {
	for challenged := false; ; challenged = true {
		if err := c.send(method, target, complete); err != nil {
			return nil, fmt.Errorf("sending %s: %w", method, err)
		}
		reply, err := c.awaitReply()
		switch {
		case err != nil:
			return nil, fmt.Errorf("awaiting the reply to %s: %w", method, err)
		case reply.Status == wire.StatusUnauthorized && !challenged && c.accept(reply):
			continue
		case reply.Status/100 != 2:
			return nil, &wire.Error{Method: method, Status: reply.Status, Location: reply.Header.Get("Location"), Challenges: reply.Header.Values("WWW-Authenticate")}
		}
		c.noteSession(reply.Header.Get("Session"))
		return reply, nil
	}
}

// accept takes up a challenge, if there are credentials to answer it with.
func (c *client) accept(challenge *wire.Message) bool {
	if c.user == nil {
		return false
	}
	password, _ := c.user.Password()
	sender := &auth.Sender{WWWAuth: challenge.Header.Values("WWW-Authenticate"), User: c.user.Username(), Pass: password}
	if sender.Initialize() != nil {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.auth = sender
	return true
}

func (c *client) noteSession(header string) {
	id, rest, _ := strings.Cut(header, ";")
	c.session = cmp.Or(strings.TrimSpace(id), c.session)
	for key, value := range wire.Parameters(rest) {
		if seconds, err := strconv.ParseUint(value, 10, 16); key == "timeout" && err == nil && seconds > 0 {
			c.timeout = time.Duration(seconds) * time.Second
		}
	}
}

func (c *client) awaitReply() (*wire.Message, error) {
	for {
		f, reply, err := c.next()
		if err != nil || reply != nil {
			return reply, err
		}
		if len(c.early) < maxEarly {
			c.early = append(c.early, frame{f.channel, bytes.Clone(f.data), f.arrival})
		}
	}
}

// next returns the next reply or, if that is nil, the next frame, whose data is
// valid until the next call. It answers the source's own requests.
func (c *client) next() (frame, *wire.Message, error) {
	for {
		isFrame, err := wire.NextIsFrame(c.reader)
		if err != nil {
			return frame{}, nil, err
		}
		if isFrame {
			f, err := c.readFrame()
			return f, nil, err
		}
		m, err := wire.ReadMessage(c.reader)
		var malformed *wire.Error
		switch {
		case errors.As(err, &malformed):
			return frame{}, nil, errors.New("it does not speak RTSP: " + malformed.Reason)
		case err != nil || m.Status != 0:
			return frame{}, m, err
		}
		c.mu.Lock()
		err = c.write(wire.NewReply(wire.StatusOK).Bytes(m.Header.Get("CSeq")))
		c.mu.Unlock()
		if err != nil {
			return frame{}, nil, err
		}
	}
}

func (c *client) readFrame() (frame, error) {
	channel, size, err := wire.ReadFrameHeader(c.reader)
	if err != nil {
		return frame{}, err
	}
	data, err := c.reader.Peek(size)
	if err != nil {
		return frame{}, err
	}
	_, err = c.reader.Discard(size)
	return frame{channel, data, c.input.Arrival(c.reader.Buffered())}, err
}
