package cache

import (
	"encoding/binary"
	"time"
)

// MaxTracks is the most tracks that a channel can have.
const MaxTracks = 8

// Instant is a broadcast time, in nanoseconds since 1970 UTC.
type Instant int64

// InstantOf converts t, which must lie between the years 1970 and 2262.
func InstantOf(t time.Time) Instant { return Instant(t.UnixNano()) }

// Time returns i in UTC.
func (i Instant) Time() time.Time { return time.Unix(0, int64(i)).UTC() }

// Add returns i+d.
func (i Instant) Add(d time.Duration) Instant { return i + Instant(d) }

// Sub returns i-j.
func (i Instant) Sub(j Instant) time.Duration { return time.Duration(i - j) }

// Ticks returns i on an RTP clock of rate ticks a second that started in 1970.
func (i Instant) Ticks(rate int) uint32 {
	const second = Instant(time.Second)
	return uint32(i/second*Instant(rate) + i%second*Instant(rate)/second)
}

// A Packet is an RTP packet without what belongs to one session: its SSRC and
// its sequence number.
type Packet struct {
	At Instant
	// Timestamp is the presentation time, as Instant.Ticks at the track's clock
	// rate. That common origin is what keeps tracks in sync.
	Timestamp   uint32
	Track       uint8
	PayloadType uint8
	Marker      bool
	// Lost is how many packets of its track are missing before it, up to 254. After a
	// jump that Read has reported it is 1.
	Lost    uint8
	Payload []byte
	// Ref is zero unless Payload is all of a packet in the cache.
	Ref Ref
}

// A record is a packet in a chunk: this header, then the payload.
//
//	0      8           12      16     18      19     20       22     23       27     31
//	| time | timestamp | print | size | track | type | repeat | lost | before | leap |
//
// Print, before and repeat are its name. A void record, which has 255 for lost, is
// a duplicate that a merge left behind. Leap is in microseconds; see Writer.Leap.
type record []byte

const (
	headerSize = 31
	maxPayload = ChunkSize - headerSize
	markerBit  = 0x80
	void       = 255
)

var le = binary.LittleEndian

func appendRecord(mem []byte, p Packet, m name, leap int32) []byte {
	kind := p.PayloadType
	if p.Marker {
		kind |= markerBit
	}
	mem = le.AppendUint64(mem, uint64(p.At))
	mem = le.AppendUint32(mem, p.Timestamp)
	mem = le.AppendUint32(mem, m.print)
	mem = le.AppendUint16(mem, uint16(len(p.Payload)))
	mem = append(mem, p.Track, kind)
	mem = le.AppendUint16(mem, m.repeat)
	mem = append(mem, min(p.Lost, void-1))
	mem = le.AppendUint32(mem, m.before)
	mem = le.AppendUint32(mem, uint32(leap))
	return append(mem, p.Payload...)
}

func (r record) size() int    { return headerSize + int(le.Uint16(r[16:])) }
func (r record) track() uint8 { return r[18] }
func (r record) void() bool   { return r[22] == void }
func (r record) makeVoid()    { r[22] = void }

func (r record) leap() time.Duration {
	return time.Duration(int32(le.Uint32(r[27:]))) * time.Microsecond
}

// A place is where a record is, or where the next one will be written.
type place struct {
	chunk  *chunk
	offset int
}

func (p place) record() record { return p.chunk.mem[p.offset:] }
func (p place) at() Instant    { return Instant(le.Uint64(p.record())).Add(p.chunk.shift.at) }
func (p place) after() place   { return place{p.chunk, p.offset + p.record().size()} }

// settle moves p on to the first packet at or after it, if there is one yet.
func (p place) settle() (place, bool) {
	for {
		switch {
		case p.offset < len(p.chunk.mem) && !p.record().void():
			return p, true
		case p.offset < len(p.chunk.mem):
			p = p.after()
		case p.chunk.next != nil:
			p = place{p.chunk.next, 0}
		default:
			return p, false
		}
	}
}

// onward yields the place of each packet from p to the head of its segment.
func (p place) onward(yield func(place) bool) {
	for p, ok := p.settle(); ok && yield(p); {
		p, ok = p.after().settle()
	}
}

func (p place) timestamp() uint32 {
	return le.Uint32(p.record()[8:]) + p.chunk.shift.ticks[p.record().track()]
}

func (p place) mark() mark {
	r := p.record()
	return mark{
		at:        p.at(),
		timestamp: p.timestamp(),
		name:      name{print: le.Uint32(r[12:]), before: le.Uint32(r[23:]), repeat: le.Uint16(r[20:])},
		set:       true,
	}
}

// unpack fills in the packet at p, with its times moved by s. Returning one would
// cost a copy, which is much of the time that a Read takes.
func (p place) unpack(into *Packet, s *shift) {
	r := p.record()
	into.At, into.Timestamp = p.at().Add(s.at), p.timestamp()+s.ticks[r.track()]
	into.Track, into.PayloadType, into.Marker = r.track(), r[19]&^markerBit, r[19]&markerBit != 0
	into.Payload, into.Lost, into.Ref = r[headerSize:r.size():r.size()], r[22], p.ref()
}
