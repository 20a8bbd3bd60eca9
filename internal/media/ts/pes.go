package ts

import (
	"bytes"
	"encoding/binary"
)

const (
	timestampSize = 5
	pesFixedSize  = 9 // the header up to its optional fields
)

// StartCode opens a PES packet, and each unit of MPEG video.
var StartCode = []byte{0, 0, 1}

// VideoPES wraps an access unit of less than 64 KB in a PES packet.
func VideoPES(pts int64, unit []byte) []byte {
	pes := []byte{0, 0, 1, 0xe0, 0, 0, 0x84, 0x80, timestampSize, 0x20, 0, 0, 0, 0}
	putTimestamp(pes[pesFixedSize:], pts)
	pes = append(pes, unit...)
	binary.BigEndian.PutUint16(pes[4:], uint16(len(pes)-6))
	return pes
}

// SplitPES returns the data of a PES packet or of its beginning, and the size
// that it declares for the whole packet, which is 0 when it declares none.
func SplitPES(pes []byte) (data []byte, size int) {
	if len(pes) < pesFixedSize || !bytes.HasPrefix(pes, StartCode) {
		return nil, 0
	}
	if size = int(binary.BigEndian.Uint16(pes[4:])); size > 0 {
		size += 6
	}
	return pes[min(pesFixedSize+int(pes[8]), len(pes)):], size
}

// Timestamps returns the times of the PES packet that begins here. Without a DTS, dts is pts.
func (p *Packet) Timestamps() (pts, dts int64, ok bool) {
	fields := p.timestampFields()
	if len(fields) == 0 {
		return 0, 0, false
	}
	return timestamp(fields), timestamp(fields[len(fields)-timestampSize:]), true
}

// timestampFields returns the bytes of the PTS and DTS.
func (p *Packet) timestampFields() []byte {
	pes := p.Payload()
	if !p.Start() || len(pes) < pesFixedSize || !bytes.HasPrefix(pes, StartCode) || pes[6]>>6 != 0b10 {
		return nil
	}
	end := pesFixedSize + timestampSize*[4]int{0b10: 1, 0b11: 2}[pes[7]>>6]
	if end > len(pes) {
		return nil
	}
	return pes[pesFixedSize:end]
}

func timestamp(b []byte) int64 {
	return int64(b[0]>>1&7)<<30 | int64(binary.BigEndian.Uint16(b[1:])>>1)<<15 | int64(binary.BigEndian.Uint16(b[3:])>>1)
}

func putTimestamp(b []byte, t int64) {
	b[0] = b[0]&0xf0 | byte(t>>30&7)<<1 | 1
	binary.BigEndian.PutUint16(b[1:], uint16(t>>15)<<1|1)
	binary.BigEndian.PutUint16(b[3:], uint16(t)<<1|1)
}
