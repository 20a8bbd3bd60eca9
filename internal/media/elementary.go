package media

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"strings"
	"time"

	mch264 "github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	mch265 "github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"
)

// elementary finds key frames in H.264 (RFC 6184) or H.265 (RFC 7798) sent
// straight over RTP.
type elementary struct {
	frames    frameReader[int] // by the payload's number
	number    int
	timestamp uint32
	ordered   bool // H.265 units carry decoding order numbers
}

func newElementary(s syntax, parameters string) *elementary {
	e := &elementary{frames: frameReader[int]{syntax: s, framed: true}}
	for parameter := range strings.SplitSeq(parameters, ";") {
		switch name, value, _ := strings.Cut(strings.TrimSpace(parameter), "="); strings.ToLower(name) {
		case "sprop-max-don-diff":
			e.ordered = strings.Trim(value, "0 ") != ""
		case "sprop-parameter-sets", "sprop-vps", "sprop-sps", "sprop-pps":
			for text := range strings.SplitSeq(value, ",") {
				if unit, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "=")); err == nil {
					e.whole(bytes.TrimPrefix(unit, []byte{0, 0, 0, 1}))
				}
			}
		}
	}
	e.frames.endFrame()
	e.frames.starts = false
	return e
}

func (e *elementary) scan(found []Access, p Payload) []Access {
	if e.number++; p.Timestamp != e.timestamp {
		e.timestamp = p.Timestamp
		e.frames.endFrame()
	}
	if _, avc := e.frames.syntax.(h264); avc {
		e.readH264(p.Data)
	} else {
		e.readH265(p.Data)
	}
	if !e.frames.starts {
		return found
	}
	e.frames.starts = false
	return append(found, Access{Back: e.number - e.frames.start, Lead: e.frames.missingSets()})
}

func (e *elementary) readH264(payload []byte) {
	if len(payload) < 2 {
		return
	}
	switch mch264.NALUType(payload[0] & 0x1f) {
	case mch264.NALUTypeSTAPA:
		e.aggregate(payload[1:], 0)
	case mch264.NALUTypeFUA:
		e.fragment(payload[1], []byte{payload[0]&0xe0 | payload[1]&0x1f}, payload[2:])
	default:
		e.whole(payload)
	}
}

func (e *elementary) readH265(payload []byte) {
	order := 0 // the size of a first decoding order number; later ones take half
	if e.ordered {
		order = 2
	}
	if len(payload) < 3+order {
		return
	}
	switch h265Type(payload[0]) {
	case mch265.NALUType_AggregationUnit:
		e.aggregate(payload[2+order:], order/2)
	case mch265.NALUType_FragmentationUnit:
		if payload[2]&firstFragment == 0 {
			order = 0
		}
		e.fragment(payload[2], []byte{payload[0]&0x81 | payload[2]&0x3f<<1, payload[1]}, payload[3+order:])
	default:
		e.fragment(firstFragment|lastFragment, payload[:2], payload[2+order:])
	}
}

const firstFragment, lastFragment = 0x80, 0x40

func (e *elementary) whole(unit []byte) { e.fragment(firstFragment|lastFragment, nil, unit) }

func (e *elementary) fragment(flags byte, header, data []byte) {
	if flags&firstFragment != 0 {
		e.frames.open(e.number)
		e.frames.write(header)
	}
	if e.frames.write(data); flags&lastFragment != 0 {
		e.frames.close()
	}
}

// aggregate reads units that each follow their 16-bit size, and lie gap bytes apart.
func (e *elementary) aggregate(rest []byte, gap int) {
	for len(rest) >= 2 {
		size := int(binary.BigEndian.Uint16(rest))
		if rest = rest[2:]; size > len(rest) {
			return
		}
		e.whole(rest[:size])
		rest = rest[min(size+gap, len(rest)):]
	}
}

func (e *elementary) blind(time.Duration) bool { return false }

func (e *elementary) lead() [][]byte { return e.frames.allSets() }
