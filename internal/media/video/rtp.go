package video

import (
	"bytes"
	"encoding/binary"
	"slices"
)

const (
	h264Aggregate, h264Fragment = 24, 28
	h265Aggregate, h265Fragment = 48, 49
	firstFragment, lastFragment = 0x80, 0x40
)

var longStartCode = []byte{0, 0, 0, 1}

// AppendPayload adds an RTP payload to a byte stream (RFC 2250, 6184 and 7798). Of H.265
// only the units' types can be relied on, as decoding order numbers are left in.
func (c Codec) AppendPayload(stream, payload []byte) []byte {
	const mpeg2Header, extended = 4, 0x04
	switch {
	case len(payload) < 3, c == Other:
		return stream
	case c == MPEG2:
		return append(stream, payload[min(mpeg2Header+int(payload[0]&extended), len(payload)):]...)
	case c == H264 && payload[0]&typeMask == h264Fragment:
		if payload[1]&firstFragment != 0 {
			stream = append(append(stream, longStartCode...), payload[0]&^typeMask|payload[1]&typeMask)
		}
		return append(stream, payload[2:]...)
	case c == H265 && h265Type(payload[0]) == h265Fragment:
		if payload[2]&firstFragment != 0 {
			stream = append(append(stream, longStartCode...), payload[0]&0x81|payload[2]&0x3f<<1, payload[1])
		}
		return append(stream, payload[3:]...)
	}
	for _, unit := range c.unitsIn(payload) {
		stream = append(append(stream, longStartCode...), unit...)
	}
	return stream
}

// unitsIn returns those of a payload that is no fragment, in place.
func (c Codec) unitsIn(payload []byte) (units [][]byte) {
	switch {
	case c == H264 && payload[0]&typeMask == h264Aggregate:
		payload = payload[1:]
	case c == H265 && h265Type(payload[0]) == h265Aggregate:
		payload = payload[2:]
	default:
		return [][]byte{payload}
	}
	for len(payload) > 2 {
		end := min(2+int(binary.BigEndian.Uint16(payload)), len(payload))
		if end > 2 {
			units = append(units, payload[2:end])
		}
		payload = payload[end:]
	}
	return units
}

// Payload takes an RTP payload.
func (*Breaker) Payload(payload []byte) {
	switch {
	case len(payload) < 3:
	case h265Type(payload[0]) == h265Fragment:
		breakLink(&payload[2], 0)
	default:
		for _, unit := range H265.unitsIn(payload) {
			breakLink(&unit[0], 1)
		}
	}
}

// Payloads returns a byte stream of H.264 as RTP payloads of at most some size.
func Payloads(stream []byte, size int) (payloads [][]byte) {
	for unit := range Units(stream) {
		if unit = bytes.TrimRight(unit, "\x00"); len(unit) <= size {
			payloads = append(payloads, unit)
			continue
		}
		first := len(payloads)
		for piece := range slices.Chunk(unit[1:], size-2) {
			payloads = append(payloads, append([]byte{unit[0]&^typeMask | h264Fragment, unit[0] & typeMask}, piece...))
		}
		payloads[first][1] |= firstFragment
		payloads[len(payloads)-1][1] |= lastFragment
	}
	return payloads
}
