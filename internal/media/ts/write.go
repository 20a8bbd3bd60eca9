package ts

import "encoding/binary"

// Room is the payload of a packet that has no adaptation field.
const Room = PacketSize - 4

// NewPadded returns a packet with from 1 to Room bytes of payload.
func NewPadded(pid uint16, start bool, payload []byte) Packet {
	p := New(pid, start)
	if len(payload) < Room {
		p[3], p[4], p[5] = p[3]|flagAdaptation, byte(Room-1-len(payload)), 0
	}
	copy(p.Payload(), payload)
	return p
}

// AppendPESHeader appends the header for so many bytes of a stream. Video declares no size.
func AppendPESHeader(pes []byte, video bool, size int, pts, dts int64) []byte {
	const audioID, videoID, aligned = 0xc0, 0xe0, 0x84
	id, flags, fields := byte(audioID), byte(0b10), timestampSize
	if dts != pts {
		flags, fields = 0b11, 2*timestampSize
	}
	if size += 3 + fields; video {
		id, size = videoID, 0
	}
	pes = binary.BigEndian.AppendUint16(append(pes, 0, 0, 1, id), uint16(size))
	pes = append(pes, aligned, flags<<6, byte(fields), flags<<4, 0, 0, 0, 0)
	putTimestamp(pes[len(pes)-timestampSize:], pts)
	if dts != pts {
		pes = append(pes, 0x10, 0, 0, 0, 0)
		putTimestamp(pes[len(pes)-timestampSize:], dts)
	}
	return pes
}
