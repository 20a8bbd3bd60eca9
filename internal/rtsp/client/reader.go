package client

import (
	"bufio"
	"bytes"
	"errors"
	"net"
	"regexp"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	frameHeader = 4
	// readerSize has room for the longest frame, and a look at what follows it.
	readerSize = frameHeader + 0xffff + 8
	maxLine    = 4 << 10
	maxHead    = 16 << 10
)

var errNotRTSP = unusable("it does not speak RTSP")

// A reader cuts a source's bytes into messages and interleaved frames, and skips
// whatever is neither. It consumes nothing until it has decided, so a read that
// times out can be tried again.
type reader struct {
	notice func(string)
	conn   net.Conn
	input  *sock.Reader
	buffer *bufio.Reader // of input

	channels []channel // that have been set up
	head     []byte    // of the message under way, between whose lines frames may come
	lost     bool      // the last byte was junk
	junk     int
	spoke    bool // a message has come
}

func (r *reader) attach(conn net.Conn) {
	r.conn, r.input, r.head, r.lost = conn, sock.NewReader(conn), nil, false
	r.buffer = bufio.NewReaderSize(r.input, readerSize)
}

// limit sets a deadline for reads, and returns what lifts it.
func (r *reader) limit(deadline time.Time) (lift func()) {
	_ = r.conn.SetReadDeadline(deadline) // the read says if it is closed
	return func() { _ = r.conn.SetReadDeadline(time.Time{}) }
}

func (r *reader) onlyJunk() bool { return r.junk > 0 && !r.spoke }

// next returns a message or, if that is nil, a frame that is valid until the next call.
func (r *reader) next() (frame, *wire.Message, error) {
	for {
		first, err := r.buffer.Peek(1)
		if err != nil {
			return frame{}, nil, err
		}
		var f frame
		var m *wire.Message
		switch b := first[0]; {
		case b == '$':
			f, err = r.readFrame()
		case r.head != nil:
			m, err = r.readHeaderLine()
		case b == '\r' || b == '\n':
			_, _ = r.buffer.Discard(1)
		default:
			err = r.readFirstLine()
		}
		if err != nil || m != nil || len(f.data) > 0 {
			return f, m, err
		}
	}
}

func (r *reader) skipJunk() error {
	_, _ = r.buffer.Discard(1)
	if r.junk++; !r.spoke && r.junk > maxLine {
		return errNotRTSP
	}
	if !r.lost && r.spoke {
		r.notice("it sends stray bytes between frames or replies, which are skipped")
	}
	r.lost = true
	return nil
}

var firstLine = regexp.MustCompile(`^((RTSP|HTTP)/[\d.]+[ \t]+\d{3}\b.*|[A-Z_]+ +\S+ +RTSP/\d\.\d\s*)\n$`)

// readFirstLine begins a message, or skips a byte if what is next begins none.
func (r *reader) readFirstLine() error {
	for size := 1; size <= maxLine; size++ {
		line, err := r.buffer.Peek(size)
		if err != nil {
			return err
		}
		last := line[size-1]
		if last == '\n' && firstLine.Match(line) {
			r.head, r.lost = bytes.Clone(line), false
			_, _ = r.buffer.Discard(size)
			return nil
		}
		if line[0] < 'A' || line[0] > 'Z' || last < ' ' && last != '\r' && last != '\t' {
			break
		}
	}
	return r.skipJunk()
}

// readHeaderLine returns the message if the line is the last of its head.
func (r *reader) readHeaderLine() (*wire.Message, error) {
	line, err := r.buffer.ReadSlice('\n')
	if r.head = append(r.head, line...); len(r.head) > maxHead {
		r.head = nil
		return nil, garbled("the header does not end")
	}
	if err != nil || !bytes.HasSuffix(r.head, []byte("\n\r\n")) && !bytes.HasSuffix(r.head, []byte("\n\n")) {
		return nil, err
	}
	head := r.head
	r.head, r.spoke = nil, true
	isHTTP := bytes.HasPrefix(head, []byte("HTTP"))
	if isHTTP { // as some cameras begin a refusal
		copy(head, "RTSP")
	}
	m, err := wire.ReadParts(bufio.NewReader(bytes.NewReader(head)), r.buffer)
	malformed, _ := errors.AsType[*wire.Error](err)
	switch {
	case isHTTP && !m.Has("CSeq"):
		return nil, unusable("it speaks HTTP, not RTSP")
	case malformed == nil:
		return m, err
	case malformed.Status == wire.StatusBadVersion: // PLAY_NOTIFY belongs to RTSP 2.0
		return m, nil
	}
	return nil, garbled(malformed.Reason)
}
