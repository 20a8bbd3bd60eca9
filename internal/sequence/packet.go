package sequence

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtp"
)

// A Packet is an RTP packet as it was received.
type Packet struct {
	Payload     []byte
	Arrival     time.Duration // on any clock that does not run backwards
	SSRC        uint32
	Timestamp   uint32
	Number      uint16
	PayloadType uint8
	Marker      bool

	// A Sequencer fills these in.
	Restart bool // the source has started afresh with it
	Lost    int  // how many are missing before it
}

// A Parser reads RTP packets, and allocates nothing once it has seen their kinds.
type Parser struct{ full rtp.Packet }

// Parse fills in p, but for its arrival, and reports whether data is RTP.
func (r *Parser) Parse(p *Packet, data []byte) bool {
	const plain, headerSize = 0x80, 12 // version 2, with no padding, extension or contributors
	switch {
	case len(data) < headerSize || data[0]>>6 != 2:
		return false
	case data[0] == plain:
		p.Payload = data[headerSize:]
	case r.full.Unmarshal(data) == nil:
		p.Payload = r.full.Payload
	default:
		return false
	}
	p.Marker, p.PayloadType, p.Number = data[1]&0x80 != 0, data[1]&0x7f, binary.BigEndian.Uint16(data[2:])
	p.Timestamp, p.SSRC = binary.BigEndian.Uint32(data[4:]), binary.BigEndian.Uint32(data[8:])
	p.Restart, p.Lost = false, 0
	return true
}

// print tells a copy of p from another packet with its number. It samples the
// payload, since reading it all would cost as much as storing it. It is never zero.
func (p *Packet) print() uint32 {
	const prime = 0x9e3779b97f4a7c15
	sum := (uint64(p.Timestamp)<<32 | uint64(len(p.Payload))) * prime
	if last := len(p.Payload) - 8; last >= 0 {
		for _, at := range [...]int{0, last / 2, last} {
			sum = (sum ^ sum>>32 ^ binary.LittleEndian.Uint64(p.Payload[at:])) * prime
		}
	}
	return uint32(sum>>32) | 1
}

// A Queue holds packets with payloads of their own, and reuses the memory.
type Queue struct {
	Packets []Packet
	spare   [][]byte
}

// Insert puts a copy of p at an index.
func (q *Queue) Insert(i int, p *Packet) {
	var buffer []byte
	if n := len(q.spare); n > 0 {
		buffer, q.spare = q.spare[n-1], q.spare[:n-1]
	}
	q.Packets = append(q.Packets, Packet{})
	copy(q.Packets[i+1:], q.Packets[i:])
	q.Packets[i] = *p
	buffer = append(buffer[:0], p.Payload...)
	q.Packets[i].Payload = buffer
}

// Push puts a copy of p at the end.
func (q *Queue) Push(p *Packet) { q.Insert(len(q.Packets), p) }

// Remove takes out the packets from i up to j.
func (q *Queue) Remove(i, j int) {
	for k := i; k < j; k++ {
		q.spare = append(q.spare, q.Packets[k].Payload)
	}
	q.Packets = append(q.Packets[:i], q.Packets[j:]...)
}
