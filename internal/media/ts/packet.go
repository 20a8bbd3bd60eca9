// Package ts reads and writes the parts of MPEG-TS (ISO/IEC 13818-1) that have
// to be handled byte by byte, in place: packet headers, clocks and tables.
//
// No method reads or writes outside its packet, whatever the packet holds.
package ts

import "encoding/binary"

// Sizes, identifiers and clocks.
const (
	PacketSize = 188
	SyncByte   = 0x47
	PATPID     = 0
	NullPID    = 0x1fff

	ClockRate = 90_000 // of PTS and DTS
	PCRScale  = 300    // PCR units in one unit of PTS
	Wrap      = 1 << 33

	// PerPayload is how many packets fill an RTP payload on Ethernet.
	PerPayload = 7
	// TimedRoom is the payload that fits beside a PCR.
	TimedRoom = PacketSize - 12
)

const (
	flagError         = 0x80
	flagStart         = 0x40
	flagAdaptation    = 0x20
	flagPayload       = 0x10
	flagDiscontinuity = 0x80
	flagRandomAccess  = 0x40
	flagPCR           = 0x10
)

// Packet is one transport packet.
type Packet [PacketSize]byte

// New returns a packet whose payload is all 0xff. start marks the first packet of a PES packet or table.
func New(pid uint16, start bool) Packet {
	p := stuffing
	p[0], p[3] = SyncByte, flagPayload
	binary.BigEndian.PutUint16(p[1:], pid)
	if start {
		p[1] |= flagStart
	}
	return p
}

var stuffing = func() (p Packet) {
	for i := range p {
		p[i] = 0xff
	}
	return p
}()

// NewTimed returns a packet with a PCR and from 1 to TimedRoom bytes of payload.
func NewTimed(pid uint16, start, randomAccess bool, pcr int64, payload []byte) Packet {
	p := New(pid, start)
	p[3] |= flagAdaptation
	p[4], p[5] = byte(PacketSize-5-len(payload)), flagPCR
	if randomAccess {
		p[5] |= flagRandomAccess
	}
	p.setPCR(pcr)
	copy(p.Payload(), payload)
	return p
}

// PID says which stream the packet belongs to.
func (p *Packet) PID() uint16 { return binary.BigEndian.Uint16(p[1:]) & NullPID }

// Start reports whether a PES packet or a table begins here.
func (p *Packet) Start() bool { return p[1]&flagStart != 0 }

// Scrambled reports whether the payload is encrypted.
func (p *Packet) Scrambled() bool { return p[3]>>6 != 0 }

// Counter returns the continuity counter.
func (p *Packet) Counter() int64 { return int64(p[3] & 0xf) }

// SetCounter sets the continuity counter to n modulo 16.
func (p *Packet) SetCounter(n int64) { p[3] = p[3]&0xf0 | byte(n&0xf) }

// HasPayload reports whether the packet advances the continuity counter.
func (p *Packet) HasPayload() bool { return p[3]&flagPayload != 0 }

// Payload returns what follows the header and the adaptation field.
func (p *Packet) Payload() []byte {
	switch {
	case !p.HasPayload():
		return nil
	case p[3]&flagAdaptation == 0:
		return p[4:]
	}
	return p[min(5+int(p[4]), PacketSize):]
}

func (p *Packet) adaptationFlags() byte {
	if p[3]&flagAdaptation == 0 || p[4] == 0 {
		return 0
	}
	return p[5]
}

// RandomAccess returns the random_access_indicator.
func (p *Packet) RandomAccess() bool { return p.adaptationFlags()&flagRandomAccess != 0 }

// Break returns the discontinuity_indicator.
func (p *Packet) Break() bool { return p.adaptationFlags()&flagDiscontinuity != 0 }

// Damaged returns the transport_error_indicator, which a tuner sets.
func (p *Packet) Damaged() bool { return p[1]&flagError != 0 }

// PCR returns the programme clock reference, if the packet has one.
func (p *Packet) PCR() (int64, bool) {
	if p.adaptationFlags()&flagPCR == 0 || p[4] < 7 {
		return 0, false
	}
	field := int64(binary.BigEndian.Uint64(p[4:]) & (1<<48 - 1))
	return field>>15*PCRScale + field&0x1ff, true
}

func (p *Packet) setPCR(pcr int64) {
	field := pcr/PCRScale%Wrap<<15 | 0x7e00 | pcr%PCRScale
	binary.BigEndian.PutUint16(p[6:], uint16(field>>32))
	binary.BigEndian.PutUint32(p[8:], uint32(field))
}

// NewClock returns a packet with no payload that carries a PCR.
func NewClock(pid uint16, pcr int64) Packet {
	p := NewBreak(pid)
	p[5] = flagPCR
	p.setPCR(pcr)
	return p
}

// NewBreak returns a packet with no payload that says that the counter, and the
// clock if the PID carries it, start afresh.
func NewBreak(pid uint16) Packet {
	p := New(pid, false)
	p[3], p[4], p[5] = flagAdaptation, PacketSize-5, flagDiscontinuity
	return p
}

// FlagBreak sets the discontinuity_indicator of a packet that has adaptation flags.
func (p *Packet) FlagBreak() { p[5] |= flagDiscontinuity }

// Retime replaces the packet's PCR, and its PTS and DTS, by functions of them.
func (p *Packet) Retime(clock, stamp func(int64) int64) {
	if pcr, ok := p.PCR(); ok {
		p.setPCR(clock(pcr))
	}
	for fields := p.timestampFields(); len(fields) > 0; fields = fields[timestampSize:] {
		putTimestamp(fields, stamp(timestamp(fields)))
	}
}

// Shift moves the packet's PCR, PTS and DTS by so many units of ClockRate.
func (p *Packet) Shift(by int64) {
	by &= Wrap - 1
	p.Retime(func(pcr int64) int64 { return pcr + by*PCRScale }, func(stamp int64) int64 { return stamp + by })
}

// Elapsed returns to minus from, for two timestamps less than half a wrap apart.
func Elapsed(from, to int64) int64 {
	return (to-from+Wrap/2)&(Wrap-1) - Wrap/2
}
