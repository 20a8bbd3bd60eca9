package player

import (
	"bufio"
	"context"
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/bluenviron/gortsplib/v4/pkg/auth"
	"github.com/bluenviron/gortsplib/v4/pkg/base"

	"github.com/tsproxy/tsproxy/cache"
)

const (
	// Patience is how long a server may take over anything.
	Patience = 10 * time.Second

	frameHeader  = 4
	largestFrame = frameHeader + 1<<16
)

// A conn is one RTSP connection. One goroutine at a time makes requests on it,
// while its own reads the replies and the interleaved frames.
type conn struct {
	socket  net.Conn
	address Address
	cseq    int
	session string
	signer  *auth.Sender
	sent    cache.Instant // when the last request was written

	channels atomic.Pointer[map[byte]func(Packet)]
	lastRead cache.Instant
	replies  chan *base.Response
	done     chan struct{}
	err      error // why reading ended, once done is closed
}

func dial(ctx context.Context, address Address, interleaved bool) (*conn, error) {
	dialer := &net.Dialer{Timeout: Patience}
	open := dialer.DialContext
	if address.secure() {
		open = (&tls.Dialer{NetDialer: dialer}).DialContext
	}
	socket, err := open(ctx, "tcp", address.hostPort())
	if err != nil {
		return nil, err
	}
	c := &conn{socket: socket, address: address, replies: make(chan *base.Response, 4), done: make(chan struct{})}
	c.channels.Store(&map[byte]func(Packet){})
	size := 2048
	if interleaved {
		size = largestFrame
	}
	go func() {
		defer close(c.done)
		for r := bufio.NewReaderSize(c, size); c.err == nil; {
			c.err = c.readNext(r)
		}
	}()
	return c, nil
}

// Read notes the time, which is the arrival of every frame that it completes.
func (c *conn) Read(p []byte) (int, error) {
	n, err := c.socket.Read(p)
	c.lastRead = Now()
	return n, err
}

func (c *conn) readNext(r *bufio.Reader) error {
	head, err := r.Peek(frameHeader)
	if err != nil {
		return err
	}
	switch {
	case head[0] == base.InterleavedFrameMagicByte:
		frame, err := r.Peek(frameHeader + int(binary.BigEndian.Uint16(head[2:])))
		if err != nil {
			return err
		}
		if deliver := (*c.channels.Load())[frame[1]]; deliver != nil {
			deliver(Packet{Data: frame[frameHeader:], Size: len(frame) - frameHeader, Arrival: c.lastRead})
		}
		_, err = r.Discard(len(frame))
		return err
	case string(head) == "RTSP":
		var reply base.Response
		if err := reply.Unmarshal(r); err != nil {
			return err
		}
		select {
		case c.replies <- &reply:
		default: // nobody asked
		}
		return nil
	}
	return new(base.Request).Unmarshal(r) // a server's own requests need no answer here
}

// A refusal is a reply other than a success.
type refusal struct {
	method base.Method
	reply  *base.Response
}

func (r *refusal) Error() string {
	return fmt.Sprintf("%s was answered with %d %s", r.method, r.reply.StatusCode, base.StatusMessages[r.reply.StatusCode])
}

// do makes a request, and repeats it with credentials if the server wants them.
func (c *conn) do(ctx context.Context, method base.Method, url *base.URL, header base.Header) (*base.Response, error) {
	request := &base.Request{Method: method, URL: url, Header: header}
	reply, err := c.exchange(ctx, request)
	if user := c.address.url.User; err == nil && reply.StatusCode == base.StatusUnauthorized && user != nil {
		password, _ := user.Password()
		signer := &auth.Sender{WWWAuth: reply.Header["WWW-Authenticate"], User: user.Username(), Pass: password}
		if signer.Initialize() == nil {
			c.signer = signer
			reply, err = c.exchange(ctx, request)
		}
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", method, err)
	case reply.StatusCode/100 != 2:
		return nil, &refusal{method, reply}
	}
	return reply, nil
}

func (c *conn) exchange(ctx context.Context, request *base.Request) (*base.Response, error) {
	if err := c.send(request); err != nil {
		return nil, err
	}
	for timeout := time.After(Patience); ; {
		select {
		case reply := <-c.replies:
			if cseq := first(reply.Header["CSeq"]); cseq == "" || cseq == strconv.Itoa(c.cseq) {
				return reply, nil
			}
		case <-c.done:
			if len(c.replies) == 0 {
				return nil, fmt.Errorf("the connection ended: %w", c.err)
			}
		case <-timeout:
			return nil, fmt.Errorf("no answer in %v", Patience)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (c *conn) send(request *base.Request) error {
	if request.Header == nil {
		request.Header = base.Header{}
	}
	c.cseq++
	request.Header["CSeq"] = base.HeaderValue{strconv.Itoa(c.cseq)}
	request.Header["User-Agent"] = base.HeaderValue{"tsproxy-bench"}
	if c.session != "" {
		request.Header["Session"] = base.HeaderValue{c.session}
	}
	if c.signer != nil {
		c.signer.AddAuthorization(request)
	}
	text, err := request.Marshal()
	if err != nil {
		return err
	}
	_ = c.socket.SetWriteDeadline(time.Now().Add(Patience)) // if this fails, so does the write
	c.sent = Now()
	_, err = c.socket.Write(text)
	return err
}

func (c *conn) close() {
	c.socket.Close()
	<-c.done
}

func first(values base.HeaderValue) string {
	if len(values) == 0 {
		return ""
	}
	return values[0]
}
