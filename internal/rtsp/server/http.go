package server

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"regexp"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

const maxHTTPHead = 16 << 10

// httpLine matches the first line of an HTTP request, or the start of one that is too long to see whole.
var httpLine = regexp.MustCompile(`^(?:\S+ [^\r\n]+ HTTP/1\.\d\r?\n|(?:GET|HEAD) /\S*$)`)

// speaksHTTP waits for the connection's first line, and leaves it unread.
func (c *connection) speaksHTTP() bool {
	for {
		seen, err := c.reader.Peek(c.reader.Buffered())
		if err == nil && bytes.IndexByte(seen, '\n') < 0 && len(seen) < c.reader.Size() {
			if _, err = c.reader.Peek(len(seen) + 1); err == nil {
				continue
			}
		}
		return err == nil && httpLine.Match(seen)
	}
}

// serveHTTP gives the connection to a tunnel, or else to Options.HTTP.
func (c *connection) serveHTTP() error {
	head, err := c.readHTTPHead()
	if refused, ok := errors.AsType[*wire.Error](err); ok {
		return c.refuseHTTP(refused)
	} else if err != nil {
		return err
	}
	if r, err := http.ReadRequest(bufio.NewReader(bytes.NewReader(head))); err == nil && r.Header.Get(cookieHeader) != "" {
		return c.joinTunnel(r)
	}
	if c.server.options.HTTP == nil {
		return c.refuseHTTP(wire.Refusal(http.StatusBadRequest, "this is an RTSP port"))
	}
	rest, _ := c.reader.Peek(c.reader.Buffered())
	c.elsewhere.Store(true)
	c.server.options.HTTP(c.stream.Conn, append(head, rest...))
	return nil
}

func (c *connection) readHTTPHead() (head []byte, err error) {
	for !bytes.HasSuffix(head, []byte("\n\r\n")) && !bytes.HasSuffix(head, []byte("\n\n")) {
		line, err := c.reader.ReadSlice('\n')
		if head = append(head, line...); len(head) > maxHTTPHead {
			return nil, wire.Refusal(http.StatusRequestHeaderFieldsTooLarge, "the header is over %d bytes", maxHTTPHead)
		} else if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, err
		}
	}
	return head, nil
}

// refuseHTTP answers with a refusal, and returns it.
func (c *connection) refuseHTTP(e *wire.Error) error {
	d := refuse(e).With("Connection", "close")
	d.First = fmt.Sprintf("HTTP/1.1 %d %s", e.Status, http.StatusText(e.Status))
	_, _ = c.stream.Write(d.With("Server", wire.Product).Bytes("")) // it is closed next in any case
	return e
}
