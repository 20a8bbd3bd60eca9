package media

import (
	mch264 "github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	mch265 "github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"
)

// A role is what a unit of video means to a decoder that wants to start.
type role int

const (
	neutral  role = iota
	opener        // comes ahead of a picture, and says nothing more
	recovery      // a promise that decoding can start at the next picture
	// Parameter sets, in the order in which a decoder needs them.
	videoSet
	sequenceSet
	pictureSet
	// The first slice of a picture.
	predicted // needs earlier pictures, or may
	intra     // does not, but later ones may
	key       // neither it nor later ones do
)

// A syntax is a way to code video, as units that follow start codes.
type syntax interface {
	// needs returns how many bytes of a unit tell its role, given the first. A
	// parameter set is needed whole.
	needs(first byte) int
	// role also reports whether a slice continues a picture rather than begins one.
	role(unit []byte) (r role, continues bool)
}

// wholeUnit is more than any parameter set, or run of SEI messages, takes.
const wholeUnit = 8 << 10

// h264 follows ITU-T H.264 section 7.3.
type h264 struct{}

func (h264) needs(first byte) int {
	if kind := mch264.NALUType(first & 0x1f); kind >= mch264.NALUTypeSEI && kind <= mch264.NALUTypePPS {
		return wholeUnit
	}
	return 2
}

func (h264) role(unit []byte) (role, bool) {
	if len(unit) < 2 || unit[0]&forbiddenBit != 0 {
		return neutral, false
	}
	// A picture's first slice opens with first_mb_in_slice = 0, which is one set
	// bit. The rest of that byte has room for slice_type.
	continues := unit[1]&0x80 == 0
	switch mch264.NALUType(unit[0] & 0x1f) {
	case mch264.NALUTypeIDR:
		return key, continues
	case mch264.NALUTypeNonIDR, mch264.NALUTypeDataPartitionA:
		const type2, type7 = 0b1_011, 0b1_0001000 // both mean I
		if unit[1]>>4 == type2 || unit[1] == type7 {
			return intra, false
		}
		return predicted, continues
	case mch264.NALUTypeSPS:
		return sequenceSet, false
	case mch264.NALUTypePPS:
		return pictureSet, false
	case mch264.NALUTypeSEI:
		return seiRole(unit[1:]), false
	case mch264.NALUTypeAccessUnitDelimiter:
		return opener, false
	}
	return neutral, false
}

const forbiddenBit = 0x80

// seiRole looks for a recovery point among the messages of an SEI unit.
func seiRole(messages []byte) role {
	const recoveryPoint = 6
	zeros := 0
	next := func() (b byte) { // passing over emulation_prevention_three_byte
		if len(messages) > 0 && zeros >= 2 && messages[0] == 3 {
			messages, zeros = messages[1:], 0
		}
		if len(messages) > 0 {
			b, messages = messages[0], messages[1:]
		}
		if zeros++; b != 0 {
			zeros = 0
		}
		return b
	}
	number := func() (n int) {
		for b := byte(0xff); b == 0xff; n += int(b) {
			b = next()
		}
		return n
	}
	for len(messages) > 0 {
		if number() == recoveryPoint {
			return recovery
		}
		size := number()
		if size >= len(messages)-1 {
			break
		}
		for range size {
			next()
		}
	}
	return opener
}

// h265 follows ITU-T H.265 section 7.3.
type h265 struct{}

func h265Type(first byte) mch265.NALUType { return mch265.NALUType(first >> 1 & 0x3f) }

func (h265) needs(first byte) int {
	if kind := h265Type(first); kind >= mch265.NALUType_VPS_NUT && kind <= mch265.NALUType_PPS_NUT || kind == mch265.NALUType_PREFIX_SEI_NUT {
		return wholeUnit
	}
	return 3
}

func (h265) role(unit []byte) (role, bool) {
	if len(unit) < 3 || unit[0]&(forbiddenBit|1) != 0 || unit[1]>>3 != 0 { // not of the base layer
		return neutral, false
	}
	continues := unit[2]&0x80 == 0 // first_slice_segment_in_pic_flag
	switch kind := h265Type(unit[0]); {
	case kind >= mch265.NALUType_BLA_W_LP && kind <= mch265.NALUType_CRA_NUT:
		return key, continues
	case kind < mch265.NALUType_VPS_NUT:
		return predicted, continues
	case kind <= mch265.NALUType_PPS_NUT:
		return videoSet + role(kind-mch265.NALUType_VPS_NUT), false
	case kind == mch265.NALUType_PREFIX_SEI_NUT:
		return seiRole(unit[2:]), false
	case kind == mch265.NALUType_AUD_NUT:
		return opener, false
	}
	return neutral, false
}

// mpeg2 is MPEG-1 and MPEG-2 video (ITU-T H.262 section 6.2). Its sequence header
// and sequence extension do the work of parameter sets.
type mpeg2 struct{}

const pictureHeader, sequenceHeader, extension, groupHeader = 0x00, 0xb3, 0xb5, 0xb8

func (mpeg2) needs(first byte) int {
	if first == sequenceHeader || first == extension {
		return wholeUnit
	}
	return 3
}

func (mpeg2) role(unit []byte) (role, bool) {
	const intraCoded, sequenceExtension = 1, 1
	switch {
	case len(unit) < 2:
	case unit[0] == sequenceHeader:
		return sequenceSet, false
	case unit[0] == extension && unit[1]>>4 == sequenceExtension:
		return pictureSet, false
	case unit[0] == groupHeader:
		return recovery, false
	case unit[0] == pictureHeader && len(unit) > 2 && unit[2]>>3&7 == intraCoded:
		return intra, false
	case unit[0] == pictureHeader:
		return predicted, false
	}
	return neutral, false
}
