package health

import (
	"bytes"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

const (
	tablesWithin, pcrWithin, pidWithin = 500 * time.Millisecond, 100 * time.Millisecond, 5 * time.Second
	// mostProgrammes bounds those of one stream that are checked.
	mostProgrammes = 64

	counterMask, counted, repeated, seen, special = 0x0f, 0x10, 0x20, 0x40, 0x80
)

// transport checks MPEG-TS.
type transport struct {
	errors *[Checks]atomic.Int64
	// pids has each one's last counter, and whether it has one, has repeated that, has been
	// seen since the last look, and carries a table.
	pids *[ts.NullPID + 1]uint8

	pat        table
	programmes []*programme
	clocks     []clock
	looked     time.Duration // for absent tables
	counted    time.Duration // absent PIDs
}

type table struct {
	pid    uint16
	reader ts.SectionReader
	last   ts.Section
	at     time.Duration
}

type programme struct {
	table
	number  uint16
	streams []ts.Stream
	fresh   bool // its streams have not had the time to be missed
}

type clock struct {
	pid uint16
	pcr int64
}

func (t *transport) count(c Check) { t.errors[c].Add(1) }

func (t *transport) check(payload []byte, now time.Duration) {
	if t.pids == nil {
		t.pids, t.pat.at, t.counted = new([ts.NullPID + 1]uint8), now, now
		t.pids[ts.PATPID] = special
	}
	for ; len(payload) >= ts.PacketSize; payload = payload[ts.PacketSize:] {
		p := (*ts.Packet)(payload)
		pid := p.PID()
		if pid == ts.NullPID {
			continue
		}
		state := &t.pids[pid]
		// Most packets have a payload, no adaptation field, and the next counter.
		if next := (*state + 1) & counterMask; p[3]&0x3f == 0x10|next && *state&(counted|special) == counted {
			*state = counted | seen | next
		} else {
			t.checkPacket(p, state, now)
		}
	}
	if now-t.looked >= tablesWithin/5 {
		t.look(now)
	}
}

func (t *transport) checkPacket(p *ts.Packet, state *uint8, now time.Duration) {
	if p.Damaged() { // its PID cannot be believed
		return
	}
	counter, last, again := uint8(p.Counter()), *state&counterMask, uint8(0)
	switch {
	case *state&counted == 0, p.Break():
	case !p.HasPayload():
		counter = last
	case counter == last && *state&repeated == 0: // a packet may be sent twice
		again = repeated
	case counter != (last+1)&counterMask:
		t.count(Continuity)
	}
	*state = *state&special | counted | seen | again | counter
	if pcr, timed := p.PCR(); timed {
		t.checkClock(p, pcr)
	}
	if *state&special != 0 && again == 0 {
		t.readTables(p, now)
	}
}

// checkClock goes by the PCR's own values, which arrival would only blur. So a step that
// is a little too long is a late PCR, and any other a break.
func (t *transport) checkClock(p *ts.Packet, pcr int64) {
	i := slices.IndexFunc(t.clocks, func(c clock) bool { return c.pid == p.PID() })
	if i < 0 {
		if len(t.clocks) < mostProgrammes {
			t.clocks = append(t.clocks, clock{p.PID(), pcr})
		}
		return
	}
	step := time.Duration(ts.Elapsed(t.clocks[i].pcr/ts.PCRScale, pcr/ts.PCRScale)) * time.Second / ts.ClockRate
	switch t.clocks[i].pcr = pcr; {
	case p.Break():
	case step < 0, step > time.Second:
		t.count(PCRStep)
	case step > pcrWithin:
		t.count(PCRRepetition)
	}
}

func (t *transport) readTables(p *ts.Packet, now time.Duration) {
	if p.PID() == ts.PATPID {
		if p.Scrambled() {
			t.count(PAT)
			return
		}
		t.pat.reader.Read(p, func(s ts.Section) {
			if s[0] != ts.PATTable {
				t.count(PAT)
			} else if t.pat.take(s, now) {
				t.list(s, now)
			}
		})
	}
	for _, g := range t.programmes {
		switch {
		case g.pid != p.PID():
		case p.Scrambled():
			t.count(PMT)
		default:
			g.reader.Read(p, func(s ts.Section) {
				if s.Maps(g.number) && g.take(s, now) {
					g.streams, g.fresh = s.Program().Streams, true
				}
			})
		}
	}
}

// take notes a section if it is intact, and reports whether it says something new.
func (t *table) take(s ts.Section, now time.Duration) (changed bool) {
	if changed = !bytes.Equal(s, t.last); changed && (!s.Intact() || !s.Current()) {
		return false
	}
	t.at, t.last = now, append(t.last[:0], s...)
	return changed
}

// list follows the programmes of a PAT. Of one in several sections, it takes the first.
func (t *transport) list(pat ts.Section, now time.Duration) {
	if own, _ := pat.Number(); own != 0 {
		return
	}
	before := t.programmes
	for _, g := range before {
		t.pids[g.pid] &^= special
	}
	t.programmes = nil
	for _, l := range pat.Listings()[:min(len(pat.Listings()), mostProgrammes)] {
		g := &programme{table: table{pid: l.MapPID, at: now}, number: l.Number}
		if i := slices.IndexFunc(before, func(old *programme) bool { return old.pid == g.pid && old.number == g.number }); i >= 0 {
			g = before[i]
		}
		t.programmes = append(t.programmes, g)
		t.pids[g.pid] |= special
	}
	t.pids[ts.PATPID] |= special
}

// look counts what is overdue, once for each time that it could have come.
func (t *transport) look(now time.Duration) {
	overdue := func(table *table, check Check) {
		if now-table.at > tablesWithin {
			table.at = now
			t.count(check)
		}
	}
	t.looked = now
	overdue(&t.pat, PAT)
	for _, g := range t.programmes {
		overdue(&g.table, PMT)
	}
	if now-t.counted < pidWithin {
		return
	}
	t.counted = now
	for _, g := range t.programmes {
		for _, s := range g.streams {
			// Subtitles and data may rightly be silent.
			if !g.fresh && t.pids[s.PID]&seen == 0 && (s.Type.Video() || s.Type.Audio()) {
				t.count(PID)
			}
		}
		g.fresh = false
	}
	for _, g := range t.programmes {
		for _, s := range g.streams {
			t.pids[s.PID] &^= seen
		}
	}
}
