// Package remux puts H.264, H.265 and AAC that came in plain RTP into MPEG-TS. What it
// writes depends on the packets alone, so two nodes make the same bytes of them.
package remux

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// Times are in units of ts.ClockRate.
const (
	firstPID = 0x100
	// delay is how long before it is decoded a picture is sent. Sound may come that much later.
	delay = ts.ClockRate * 2 / 5
	// tablesEvery keeps within what DVB allows.
	tablesEvery = ts.ClockRate * 2 / 5
)

// A Track is what SDP says of one RTP stream.
type Track struct {
	Kind       string
	Encoding   string // in upper case
	Parameters string // of fmtp
	ClockRate  int
}

// parameter returns one of fmtp, whose names are in any letter case.
func (t Track) parameter(name string) string {
	for pair := range strings.SplitSeq(t.Parameters, ";") {
		if key, value, _ := strings.Cut(pair, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// A Packet is an RTP packet as the cache has it.
type Packet struct {
	Track int
	// At counts from 1970, as does the clock of which Timestamp is the low 32 bits.
	At        time.Duration
	Timestamp uint32
	Marker    bool
	Lost      bool // some packet of its track before it is
	Payload   []byte
}

// A frame is what makes one PES packet.
type frame struct {
	data       []byte
	pts, dts   int64
	key, leaps bool
}

// An unpacker makes frames of one track's packets.
type unpacker interface {
	unpack(p *Packet, pts int64, emit func(frame))
	// flush emits all that it has.
	flush(emit func(frame))
}

// A Muxer makes one transport stream.
type Muxer struct {
	streams []*stream // by track; nil for one that is neither picture nor sound
	clocked *stream
	tables  []ts.Packet
	out     []byte

	tabled      bool  // the tables have been sent
	tabledAt    int64 // when
	tableNumber int64
	segmented   bool
}

// New returns a muxer for a channel's tracks, or says which of them cannot be carried.
// Tracks that are neither picture nor sound are left out.
func New(tracks []Track) (*Muxer, error) {
	m := &Muxer{streams: make([]*stream, len(tracks))}
	var listed []ts.Stream
	for i, t := range tracks {
		s := &stream{muxer: m, Stream: ts.Stream{PID: uint16(firstPID + i), Type: ts.AAC}, rate: int64(t.ClockRate)}
		var err error
		switch {
		case t.Encoding == "H264", t.Encoding == "H265":
			s.unpacker, s.Type, err = newPictures(t)
		case t.Encoding == "MPEG4-GENERIC", t.Encoding == "MP4A-LATM":
			s.unpacker, err = newSound(t)
		case t.Kind == "video", t.Kind == "audio":
			err = errors.New("only H.264, H.265 and AAC can")
		default:
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("its %s in %s cannot be put into MPEG-TS: %w", t.Kind, cmp.Or(t.Encoding, "an unnamed format"), err)
		}
		s.emit = s.take
		if m.streams[i] = s; m.clocked == nil || s.Type.Video() && !m.clocked.Type.Video() {
			m.clocked, listed = s, slices.Insert(listed, 0, s.Stream)
		} else {
			listed = append(listed, s.Stream)
		}
	}
	if m.clocked == nil {
		return nil, errors.New("it has neither picture nor sound")
	}
	m.tables = ts.NewProgram(listed...).Tables
	return m, nil
}

// Append appends the transport packets that p completes.
func (m *Muxer) Append(dst []byte, p *Packet) []byte {
	s := m.streams[p.Track]
	if s == nil {
		return dst
	}
	m.out = dst
	s.unpack(p, s.presentation(p), s.emit)
	return m.out
}

// Cut appends all that is left, and has a segment of HLS begin. A segment has the tables
// once, at its start. Its continuity counters run on from those of the segment whose number
// is one less, whatever muxer made that: each stream has a multiple of 16 packets in each.
func (m *Muxer) Cut(dst []byte, number int64) []byte {
	m.out = dst
	for _, s := range m.streams {
		if s != nil {
			s.flush(s.emit)
			s.finish()
		}
	}
	m.segmented, m.tabled, m.tableNumber = true, false, number
	return m.out
}

func (m *Muxer) writeTables(s *stream, f frame) {
	due := !m.segmented && s == m.clocked && (f.key && s.Type.Video() || f.leaps || f.dts-m.tabledAt >= tablesEvery)
	if m.tabled && !due {
		return
	}
	for _, p := range m.tables { // one packet for each of the two PIDs
		p.SetCounter(m.tableNumber)
		m.out = append(m.out, p[:]...)
	}
	m.tabled, m.tabledAt, m.tableNumber = true, f.dts, m.tableNumber+1
}
