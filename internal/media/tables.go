package media

import (
	"bytes"
	"slices"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// maxTablePackets holds the longest PAT or PMT, of 1,024 bytes.
const maxTablePackets = 6

// A table is the latest intact PAT or PMT on one PID, as it was broadcast.
type table struct {
	pid             uint16
	intact, partial []ts.Packet
}

// add reports whether p completes a table that differs from the last.
func (t *table) add(p *ts.Packet) (changed bool) {
	if p.Start() {
		t.partial = t.partial[:0]
	} else if len(t.partial) == 0 || len(t.partial) == maxTablePackets {
		return false
	}
	t.partial = append(t.partial, *p)
	same := slices.EqualFunc(t.partial, t.intact, func(a, b ts.Packet) bool { return bytes.Equal(a[4:], b[4:]) })
	if !same && !ts.Intact(t.partial) {
		return false
	}
	t.intact, t.partial = t.partial, t.intact[:0]
	return !same
}

// A program follows the tables of a transport stream's first programme.
type program struct {
	pat  table
	pmts []table

	known  bool
	pmt    int       // the programme's, in pmts
	main   ts.Stream // its video or, on radio, its first stream
	syntax syntax    // of the video, if that is of a known kind
}

// add reports whether p belongs to a PAT or PMT.
func (g *program) add(p *ts.Packet) bool {
	if p.PID() == ts.PATPID {
		if g.pat.add(p) {
			g.known, g.pmts = false, nil
			for _, pid := range ts.MapPIDs(g.pat.intact) {
				g.pmts = append(g.pmts, table{pid: pid})
			}
		}
		return true
	}
	for i := range g.pmts {
		if g.pmts[i].pid == p.PID() {
			if g.pmts[i].add(p) {
				g.read()
			}
			return true
		}
	}
	return false
}

func (g *program) read() {
	packets := slices.Clone(g.pat.intact)
	for _, t := range g.pmts {
		packets = append(packets, t.intact...)
	}
	found, err := ts.FirstProgram(packets)
	g.pmt = slices.IndexFunc(g.pmts, func(t table) bool { return t.pid == found.MapPID })
	if g.known = err == nil && g.pmt >= 0; !g.known {
		return
	}
	g.main = found.Streams[max(0, slices.IndexFunc(found.Streams, func(s ts.Stream) bool { return s.Type.Video() }))]
	g.syntax = map[ts.StreamType]syntax{ts.MPEG1Video: mpeg2{}, ts.MPEG2Video: mpeg2{}, ts.H264: h264{}, ts.H265: h265{}}[g.main.Type]
}

// tables returns the latest PAT and PMT, as RTP payloads.
func (g *program) tables() (payloads [][]byte) {
	if !g.known {
		return nil
	}
	const perPayload = 7
	for group := range slices.Chunk(slices.Concat(g.pat.intact, g.pmts[g.pmt].intact), perPayload) {
		payload := make([]byte, 0, len(group)*ts.PacketSize)
		for i := range group {
			payload = append(payload, group[i][:]...)
		}
		payloads = append(payloads, payload)
	}
	return payloads
}
