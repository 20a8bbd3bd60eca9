package media

import (
	"slices"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// maxProgrammes bounds those that are followed in one transport stream.
const maxProgrammes = 256

// A tablePID is a PID that carries the PAT, or PMTs.
type tablePID struct {
	pid            uint16
	reader         ts.SectionReader
	seen           bool
	first, counter int64 // the continuity counters of its first and its latest packet
}

// A programme is one service, as far as its tables have come.
type programme struct {
	ts.Listing
	pmt    ts.Section // nil until it has come
	main   ts.Stream  // its video or, on radio, its sound
	silent bool       // its main stream is not being sent
}

// tables follows the PAT and the PMTs of a transport stream.
type tables struct {
	pat        []ts.Section // by their numbers
	pids       []*tablePID  // the PAT's first
	programmes []programme
	changed    bool // some table has; the user clears this
}

func newTables() tables { return tables{pids: []*tablePID{{pid: ts.PATPID}}} }

func (t *tables) find(pid uint16) *tablePID {
	for _, other := range t.pids {
		if other.pid == pid {
			return other
		}
	}
	return nil
}

// add reports whether p is on the PID of a table.
func (t *tables) add(p *ts.Packet) bool {
	on := t.find(p.PID())
	if on == nil {
		return false
	}
	if on.counter = p.Counter(); !on.seen {
		on.seen, on.first = true, on.counter
	}
	on.reader.Read(p, func(s ts.Section) {
		if on.pid == ts.PATPID {
			t.readPAT(s)
		} else {
			t.readPMT(on.pid, s)
		}
	})
	return true
}

// rewind makes ready to be given the same packets again.
func (t *tables) rewind() {
	for _, on := range t.pids {
		on.reader, on.counter = ts.SectionReader{}, on.first-1
	}
}

func (t *tables) readPAT(s ts.Section) {
	known := slices.ContainsFunc(t.pat, func(part ts.Section) bool { return slices.Equal(part, s) })
	if known || s[0] != ts.PATTable || !s.Intact() || !s.Current() {
		return
	}
	own, last := s.Number()
	t.pat = slices.DeleteFunc(t.pat, func(part ts.Section) bool {
		other, _ := part.Number()
		return other == own || other > last || part.Version() != s.Version()
	})
	t.pat = append(t.pat, slices.Clone(s))
	slices.SortFunc(t.pat, func(a, b ts.Section) int { return int(a[6]) - int(b[6]) })

	old := *t
	t.pids, t.programmes, t.changed = t.pids[:1:1], nil, true
	for _, part := range t.pat {
		for _, l := range part.Listings() {
			if len(t.programmes) < maxProgrammes {
				t.list(l, &old)
			}
		}
	}
}

// list adds a programme, with what was known of it under the old PAT.
func (t *tables) list(l ts.Listing, old *tables) {
	p := programme{Listing: l}
	if i := slices.IndexFunc(old.programmes, func(p programme) bool { return p.Listing == l }); i >= 0 {
		p = old.programmes[i]
	}
	t.programmes = append(t.programmes, p)
	switch on := old.find(l.MapPID); {
	case t.find(l.MapPID) != nil:
	case on != nil:
		t.pids = append(t.pids, on)
	default:
		t.pids = append(t.pids, &tablePID{pid: l.MapPID})
	}
}

// readPMT passes over private sections, which may share the PID.
func (t *tables) readPMT(pid uint16, s ts.Section) {
	for i := range t.programmes {
		p := &t.programmes[i]
		if p.MapPID != pid || !s.Maps(p.Number) || slices.Equal(p.pmt, s) || !s.Intact() || !s.Current() {
			continue
		}
		if streams := s.Program().Streams; len(streams) > 0 {
			video := slices.IndexFunc(streams, func(s ts.Stream) bool { return s.Type.Video() })
			if video < 0 {
				video = max(0, slices.IndexFunc(streams, func(s ts.Stream) bool { return s.Type.Audio() }))
			}
			p.pmt, p.main, p.silent, t.changed = slices.Clone(s), streams[video], false, true
		}
	}
}

// choose returns the programme to look into: the first with video that is being
// sent or, failing that, the first of any kind. It is sure unless a PMT that is
// still to come could change that.
func (t *tables) choose() (chosen *programme, sure bool) {
	sure = true
	for i := range t.programmes {
		switch p := &t.programmes[i]; {
		case p.pmt == nil:
			sure = false
		case !p.silent && p.main.Type.Video():
			return p, sure
		case chosen == nil, chosen.silent && !p.silent:
			chosen = p
		}
	}
	return chosen, sure
}

// counters are the continuity counters of the PAT's PID and a PMT's.
type counters struct{ pat, pmt int64 }

func (t *tables) counters(p *programme) counters {
	return counters{t.pids[0].counter, t.find(p.MapPID).counter}
}

// packets returns the PAT and a programme's PMT, numbered to end on last.
func (t *tables) packets(p *programme, last counters) []ts.Packet {
	var pat []ts.Packet
	for _, part := range t.pat {
		pat = ts.AppendSection(pat, ts.PATPID, part)
	}
	return append(numbered(pat, last.pat), numbered(ts.AppendSection(nil, p.MapPID, p.pmt), last.pmt)...)
}

func numbered(packets []ts.Packet, last int64) []ts.Packet {
	for i := range packets {
		packets[i].SetCounter(last - int64(len(packets)-1-i))
	}
	return packets
}

// payloads packs packets for RTP.
func payloads(packets []ts.Packet) (packed [][]byte) {
	for group := range slices.Chunk(packets, ts.PerPayload) {
		payload := make([]byte, 0, len(group)*ts.PacketSize)
		for i := range group {
			payload = append(payload, group[i][:]...)
		}
		packed = append(packed, payload)
	}
	return packed
}
