package rtsp

import (
	"bufio"
	"bytes"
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
	// version is the only one that is spoken.
	version = "RTSP/1.0"
	// defaultTimeout is that of a session whose header names none.
	defaultTimeout = time.Minute
	// Limits on one message, far above what any player or origin sends.
	maxHead = 16 << 10
	maxBody = 64 << 10
)

// A message is a request or a reply. The reader takes what gortsplib's would
// refuse: bare line feeds, and header lines without a colon.
type message struct {
	method, target string // of a request
	status         int    // of a reply
	header         textproto.MIMEHeader
	body           []byte
	raw            []byte // all of it, as it came
}

// has reports whether there is such a header, even an empty one.
func (m *message) has(key string) bool { return len(m.header.Values(key)) > 0 }

// readMessage returns an *Error if what it read is no RTSP. The message then
// holds as much as could be understood.
func readMessage(r *bufio.Reader) (*message, error) {
	m := &message{header: textproto.MIMEHeader{}}
	first, err := m.readLine(r)
	if err != nil {
		return m, err
	}
	fields := strings.Fields(first)
	isReply := len(fields) >= 2 && strings.HasPrefix(fields[0], "RTSP/")
	if !isReply && len(fields) != 3 || strings.ContainsFunc(first, unprintable) {
		return m, refusal(statusBadRequest, "the first line is not METHOD URL RTSP/1.0")
	}
	if err := m.readHeader(r); err != nil {
		return m, err
	}
	if err := m.readBody(r); err != nil {
		return m, err
	}
	if isReply {
		if m.status, err = strconv.Atoi(fields[1]); err != nil || m.status < 100 {
			return m, refusal(statusBadRequest, "the status is not a number")
		}
		return m, nil
	}
	m.method, m.target = fields[0], fields[1]
	switch {
	case fields[2] == version:
		return m, nil
	case strings.HasPrefix(fields[2], "RTSP/"):
		return m, refusal(statusBadVersion, "only RTSP/1.0 is spoken here")
	}
	return m, refusal(statusBadRequest, "this is an RTSP port")
}

func unprintable(r rune) bool { return unicode.IsControl(r) && r != '\t' }

func (m *message) readHeader(r *bufio.Reader) error {
	for {
		line, err := m.readLine(r)
		if err != nil || line == "" {
			return err
		}
		key, value, _ := strings.Cut(line, ":")
		m.header.Add(strings.TrimSpace(key), strings.TrimSpace(value))
	}
}

func (m *message) readBody(r *bufio.Reader) error {
	if !m.has("Content-Length") {
		return nil
	}
	size, err := strconv.ParseUint(m.header.Get("Content-Length"), 10, 63)
	switch {
	case err != nil:
		return refusal(statusBadRequest, "Content-Length is not a number")
	case size > maxBody:
		return refusal(statusTooLarge, "the body is over %d bytes", maxBody)
	}
	m.body = make([]byte, size)
	_, err = io.ReadFull(r, m.body)
	m.raw = append(m.raw, m.body...)
	return err
}

func (m *message) readLine(r *bufio.Reader) (string, error) {
	for from := len(m.raw); ; {
		part, err := r.ReadSlice('\n')
		if m.raw = append(m.raw, part...); len(m.raw) > maxHead {
			return "", refusal(statusTooLarge, "the header is over %d bytes", maxHead)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return string(bytes.TrimRight(m.raw[from:], "\r\n")), err
		}
	}
}

// nextIsFrame skips blank lines, and reports whether an interleaved frame
// follows rather than a message.
func nextIsFrame(r *bufio.Reader) (bool, error) {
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

// readFrameHeader reads what precedes an interleaved frame (RFC 2326 section 10.12).
func readFrameHeader(r *bufio.Reader) (channel uint8, size int, err error) {
	b, err := r.Peek(4)
	if err != nil {
		return 0, 0, err
	}
	channel, size = b[1], int(binary.BigEndian.Uint16(b[2:]))
	_, err = r.Discard(4)
	return channel, size, err
}

// A draft is a message being written. Headers keep their order and spelling.
type draft struct {
	first  string
	fields [][2]string
	body   []byte
}

// newReply starts a reply.
func newReply(status int) *draft {
	return &draft{first: fmt.Sprintf("%s %d %s", version, status, statusText(status))}
}

// newRequest starts a request.
func newRequest(method, target string) *draft {
	return &draft{first: method + " " + target + " " + version}
}

// with adds a header.
func (d *draft) with(key, value string) *draft {
	d.fields = append(d.fields, [2]string{key, value})
	return d
}

// withBody sets the body.
func (d *draft) withBody(contentType string, body []byte) *draft {
	d.body = body
	return d.with("Content-Type", contentType).with("Content-Length", strconv.Itoa(len(body)))
}

// bytes puts CSeq first, where some boxes look for it. No text can end its line early.
func (d *draft) bytes(cseq string) []byte {
	b := append(make([]byte, 0, 256+len(d.body)), oneLine(d.first)...)
	if cseq != "" {
		b = append(append(b, "\r\nCSeq: "...), oneLine(cseq)...)
	}
	for _, f := range d.fields {
		b = append(append(append(append(b, "\r\n"...), f[0]...), ": "...), oneLine(f[1])...)
	}
	return append(append(b, "\r\n\r\n"...), d.body...)
}

// oneLine replaces what cannot be printed with spaces.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unprintable(r) {
			return ' '
		}
		return r
	}, text)
}

// parameters yields the key=value pairs of a header, with keys in lower case.
func parameters(text string) func(yield func(key, value string) bool) {
	return func(yield func(key, value string) bool) {
		for part := range strings.SplitSeq(text, ";") {
			key, value, _ := strings.Cut(part, "=")
			if !yield(strings.ToLower(strings.TrimSpace(key)), strings.Trim(value, " \t\"")) {
				return
			}
		}
	}
}
