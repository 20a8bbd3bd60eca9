package client

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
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

// A frame is media or RTCP. Datagrams are given the channel that they would have had.
type frame struct {
	channel uint8
	data    []byte
	arrival time.Time
}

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

// A channel is what is known of the frames with one number.
type channel struct {
	number uint8
	rtp    bool // it has carried RTP or RTCP
	ssrc   uint32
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

func (r *reader) expect(numbers [2]uint8) {
	r.channels = append(r.channels, channel{number: numbers[0]}, channel{number: numbers[1]})
}

func (r *reader) channel(number uint8) *channel {
	for i := range r.channels {
		if r.channels[i].number == number {
			return &r.channels[i]
		}
	}
	return nil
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

// readFrame returns an empty frame if the dollar sign that is next begins none.
func (r *reader) readFrame() (frame, error) {
	header, err := r.buffer.Peek(frameHeader)
	if err != nil {
		return frame{}, err
	}
	number, size := header[1], int(binary.BigEndian.Uint16(header[2:]))
	if sound, err := r.isFrame(r.channel(number), size); err != nil {
		return frame{}, err
	} else if !sound {
		return frame{}, r.skipJunk()
	}
	whole, err := r.buffer.Peek(frameHeader + size)
	if err != nil {
		return frame{}, err
	}
	_, _ = r.buffer.Discard(len(whole))
	r.lost = false
	data := whole[frameHeader:]
	if ssrc, ok := senderOf(data); ok {
		if c := r.channel(number); c != nil {
			c.rtp, c.ssrc = true, ssrc
		}
	}
	return frame{number, data, r.input.Arrival(r.buffer.Buffered())}, nil
}

// isFrame judges a frame's header. A false one would swallow up to 64 KiB of good
// frames, so one that is in any doubt has to be borne out by what follows it.
func (r *reader) isFrame(c *channel, size int) (bool, error) {
	if len(r.channels) == 0 || c == nil && r.lost {
		return false, nil
	}
	start, err := r.buffer.Peek(frameHeader + min(size, rtpHeader))
	if errors.Is(err, io.EOF) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	if c != nil {
		ssrc, isRTP := senderOf(start[frameHeader:])
		isBare := size > 0 && start[frameHeader] == 0x47
		switch {
		case isRTP && c.rtp && ssrc == c.ssrc, !r.lost && (isRTP || isBare && !c.rtp):
			return true, nil
		case r.lost && c.rtp && !isRTP:
			return false, nil
		}
	}
	return r.isFollowedWell(frameHeader + size)
}

// isFollowedWell reports whether a frame, a message or the very end comes after so many bytes.
func (r *reader) isFollowedWell(size int) (bool, error) {
	ahead, err := r.buffer.Peek(size + frameHeader)
	if errors.Is(err, io.EOF) {
		return len(ahead) == size, nil
	} else if err != nil {
		return false, err
	}
	after := ahead[size:]
	return after[0] == '$' && (!r.lost || r.channel(after[1]) != nil) || messageStart.Match(after), nil
}

var (
	messageStart = regexp.MustCompile(`^(RTSP|ANNO|OPTI|[GS]ET_|PLAY|REDI|\r\n[$R])`)
	firstLine    = regexp.MustCompile(`^((RTSP|HTTP)/\d\.\d +\d{3}\b.*|[A-Z_]+ +\S+ +RTSP/\d\.\d\s*)\n$`)
)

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
