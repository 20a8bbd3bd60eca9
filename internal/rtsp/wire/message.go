package wire

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/textproto"
	"strconv"
	"strings"
	"time"
	"unicode"
)

const (
	// Version is the only one that is spoken.
	Version = "RTSP/1.0"
	// DefaultTimeout is that of a session whose header names none.
	DefaultTimeout = time.Minute
	// Limits on one message, far above what any player or origin sends.
	maxHead = 16 << 10
	maxBody = 64 << 10
)

// A Message is a request or a reply. The reader takes what gortsplib's would
// refuse: bare line feeds, and header lines without a colon.
type Message struct {
	Method, URL string // of a request
	Status      int    // of a reply
	Header      textproto.MIMEHeader
	Body        []byte
	Raw         []byte // all of it, as it came
}

// Has reports whether there is such a header, even an empty one.
func (m *Message) Has(key string) bool { return len(m.Header.Values(key)) > 0 }

// ReadMessage returns an *Error if what it read is no RTSP. The message then
// holds as much as could be understood.
func ReadMessage(r *bufio.Reader) (*Message, error) { return ReadParts(r, r) }

// ReadParts is ReadMessage for a head that has been put together elsewhere.
func ReadParts(head, body *bufio.Reader) (*Message, error) {
	m := &Message{Header: textproto.MIMEHeader{}}
	first, err := m.readLine(head)
	if err != nil {
		return m, err
	}
	fields := strings.Fields(first)
	isReply := len(fields) >= 2 && strings.HasPrefix(fields[0], "RTSP/")
	if !isReply && len(fields) != 3 || strings.ContainsFunc(first, unprintable) {
		return m, Refusal(StatusBadRequest, "the first line is not METHOD URL RTSP/1.0")
	}
	if err := m.readHeader(head); err != nil {
		return m, err
	}
	if isReply && m.Has("Content-Length") {
		m.Header.Set("Content-Length", cmp.Or(LeadingDigits(m.Header.Get("Content-Length")), "0"))
	}
	if err := m.readBody(body); err != nil {
		return m, err
	}
	if isReply {
		if m.Status, err = strconv.Atoi(fields[1]); err != nil || m.Status < 100 {
			return m, Refusal(StatusBadRequest, "the status is not a number")
		}
		return m, nil
	}
	m.Method, m.URL = fields[0], fields[1]
	switch {
	case fields[2] == Version:
		return m, nil
	case strings.HasPrefix(fields[2], "RTSP/"):
		return m, Refusal(StatusBadVersion, "only RTSP/1.0 is spoken here")
	}
	return m, Refusal(StatusBadRequest, "this is an RTSP port")
}

// LeadingDigits returns the number that text begins with. Players overlook whatever
// an origin writes after one.
func LeadingDigits(text string) string {
	return text[:len(text)-len(strings.TrimLeft(text, "0123456789"))]
}

func unprintable(r rune) bool { return unicode.IsControl(r) && r != '\t' }

func (m *Message) readHeader(r *bufio.Reader) error {
	var last *string
	for {
		line, err := m.readLine(r)
		if err != nil || line == "" {
			return err
		}
		// Some devices indent whole headers, so only an unfinished list is continued.
		if indented := line[0] == ' ' || line[0] == '\t'; indented && last != nil && strings.TrimRight(*last, ",;") != *last {
			*last += " " + strings.TrimSpace(line)
			continue
		}
		key, value, _ := strings.Cut(line, ":")
		key = strings.TrimSpace(key)
		m.Header.Add(key, strings.TrimSpace(value))
		values := m.Header.Values(key)
		last = &values[len(values)-1]
	}
}

func (m *Message) readBody(r *bufio.Reader) error {
	if !m.Has("Content-Length") {
		return nil
	}
	size, err := strconv.ParseUint(m.Header.Get("Content-Length"), 10, 63)
	switch {
	case err != nil:
		return Refusal(StatusBadRequest, "Content-Length is not a number")
	case size > maxBody:
		return Refusal(StatusTooLarge, "the body is over %d bytes", maxBody)
	}
	m.Body = make([]byte, size)
	_, err = io.ReadFull(r, m.Body)
	m.Raw = append(m.Raw, m.Body...)
	return err
}

func (m *Message) readLine(r *bufio.Reader) (string, error) {
	for from := len(m.Raw); ; {
		part, err := r.ReadSlice('\n')
		if m.Raw = append(m.Raw, part...); len(m.Raw) > maxHead {
			return "", Refusal(StatusTooLarge, "the header is over %d bytes", maxHead)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return string(bytes.TrimRight(m.Raw[from:], "\r\n")), err
		}
	}
}

// NextIsFrame skips blank lines, and reports whether an interleaved frame
// follows rather than a message.
func NextIsFrame(r *bufio.Reader) (bool, error) {
	for {
		b, err := r.Peek(1)
		if err != nil {
			return false, err
		}
		if b[0] != '\r' && b[0] != '\n' {
			return b[0] == '$', nil
		}
		_, _ = r.Discard(1)
	}
}

// ReadFrameHeader reads what precedes an interleaved frame (RFC 2326 section 10.12).
func ReadFrameHeader(r *bufio.Reader) (channel uint8, size int, err error) {
	b, err := r.Peek(4)
	if err != nil {
		return 0, 0, err
	}
	channel, size = b[1], int(binary.BigEndian.Uint16(b[2:]))
	_, err = r.Discard(4)
	return channel, size, err
}

// A Draft is a message being written. Headers keep their order and spelling.
type Draft struct {
	First  string
	fields [][2]string
	body   []byte
}

// NewReply starts a reply.
func NewReply(status int) *Draft {
	return &Draft{First: fmt.Sprintf("%s %d %s", Version, status, statusText(status))}
}

// NewRequest starts a request.
func NewRequest(method, target string) *Draft {
	return &Draft{First: method + " " + target + " " + Version}
}

// With adds a header.
func (d *Draft) With(key, value string) *Draft {
	d.fields = append(d.fields, [2]string{key, value})
	return d
}

// WithBody sets the body.
func (d *Draft) WithBody(contentType string, body []byte) *Draft {
	d.body = body
	return d.With("Content-Type", contentType).With("Content-Length", strconv.Itoa(len(body)))
}

// Bytes puts CSeq first, where some boxes look for it. No text can end its line early.
func (d *Draft) Bytes(cseq string) []byte {
	b := append(make([]byte, 0, 256+len(d.body)), OneLine(d.First)...)
	if cseq != "" {
		b = append(append(b, "\r\nCSeq: "...), OneLine(cseq)...)
	}
	for _, f := range d.fields {
		b = append(append(append(append(b, "\r\n"...), f[0]...), ": "...), OneLine(f[1])...)
	}
	return append(append(b, "\r\n\r\n"...), d.body...)
}

// OneLine replaces what cannot be printed with spaces.
func OneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unprintable(r) {
			return ' '
		}
		return r
	}, text)
}

// Parameters yields the key=value pairs of a header, with keys in lower case.
func Parameters(text string) func(yield func(key, value string) bool) {
	return func(yield func(key, value string) bool) {
		for part := range strings.SplitSeq(text, ";") {
			key, value, _ := strings.Cut(part, "=")
			if !yield(strings.ToLower(strings.TrimSpace(key)), strings.Trim(value, " \t\"")) {
				return
			}
		}
	}
}
