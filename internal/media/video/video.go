// Package video edits the headers of coded video, so that a decoder can be taken from
// one place in a stream to another. It decodes no picture.
//
// Broadcasters mostly use open GOPs. There a key frame does not reset the decoder, and
// the pictures that are sent just after it but shown before it, its leading pictures,
// refer to the GOP before.
package video

import (
	"bytes"
	"iter"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// A Codec is a way to code video.
type Codec int

// The codecs whose headers are understood.
const (
	Other Codec = iota
	MPEG2
	H264
	H265
)

// CodecOf returns that of a stream in MPEG-TS.
func CodecOf(t ts.StreamType) Codec {
	return map[ts.StreamType]Codec{ts.MPEG1Video: MPEG2, ts.MPEG2Video: MPEG2, ts.H264: H264, ts.H265: H265}[t]
}

// CodecNamed returns that of an encoding as SDP names it.
func CodecNamed(encoding string) Codec {
	return map[string]Codec{"MPV": MPEG2, "H264": H264, "H265": H265}[encoding]
}

// Units yields what lies between the start codes of a byte stream, in place.
func Units(stream []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		_, rest, found := bytes.Cut(stream, ts.StartCode)
		for found {
			var unit []byte
			if unit, rest, found = bytes.Cut(rest, ts.StartCode); len(unit) > 0 && !yield(unit) {
				return
			}
		}
	}
}

const (
	mpeg2Picture, mpeg2Extension, mpeg2Group = 0x00, 0xb5, 0xb8

	h265BLA, h265CRA, h265LastSlice = 16, 21, 31
)

func h265Type(first byte) byte { return first >> 1 & 0x3f }

// Opens reports whether the key frame at the start of a byte stream opens a GOP that is
// not closed. It is known once the stream reaches its first slice.
func (c Codec) Opens(stream []byte) (open, known bool) {
	closed := false
	for unit := range Units(stream) {
		switch {
		case c == MPEG2 && unit[0] == mpeg2Group && len(unit) > 4:
			closed = unit[4]&0x40 != 0
		case c == MPEG2 && unit[0] == mpeg2Picture:
			return !closed, true
		case c == H264 && isSlice(unit):
			return unit[0]&typeMask != idrSlice, true
		case c == H265 && h265Type(unit[0]) <= h265LastSlice:
			return h265Type(unit[0]) == h265CRA || h265Type(unit[0]) == h265BLA, true
		}
	}
	return false, c == Other
}

// IsFrame reports whether a byte stream has a picture and, if that is one field, the other too.
func (c Codec) IsFrame(stream []byte) bool {
	fields := 0
	var sets parameterSets
	for unit := range Units(stream) {
		switch {
		case c == MPEG2 && unit[0] == mpeg2Picture, c == H265 && h265Type(unit[0]) <= h265LastSlice:
			fields += 2
		case c == MPEG2 && unit[0] == mpeg2Extension && len(unit) > 3 && unit[1]>>4 == 8 && unit[3]&3 != 3:
			fields-- // its picture_structure is not a frame
		case c == H264 && !isSlice(unit):
			sets.note(unit)
		case c == H264:
			if s, err := sets.parse(unit[:min(len(unit), 64)]); err != nil || !s.field {
				fields += 2
			} else if s.firstBlock == 0 {
				fields++
			}
		}
	}
	return fields >= 2 || c == Other
}

// Alone returns a key frame's byte stream as one that a decoder shows whatever it has had
// before. Count must differ from one to the next. The stream may be changed in place.
func (c Codec) Alone(stream []byte, count int) []byte {
	switch c {
	case H264:
		return asIDR(stream, count, false)
	case H265:
		new(Breaker).Stream(stream)
	}
	return stream
}

// A Breaker turns the CRA pictures of H.265 into BLA pictures, in place. The two differ
// only in that the second tells a decoder to start afresh.
type Breaker struct {
	zeros  int
	header bool // the next byte opens a unit
}

// Stream takes the next piece of a byte stream.
func (b *Breaker) Stream(piece []byte) {
	for i, next := range piece {
		if b.header {
			breakLink(&piece[i], 1)
		}
		b.header = next == 1 && b.zeros >= 2
		if b.zeros++; next != 0 {
			b.zeros = 0
		}
	}
}

// breakLink changes a unit's type, which lies so many bits up in a byte.
func breakLink(b *byte, shift int) {
	if *b>>shift&0x3f == h265CRA {
		*b ^= (h265CRA ^ h265BLA) << shift
	}
}
