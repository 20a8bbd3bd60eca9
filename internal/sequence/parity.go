package sequence

import (
	"crypto/subtle"
	"encoding/binary"
	"slices"
)

const (
	// A matrix has at most 100 packets, and its parity follows during the next.
	largestMatrix, longestSide = 100, 50
	retained                   = 256
	parityHeader               = 16
)

// A Parity restores lost packets from forward error correction (FEC), as in SMPTE 2022-1.
// The sender lays its packets out in a matrix, and sends the XOR of each column and
// perhaps of each row. Any one packet of a column or a row follows from the others.
type Parity struct {
	media   [retained]Packet // by number; those without a payload are missing
	highest uint16
	ssrc    uint32
	begun   bool
	sums    Queue // each with its header
	matrix  int   // in packets, once a column has come
	row     int
	scratch Packet
}

// A sum is the payload of an FEC packet.
type sum []byte

func (s sum) first() uint16 { return binary.BigEndian.Uint16(s) }
func (s sum) step() int     { return int(s[13]) }
func (s sum) count() int    { return int(s[14]) }

// IsParity reports whether an RTP payload has the header of SMPTE 2022-1.
func IsParity(payload []byte) bool {
	const extended, row = 0x80, 0x40
	s := sum(payload)
	return len(s) > parityHeader && s[4]&extended != 0 && s[5]|s[6]|s[7]|s[12]&^row == 0 &&
		s.step() > 0 && s.count() > 0 && s.count() <= longestSide && s.step()*s.count() <= largestMatrix
}

// Reach returns how many packets may follow a lost one before its parity has come, or
// zero if none has yet.
func (f *Parity) Reach() int {
	if f.matrix > 0 {
		return 2*f.matrix + f.row
	}
	return 2 * f.row
}

// Media keeps a copy of a packet of the stream.
func (f *Parity) Media(p *Packet) {
	ahead := int(int16(p.Number - f.highest))
	if !f.begun || p.SSRC != f.ssrc || max(ahead, -ahead) > retained {
		f.begun, f.ssrc, f.highest = true, p.SSRC, p.Number-retained
		f.sums.Remove(0, len(f.sums.Packets))
	}
	for ; int16(p.Number-f.highest) > 0; f.highest++ {
		stale := &f.media[(f.highest+1)%retained]
		stale.Payload = stale.Payload[:0]
	}
	kept := &f.media[p.Number%retained]
	kept.Payload = append(kept.Payload[:0], p.Payload...)
	kept.PayloadType, kept.Timestamp, kept.Arrival = p.PayloadType, p.Timestamp, p.Arrival
}

// Sum keeps an FEC packet, for whose payload IsParity holds.
func (f *Parity) Sum(p *Packet) {
	const most = 3 * longestSide
	if s := sum(p.Payload); s.step() > 1 {
		f.matrix, f.row = s.step()*s.count(), s.step()
	} else {
		f.row = s.count()
	}
	for len(f.sums.Packets) > 0 && (len(f.sums.Packets) >= most || f.tooOld(f.sums.Packets[0].Payload)) {
		f.sums.Remove(0, 1)
	}
	f.sums.Push(p)
}

func (f *Parity) tooOld(s sum) bool { return int16(f.highest-s.first()) >= retained }

// Restore returns a packet that is missing and can be had, or nil. It may make another
// possible. The packet is valid until the next call.
func (f *Parity) Restore() *Packet {
	for i := range f.sums.Packets {
		if number, found := f.lacksOne(f.sums.Packets[i].Payload); found && f.restore(f.sums.Packets[i].Payload, number) {
			f.Media(&f.scratch)
			return &f.scratch
		}
	}
	return nil
}

func (f *Parity) lacksOne(s sum) (number uint16, found bool) {
	if last := s.first() + uint16((s.count()-1)*s.step()); f.tooOld(s) || int16(f.highest-last) < 0 {
		return 0, false
	}
	missing := 0
	for k := range s.count() {
		if n := s.first() + uint16(k*s.step()); len(f.media[n%retained].Payload) == 0 {
			number, missing = n, missing+1
		}
	}
	return number, missing == 1
}

func (f *Parity) restore(s sum, number uint16) bool {
	p := &f.scratch
	*p = Packet{
		Payload: append(p.Payload[:0], s[parityHeader:]...), Number: number, SSRC: f.ssrc,
		PayloadType: s[4] & 0x7f, Timestamp: binary.BigEndian.Uint32(s[8:]), Arrival: f.media[f.highest%retained].Arrival,
	}
	length := int(binary.BigEndian.Uint16(s[2:]))
	for k := range s.count() {
		if n := s.first() + uint16(k*s.step()); n != number {
			other := &f.media[n%retained]
			subtle.XORBytes(p.Payload, p.Payload, other.Payload)
			length, p.PayloadType, p.Timestamp = length^len(other.Payload), p.PayloadType^other.PayloadType, p.Timestamp^other.Timestamp
		}
	}
	// What is left beyond the packet's end is padding, unless the sum is of other packets.
	if length == 0 || length > len(p.Payload) || slices.ContainsFunc(p.Payload[length:], func(b byte) bool { return b != 0 }) {
		return false
	}
	p.Payload = p.Payload[:length]
	return true
}
