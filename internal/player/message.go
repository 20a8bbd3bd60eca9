package player

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net/textproto"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	frameHeader = 4
	// LargestFrame is the buffer that any interleaved frame fits in.
	LargestFrame = frameHeader + 1<<16
	largestBody  = 1 << 20
)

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

var firstSequence = regexp.MustCompile(`seq=(\d+)`)

// FirstSequence returns the sequence number that a reply to PLAY gives for its first track.
func (m Message) FirstSequence() (uint16, bool) {
	match := firstSequence.FindStringSubmatch(m.Get("RTP-Info"))
	if match == nil {
		return 0, false
	}
	n, err := strconv.ParseUint(match[1], 10, 16)
	return uint16(n), err == nil
}

// Clock writes a Range header for a broadcast time.
func Clock(t time.Time) string { return "Range: clock=" + t.UTC().Format("20060102T150405.000Z") + "-" }

// Read returns the next message. It passes the interleaved frames before it to
// onFrame, in the reader's own buffer.
func Read(r *bufio.Reader, onFrame func(channel byte, data []byte)) (Message, error) {
	for {
		head, err := r.Peek(frameHeader)
		if err != nil {
			return Message{}, err
		}
		if head[0] != '$' {
			return readText(r)
		}
		frame, err := r.Peek(frameHeader + int(binary.BigEndian.Uint16(head[2:])))
		if err != nil {
			return Message{}, err
		}
		onFrame(frame[1], frame[frameHeader:])
		_, _ = r.Discard(len(frame)) // it is in the buffer
	}
}

func readText(r *bufio.Reader) (m Message, err error) {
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
	if size < 0 || size > largestBody {
		return m, fmt.Errorf("a message claims a body of %d bytes", size)
	}
	body := make([]byte, size)
	_, err = io.ReadFull(r, body)
	m.Body = string(body)
	return m, err
}
