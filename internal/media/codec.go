package media

import (
	"encoding/binary"

	mch264 "github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	mch265 "github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"
)

// A role is what a unit of video means to a decoder that wants to start.
type role int

const (
	neutral  role = iota
	picture       // a picture that depends on earlier ones, unless a recovery point came first
	key           // a picture that does not
	recovery      // a promise that decoding can start at the next picture
	// Parameter sets, in the order in which a decoder needs them.
	videoSet
	sequenceSet
	pictureSet
)

// A syntax tells a unit's role from its first two bytes.
type syntax interface {
	role(first, second byte) role
}

// A codec is a syntax with an RTP payload format of its own.
type codec interface {
	syntax
	// units calls visit with each NAL unit that begins in payload. The unit is
	// nil if it is only the first fragment.
	units(payload []byte, visit func(r role, unit []byte))
}

// h264 follows RFC 6184.
type h264 struct{}

func (h264) role(first, second byte) role {
	const recoveryPoint = 6
	switch mch264.NALUType(first & 0x1f) {
	case mch264.NALUTypeIDR:
		return key
	case mch264.NALUTypeNonIDR, mch264.NALUTypeDataPartitionA:
		return picture
	case mch264.NALUTypeSPS:
		return sequenceSet
	case mch264.NALUTypePPS:
		return pictureSet
	case mch264.NALUTypeSEI:
		if second == recoveryPoint {
			return recovery
		}
	}
	return neutral
}

func (c h264) units(payload []byte, visit func(role, []byte)) {
	if len(payload) < 2 {
		return
	}
	switch mch264.NALUType(payload[0] & 0x1f) {
	case mch264.NALUTypeSTAPA:
		aggregated(c, payload[1:], visit)
	case mch264.NALUTypeFUA:
		if len(payload) > 2 && payload[1]&fragmentStart != 0 {
			visit(c.role(payload[1], payload[2]), nil)
		}
	default:
		visit(c.role(payload[0], payload[1]), payload)
	}
}

// h265 follows RFC 7798.
type h265 struct{}

func (h265) role(first, _ byte) role {
	switch kind := mch265.NALUType(first >> 1 & 0x3f); {
	case kind >= mch265.NALUType_BLA_W_LP && kind <= mch265.NALUType_CRA_NUT:
		return key
	case kind < mch265.NALUType_VPS_NUT:
		return picture
	case kind <= mch265.NALUType_PPS_NUT:
		return videoSet + role(kind-mch265.NALUType_VPS_NUT)
	}
	return neutral
}

func (c h265) units(payload []byte, visit func(role, []byte)) {
	if len(payload) < 3 {
		return
	}
	switch mch265.NALUType(payload[0] >> 1 & 0x3f) {
	case mch265.NALUType_AggregationUnit:
		aggregated(c, payload[2:], visit)
	case mch265.NALUType_FragmentationUnit:
		if payload[2]&fragmentStart != 0 {
			visit(c.role(payload[2]<<1, 0), nil)
		}
	default:
		visit(c.role(payload[0], payload[1]), payload)
	}
}

const fragmentStart = 0x80

// aggregated visits units that each follow their 16-bit size.
func aggregated(s syntax, rest []byte, visit func(role, []byte)) {
	for len(rest) >= 2 {
		size := int(binary.BigEndian.Uint16(rest))
		if rest = rest[2:]; size > len(rest) {
			return
		}
		if size >= 2 {
			visit(s.role(rest[0], rest[1]), rest[:size])
		}
		rest = rest[size:]
	}
}

// mpeg2 is MPEG-1 and MPEG-2 video, where a sequence header precedes each
// picture that can be started at.
type mpeg2 struct{}

func (mpeg2) role(first, _ byte) role {
	const pictureStart, sequenceHeader = 0x00, 0xb3
	switch first {
	case pictureStart:
		return picture
	case sequenceHeader:
		return recovery
	}
	return neutral
}
