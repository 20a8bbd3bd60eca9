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

// PESPackets returns a picture of any size as one PES packet, with counters of zero.
func PESPackets(pid uint16, pts int64, picture []byte) (packets []Packet) {
	pes := append(VideoPES(pts, nil), picture...)
	for pes[4], pes[5] = 0, 0; len(pes) > 0; {
		p := New(pid, packets == nil)
		if room := min(len(pes), PacketSize-6); packets == nil || len(pes) < PacketSize-4 {
			if packets != nil {
				room = len(pes)
			}
			p[3], p[4], p[5] = p[3]|flagAdaptation, byte(PacketSize-5-room), 0
			if packets == nil {
				p[5] = flagRandomAccess
			}
		}
		pes = pes[copy(p.Payload(), pes):]
		packets = append(packets, p)
	}
	return packets
}

// Blank makes the packet's part of a PES packet of video say nothing, and keeps its size,
// its counter and its PCR. Zeros may follow any unit.
func (p *Packet) Blank() {
	data := p.Payload()
	if rest, _ := SplitPES(data); p.Start() && rest != nil {
		const aligned = 0x04
		data[6], data[7] = data[6]&^aligned, 0
		copy(data[pesFixedSize:len(data)-len(rest)], stuffing[:])
		data = rest
	}
	clear(data)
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
