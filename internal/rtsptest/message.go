// Package rtsptest has a viewer and a source for tests. They share no code with
// the product, and put on the wire exactly the bytes that a test gives them.
package rtsptest

import (
	"bufio"
	"encoding/binary"
	"io"
	"net/textproto"
	"strconv"
	"strings"
	"testing"
	"time"
)

// Patience is how long a test waits for something that should happen.
const Patience = 30 * time.Second

// A Message is a request or a reply.
type Message struct {
	Line   string // the first
	Status int    // of a reply
	Method string // of a request
	URL    string
	Header textproto.MIMEHeader
	Body   string
}

// Get returns a header's value.
func (m Message) Get(key string) string { return m.Header.Get(key) }

// read returns the next message, passing interleaved frames to onFrame.
func read(r *bufio.Reader, onFrame func(channel int, data []byte)) (m Message, err error) {
	for {
		first, err := r.Peek(4)
		if err != nil {
			return m, err
		}
		if first[0] != '$' {
			break
		}
		frame := make([]byte, 4+int(binary.BigEndian.Uint16(first[2:])))
		if _, err := io.ReadFull(r, frame); err != nil {
			return m, err
		}
		onFrame(int(frame[1]), frame[4:])
	}
	text := textproto.NewReader(r)
	if m.Line, err = text.ReadLine(); err != nil {
		return m, err
	}
	if m.Header, err = text.ReadMIMEHeader(); err != nil {
		return m, err
	}
	fields := append(strings.Fields(m.Line), "", "")
	if m.Status, _ = strconv.Atoi(fields[1]); m.Status == 0 {
		m.Method, m.URL = fields[0], fields[1]
	}
	size, _ := strconv.Atoi(m.Get("Content-Length"))
	body := make([]byte, size)
	_, err = io.ReadFull(r, body)
	m.Body = string(body)
	return m, err
}

// Eventually waits until a condition holds, and fails the test if it never does.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for began := time.Now(); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Since(began) > Patience {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
