package origin

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

const (
	groupSize = 7 // MPEG-TS packets in an RTP payload

	// PayloadSize is the size of every RTP payload of MPEG-TS, and of the largest of bare H.264.
	PayloadSize = groupSize * ts.PacketSize
)

// Channel says what to broadcast under a name.
type Channel struct {
	Name string
	// Bitrate of a generated channel in bit/s, counting RTP payloads, which is
	// rounded to a whole number of packets a second. Zero means DefaultBitrate.
	Bitrate int64
	// File is an MPEG-TS file to loop in place of the generated picture.
	File string
	// H264 sends the generated picture as bare H.264, a picture at a time, in place of
	// MPEG-TS. Its payloads carry no stamp.
	H264 bool
}

// Names returns n channel names: one, two, three, ch4, ch5 and so on.
func Names(n int) []string {
	names := []string{"one", "two", "three"}
	for len(names) < n {
		names = append(names, fmt.Sprintf("ch%d", len(names)+1))
	}
	return names[:n]
}

// Packet is an RTP payload with its place in the broadcast.
type Packet struct {
	Stamp
	Payload []byte
}

// Packets returns, without end or pacing, what any origin sends on the
// channel, beginning with the packet that aired at or just before from.
func (c Channel) Packets(from time.Time) (iter.Seq[Packet], error) {
	b, err := c.open()
	if err != nil {
		return nil, err
	}
	return func(yield func(Packet) bool) {
		appendPayload := b.payloads()
		for n := b.packetAt(tickOf(from)); ; n++ {
			if payload, _ := appendPayload(nil, n); !yield(Packet{Stamp{n, b.timeOf(n).time()}, payload}) {
				return
			}
		}
	}, nil
}

func (c Channel) open() (b broadcast, err error) {
	switch {
	case c.Name == "" || !utf8.ValidString(c.Name) || strings.Contains(c.Name, "/") || strings.ContainsFunc(c.Name, unicode.IsControl):
		err = errors.New("a name is some UTF-8 text without slashes or control characters")
	case c.File != "":
		b, err = openLoop(c.File)
	case c.H264:
		b, err = newPictures(c.Name, cmp.Or(c.Bitrate, DefaultBitrate))
	default:
		b, err = newGenerated(c.Name, cmp.Or(c.Bitrate, DefaultBitrate))
	}
	if err != nil {
		return nil, fmt.Errorf("channel %q: %w", c.Name, err)
	}
	return b, nil
}

// tick is broadcast time, in units of 100 µs since 1970. Packets air on whole
// ticks because both a Range header and a 90 kHz clock express those exactly.
type tick int64

const (
	tickLength     = 100 * time.Microsecond
	ticksPerSecond = int64(time.Second / tickLength)
	clocksPerTick  = ts.ClockRate / ticksPerSecond
)

func tickOf(t time.Time) tick {
	return tick(max(t.UnixMicro(), 0) / tickLength.Microseconds())
}

func (t tick) time() time.Time { return time.UnixMicro(int64(t) * tickLength.Microseconds()).UTC() }

// clock returns the time at 90 kHz, not wrapped.
func (t tick) clock() int64 { return int64(t) * clocksPerTick }

// broadcast is a channel's endless run of RTP payloads, numbered from 1970.
// Only those of one picture air on the same tick. It never changes, so sessions share it.
type broadcast interface {
	timeOf(n int64) tick
	// packetAt returns the packet that aired at or just before t, or the first of several.
	packetAt(t tick) int64
	// accessPoint returns the random-access point at or before packet n.
	accessPoint(n int64) int64
	encoding() encoding
	payloads() payloadMaker
}

// A payloadMaker appends any packet's payload, and returns its marker bit. It is for one goroutine.
type payloadMaker func(dst []byte, n int64) (_ []byte, marker bool)

// An encoding is an RTP payload type, with the attributes that describe it in SDP.
type encoding struct {
	payloadType byte
	attributes  []string
}

var mpegTS = encoding{payloadTypeMP2T, []string{"rtpmap:33 MP2T/90000"}}

// A group is the MPEG-TS of a payload. Each has at least one null packet, to carry its stamp.
type group [groupSize]ts.Packet

var nullPacket = ts.New(ts.NullPID, false)

func stamped(b broadcast, groupOf func(n int64) group) payloadMaker {
	return func(dst []byte, n int64) ([]byte, bool) {
		g, aired := groupOf(n), b.timeOf(n)
		for i := range g {
			if g[i].PID() == ts.NullPID {
				putStamp(&g[i], n, aired)
			}
			dst = append(dst, g[i][:]...)
		}
		return dst, false
	}
}
