package ts

import "encoding/binary"

const (
	sectionPrefix = 3 // table_id and section_length
	headerSize    = 8 // of a section, up to last_section_number
	crcSize       = 4
	lengthField   = 0xfff
	filler        = 0xff
)

// A Section is one part of a table (ISO/IEC 13818-1 section 2.4.4).
type Section []byte

// Intact reports whether s has the long form, and its checksum is right. The
// other methods may be called only then.
func (s Section) Intact() bool { return len(s) >= headerSize+crcSize && crc(s) == 0 }

// Current reports whether s applies now, and is not announced for later.
func (s Section) Current() bool { return s[5]&1 != 0 }

// Version changes with the table's contents.
func (s Section) Version() byte { return s[5] >> 1 & 0x1f }

// Number returns the section's place in its table, and that of the last.
func (s Section) Number() (own, last int) { return int(s[6]), int(s[7]) }

func (s Section) body() []byte { return s[headerSize : len(s)-crcSize] }

// A SectionReader joins the packets of one PID into sections. These may span
// packets, and follow each other within one.
type SectionReader struct{ partial []byte }

// Read calls visit with each section that p completes. It is valid during the
// call only, and may be damaged.
func (r *SectionReader) Read(p *Packet, visit func(Section)) {
	data := p.Payload()
	if !p.Start() {
		if len(r.partial) > 0 {
			r.fill(data, visit)
		}
		return
	}
	if len(data) == 0 {
		return
	}
	// What lies before the place that pointer_field names ends the section before.
	pointer := min(1+int(data[0]), len(data))
	if len(r.partial) > 0 {
		r.fill(data[1:pointer], visit)
	}
	r.partial = r.partial[:0]
	for data = data[pointer:]; len(data) > 0 && data[0] != filler; {
		data = r.fill(data, visit)
	}
}

// fill adds to the section as much of data as belongs to it, and returns the rest.
func (r *SectionReader) fill(data []byte, visit func(Section)) []byte {
	take := func(size int) bool {
		n := min(max(size-len(r.partial), 0), len(data))
		r.partial, data = append(r.partial, data[:n]...), data[n:]
		return len(r.partial) >= size
	}
	if take(sectionPrefix) && take(sectionPrefix+int(field(r.partial[1:], lengthField))) {
		visit(r.partial)
		r.partial = r.partial[:0]
	}
	return data
}

// AppendSection appends the packets that carry s alone. Their counters are zero.
func AppendSection(packets []Packet, pid uint16, s Section) []Packet {
	rest := append([]byte{0}, s...) // after a pointer_field
	for start := true; len(rest) > 0; start = false {
		p := New(pid, start)
		rest = rest[copy(p.Payload(), rest):]
		packets = append(packets, p)
	}
	return packets
}

// NewSection returns the one section of a table.
func NewSection(table byte, id uint16, body ...byte) Section {
	s := binary.BigEndian.AppendUint16([]byte{table}, 0xb000|uint16(headerSize-sectionPrefix+len(body)+crcSize))
	s = append(binary.BigEndian.AppendUint16(s, id), 0xc1, 0, 0)
	s = append(s, body...)
	return binary.BigEndian.AppendUint32(s, crc(s))
}

func field(b []byte, mask uint16) uint16 { return binary.BigEndian.Uint16(b) & mask }

// crc is CRC-32/MPEG-2, which unlike hash/crc32 takes the high bit first.
func crc(data []byte) uint32 {
	sum := ^uint32(0)
	for _, b := range data {
		sum ^= uint32(b) << 24
		for range 8 {
			sum = sum<<1 ^ sum>>31*0x04c11db7
		}
	}
	return sum
}
