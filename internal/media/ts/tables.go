package ts

import (
	"encoding/binary"
	"errors"
)

// StreamType is a PMT's stream_type.
type StreamType byte

// The stream types that are told apart.
const (
	MPEG1Video StreamType = 0x01
	MPEG2Video StreamType = 0x02
	AAC        StreamType = 0x0f
	H264       StreamType = 0x1b
	H265       StreamType = 0x24
)

// Video reports whether the type is one of the known kinds of video.
func (t StreamType) Video() bool {
	return t == MPEG1Video || t == MPEG2Video || t == H264 || t == H265
}

// Stream is one elementary stream of a programme.
type Stream struct {
	PID  uint16
	Type StreamType
}

// Program is one service of a transport stream.
type Program struct {
	MapPID  uint16 // where its PMT is
	PCRPID  uint16
	Streams []Stream
	Tables  []Packet // a PAT that lists this programme only, then its PMT
}

const (
	patTable    = 0
	pmtTable    = 2
	headerSize  = 8 // of a section, up to last_section_number
	crcSize     = 4
	lengthField = 0xfff
)

// NewProgram describes a programme of one stream, which also carries the PCR.
func NewProgram(s Stream) Program {
	const number, pmtPID = 1, 0x1000
	hi, lo := 0xe0|byte(s.PID>>8), byte(s.PID)
	pmt := newSection(pmtTable, number, hi, lo, 0xf0, 0, byte(s.Type), hi, lo, 0xf0, 0)
	return Program{MapPID: pmtPID, PCRPID: s.PID, Streams: []Stream{s}, Tables: tables(number, pmtPID, pmt)}
}

// FirstProgram finds the first programme that the PAT lists.
func FirstProgram(packets []Packet) (Program, error) {
	pat := findSection(packets, PATPID, func(s []byte) bool { return s[0] == patTable })
	if pat == nil {
		return Program{}, errors.New("it has no programme association table")
	}
	for entry := pat[headerSize : len(pat)-crcSize]; len(entry) >= 4; entry = entry[4:] {
		number, pid := field(entry, 0xffff), field(entry[2:], NullPID)
		pmt := findSection(packets, pid, func(s []byte) bool { return s[0] == pmtTable && field(s[3:], 0xffff) == number })
		if pmt == nil {
			continue
		}
		if p := parsePMT(pmt[headerSize : len(pmt)-crcSize]); len(p.Streams) > 0 {
			p.MapPID, p.Tables = pid, tables(number, pid, pmt)
			return p, nil
		}
	}
	return Program{}, errors.New("it has no programme map table that lists a stream")
}

// MapPIDs returns the PIDs of the PMTs that a PAT lists.
func MapPIDs(pat []Packet) (pids []uint16) {
	section := findSection(pat, PATPID, func(s []byte) bool { return s[0] == patTable })
	if section == nil {
		return nil
	}
	for entry := section[headerSize : len(section)-crcSize]; len(entry) >= 4; entry = entry[4:] {
		if field(entry, 0xffff) != 0 { // programme 0 is the network's table
			pids = append(pids, field(entry[2:], NullPID))
		}
	}
	return pids
}

// Intact reports whether packets of one PID hold a whole section.
func Intact(packets []Packet) bool {
	return len(packets) > 0 && findSection(packets, packets[0].PID(), func([]byte) bool { return true }) != nil
}

func parsePMT(body []byte) (p Program) {
	if len(body) < 4 {
		return p
	}
	p.PCRPID = field(body, NullPID)
	for at := 4 + int(field(body[2:], lengthField)); at+5 <= len(body); at += 5 + int(field(body[at+3:], lengthField)) {
		p.Streams = append(p.Streams, Stream{PID: field(body[at+1:], NullPID), Type: StreamType(body[at])})
	}
	return p
}

func field(b []byte, mask uint16) uint16 { return binary.BigEndian.Uint16(b) & mask }

// findSection returns the first intact section on a PID that is wanted.
func findSection(packets []Packet, pid uint16, wanted func(section []byte) bool) []byte {
	var section []byte
	for i := range packets {
		p := &packets[i]
		payload := p.Payload()
		switch {
		case p.PID() != pid || len(payload) == 0:
			continue
		case p.Start():
			section = append([]byte{}, payload[min(1+int(payload[0]), len(payload)):]...)
		case section != nil:
			section = append(section, payload...)
		}
		if len(section) < 3 {
			continue
		}
		if size := 3 + int(field(section[1:], lengthField)); size <= len(section) {
			if size >= headerSize+crcSize && crc(section[:size]) == 0 && wanted(section[:size]) {
				return section[:size]
			}
			section = nil
		}
	}
	return nil
}

func tables(number, pmtPID uint16, pmt []byte) []Packet {
	pat := newSection(patTable, 1, byte(number>>8), byte(number), 0xe0|byte(pmtPID>>8), byte(pmtPID))
	return appendSection(appendSection(nil, PATPID, pat), pmtPID, pmt)
}

func newSection(table byte, id uint16, body ...byte) []byte {
	s := []byte{table, 0xb0, byte(headerSize - 3 + len(body) + crcSize), byte(id >> 8), byte(id), 0xc1, 0, 0}
	s = append(s, body...)
	return binary.BigEndian.AppendUint32(s, crc(s))
}

func appendSection(packets []Packet, pid uint16, section []byte) []Packet {
	rest := append([]byte{0}, section...) // after a pointer_field
	for start := true; len(rest) > 0; start = false {
		p := New(pid, start)
		rest = rest[copy(p.Payload(), rest):]
		packets = append(packets, p)
	}
	return packets
}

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
