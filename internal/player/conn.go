package player

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/bluenviron/gortsplib/v4/pkg/auth"
	"github.com/bluenviron/gortsplib/v4/pkg/base"
)

// Patience is how long a server may take over anything.
const Patience = 10 * time.Second

// A conn is a link that signs in, matches replies to requests, and sorts frames by channel.
type conn struct {
	Link
	address Address
	agent   string
	signer  *auth.Sender
	sent    Instant // when the last request was written

	channels atomic.Pointer[map[byte]func(Packet)]
	replies  chan Message
	done     chan struct{}
	err      error // why reading ended, once done is closed
}

func dial(ctx context.Context, address Address, options Options) (*conn, error) {
	dialer := &net.Dialer{Timeout: Patience}
	if options.From != nil {
		dialer.LocalAddr = &net.TCPAddr{IP: options.From}
	}
	open := dialer.DialContext
	if address.secure() {
		open = (&tls.Dialer{NetDialer: dialer}).DialContext
	}
	socket, err := open(ctx, "tcp", address.hostPort())
	if err != nil {
		return nil, err
	}
	c := &conn{
		Link: Link{Conn: socket}, address: address, agent: cmp.Or(options.Agent, "tsproxy-bench"),
		replies: make(chan Message, 4), done: make(chan struct{}),
	}
	c.channels.Store(&map[byte]func(Packet){})
	buffer := 2048
	if options.Receiver == nil {
		buffer = LargestFrame
	}
	go func() {
		defer close(c.done)
		c.err = c.Receive(buffer, c.onFrame, c.onMessage)
	}()
	return c, nil
}

func (c *conn) onFrame(channel byte, p Packet) {
	if deliver := (*c.channels.Load())[channel]; deliver != nil {
		deliver(p)
	}
}

func (c *conn) onMessage(m Message) {
	if m.Status == 0 {
		return // a server's own requests need no answer here
	}
	select {
	case c.replies <- m:
	default: // nobody asked
	}
}

// A Refusal is a reply other than a success.
type Refusal struct {
	Method string
	Reply  Message
}

func (r *Refusal) Error() string {
	return fmt.Sprintf("%s was answered with %d %s", r.Method, r.Reply.Status, base.StatusMessages[base.StatusCode(r.Reply.Status)])
}

// do makes a request, and repeats it with credentials if the server wants them.
func (c *conn) do(ctx context.Context, method string, url *base.URL, headers ...string) (Message, error) {
	reply, err := c.exchange(ctx, method, url, headers)
	if user := c.address.url.User; err == nil && reply.Status == int(base.StatusUnauthorized) && user != nil {
		password, _ := user.Password()
		signer := &auth.Sender{WWWAuth: reply.Header.Values("WWW-Authenticate"), User: user.Username(), Pass: password}
		if signer.Initialize() == nil {
			c.signer = signer
			reply, err = c.exchange(ctx, method, url, headers)
		}
	}
	switch {
	case err != nil:
		return reply, fmt.Errorf("%s: %w", method, err)
	case reply.Status/100 != 2:
		return reply, &Refusal{method, reply}
	}
	return reply, nil
}

func (c *conn) exchange(ctx context.Context, method string, url *base.URL, headers []string) (Message, error) {
	if err := c.send(method, url, headers); err != nil {
		return Message{}, err
	}
	for timeout := time.After(Patience); ; {
		select {
		case reply := <-c.replies:
			if cseq := reply.Get("CSeq"); cseq == "" || cseq == strconv.Itoa(c.cseq) {
				return reply, nil
			}
		case <-c.done:
			if len(c.replies) == 0 {
				return Message{}, fmt.Errorf("the connection ended: %w", c.err)
			}
		case <-timeout:
			return Message{}, fmt.Errorf("no answer in %v", Patience)
		case <-ctx.Done():
			return Message{}, ctx.Err()
		}
	}
}

func (c *conn) send(method string, url *base.URL, headers []string) error {
	headers = append([]string{"User-Agent: " + c.agent}, headers...)
	if c.signer != nil {
		signed := &base.Request{Method: base.Method(method), URL: url, Header: base.Header{}}
		c.signer.AddAuthorization(signed)
		headers = append(headers, "Authorization: "+signed.Header["Authorization"][0])
	}
	text := c.Compose(method, url.CloneWithoutCredentials().String(), "", headers...)
	_ = c.Conn.SetWriteDeadline(time.Now().Add(Patience)) // if this fails, so does the write
	c.sent = Now()
	_, err := io.WriteString(c.Conn, text)
	return err
}

func (c *conn) close() {
	c.Conn.Close()
	<-c.done
}
