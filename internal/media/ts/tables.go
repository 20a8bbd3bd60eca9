package ts

import (
	"errors"
	"slices"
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

// Video reports whether the type is a kind of video.
func (t StreamType) Video() bool {
	const mpeg4, h266, avs, avs2, avs3, vc1 = 0x10, 0x33, 0x42, 0xd2, 0xd4, 0xea
	return slices.Contains([]StreamType{MPEG1Video, MPEG2Video, H264, H265, mpeg4, h266, avs, avs2, avs3, vc1}, t)
}

// Audio reports whether the type is a kind of sound. DVB's AC-3 is not among
// them, as it shares a type with subtitles.
func (t StreamType) Audio() bool {
	const mpeg1, mpeg2, latm, ac3, eac3 = 0x03, 0x04, 0x11, 0x81, 0x87
	return slices.Contains([]StreamType{AAC, mpeg1, mpeg2, latm, ac3, eac3}, t)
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

// The table_id of a programme association table, which lists the programmes,
// and of a programme map table, which lists the streams of one.
const (
	PATTable = 0
	PMTTable = 2
)

// A Listing is a programme's entry in the PAT.
type Listing struct{ Number, MapPID uint16 }

// Listings returns the programmes in a section of the PAT.
func (s Section) Listings() (listings []Listing) {
	for entry := s.body(); len(entry) >= 4; entry = entry[4:] {
		if number := field(entry, 0xffff); number != 0 { // that is the network's table
			listings = append(listings, Listing{number, field(entry[2:], NullPID)})
		}
	}
	return listings
}

// Maps reports whether s claims to be the PMT of a programme. It need not be intact.
func (s Section) Maps(number uint16) bool {
	return len(s) >= headerSize && s[0] == PMTTable && field(s[3:], 0xffff) == number
}

// Program returns what a PMT lists, without the tables.
func (s Section) Program() (p Program) {
	body := s.body()
	if len(body) < 4 {
		return p
	}
	p.PCRPID = field(body, NullPID)
	for at := 4 + int(field(body[2:], lengthField)); at+5 <= len(body); at += 5 + int(field(body[at+3:], lengthField)) {
		p.Streams = append(p.Streams, Stream{PID: field(body[at+1:], NullPID), Type: StreamType(body[at])})
	}
	return p
}

// NewProgram describes a programme whose first stream also carries the PCR.
func NewProgram(streams ...Stream) Program {
	l := Listing{Number: 1, MapPID: 0x1000}
	withPID := func(body []byte, pid uint16) []byte { return append(body, 0xe0|byte(pid>>8), byte(pid), 0xf0, 0) }
	body := withPID(nil, streams[0].PID)
	for _, s := range streams {
		body = withPID(append(body, byte(s.Type)), s.PID)
	}
	return Program{MapPID: l.MapPID, PCRPID: streams[0].PID, Streams: streams, Tables: tables(l, NewSection(PMTTable, l.Number, body...))}
}

// FirstProgram finds the first programme that the PAT lists and packets have the PMT of.
func FirstProgram(packets []Packet) (Program, error) {
	pat := slices.DeleteFunc(sections(packets, PATPID), func(s Section) bool { return s[0] != PATTable })
	if len(pat) == 0 {
		return Program{}, errors.New("it has no programme association table")
	}
	for _, part := range pat {
		for _, l := range part.Listings() {
			for _, pmt := range sections(packets, l.MapPID) {
				if p := pmt.Program(); pmt.Maps(l.Number) && len(p.Streams) > 0 {
					p.MapPID, p.Tables = l.MapPID, tables(l, pmt)
					return p, nil
				}
			}
		}
	}
	return Program{}, errors.New("it has no programme map table that lists a stream")
}

// sections returns the different intact sections on a PID that apply.
func sections(packets []Packet, pid uint16) (found []Section) {
	var r SectionReader
	for i := range packets {
		if packets[i].PID() != pid {
			continue
		}
		r.Read(&packets[i], func(s Section) {
			if !slices.ContainsFunc(found, func(other Section) bool { return slices.Equal(other, s) }) && s.Intact() && s.Current() {
				found = append(found, slices.Clone(s))
			}
		})
	}
	return found
}

func tables(l Listing, pmt Section) []Packet {
	pat := NewSection(PATTable, 1, byte(l.Number>>8), byte(l.Number), 0xe0|byte(l.MapPID>>8), byte(l.MapPID))
	return AppendSection(AppendSection(nil, PATPID, pat), l.MapPID, pmt)
}
