package media

import (
	"bytes"
	"iter"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

const (
	// tablesEvery is the longest that DVB lets a stream go without its tables, and a little.
	tablesEvery = 600 * time.Millisecond
	// silentAfter is how long a programme's main stream may be absent before
	// another programme is looked into.
	silentAfter = time.Second
	// maxBacklog bounds the bytes kept while the tables are awaited.
	maxBacklog = 8 << 20
)

// transportStream finds key frames in MPEG-TS. Until the tables say where the
// video is, it keeps the payloads, so that no key frame is missed.
type transportStream struct {
	tables    tables
	programme *programme // the one looked into; nil if there are no tables
	main      *mainStream
	notice    func(string)
	number    int           // of the latest payload
	heard     time.Duration // when the main stream last had a packet

	backlog     []Payload
	backlogSize int
	waiting     stopwatch // since the first payload
	unsure      stopwatch // since some programme could have been chosen
}

// A stopwatch starts when it is first read.
type stopwatch struct {
	running bool
	since   time.Duration
}

func (s *stopwatch) read(now time.Duration) time.Duration {
	if !s.running {
		s.running, s.since = true, now
	}
	return now - s.since
}

func newTransportStream(notice func(string)) *transportStream {
	return &transportStream{tables: newTables(), notice: notice}
}

// packets yields those of a payload, with their offsets.
func packets(payload []byte) iter.Seq2[int, *ts.Packet] {
	return func(yield func(int, *ts.Packet) bool) {
		for at := 0; at+ts.PacketSize <= len(payload) && yield(at, (*ts.Packet)(payload[at:])); {
			at += ts.PacketSize
		}
	}
}

func (t *transportStream) scan(found []Access, p Payload) []Access {
	if t.number++; t.main != nil {
		return t.look(found, p, t.number)
	}
	if t.keep(p); !t.settle(p.At) {
		return found
	}
	t.tables.rewind()
	t.heard = t.backlog[0].At
	for i, kept := range t.backlog {
		found = t.look(found, kept, t.number-(len(t.backlog)-1-i))
	}
	t.backlog = nil
	return found
}

// keep adds a payload to the backlog, and reads its tables.
func (t *transportStream) keep(p Payload) {
	p.Data = bytes.Clone(p.Data)
	t.backlog, t.backlogSize = append(t.backlog, p), t.backlogSize+len(p.Data)
	for t.backlogSize > maxBacklog {
		t.backlogSize -= len(t.backlog[0].Data)
		t.backlog[0], t.backlog = Payload{}, t.backlog[1:]
	}
	listed := len(t.tables.programmes) > 0
	for _, packet := range packets(p.Data) {
		t.tables.add(packet)
	}
	if listed || len(t.tables.programmes) == 0 {
		return
	}
	// A PMT may have come before the first PAT that names its PID.
	for _, on := range t.tables.pids {
		on.seen = false
	}
	for _, kept := range t.backlog {
		for _, packet := range packets(kept.Data) {
			t.tables.add(packet)
		}
	}
}

// settle reports whether it has become known which stream to look into.
func (t *transportStream) settle(now time.Duration) bool {
	switch chosen, sure := t.tables.choose(); {
	case chosen != nil && (sure || t.unsure.read(now) > tablesEvery):
		t.follow(chosen)
	case t.waiting.read(now) > longestGOP-tablesEvery:
		t.notice("it sends no PAT and PMT, so its video is guessed, and players must do the same")
		t.main = newMainStream(guessVideo(t.backlog))
	}
	return t.main != nil
}

func (t *transportStream) follow(p *programme) {
	t.programme, t.tables.changed = p, false
	if p != nil && (t.main == nil || t.main.Stream != p.main) {
		t.main = newMainStream(p.main)
	}
}

// look appends the points in the payload of some number.
func (t *transportStream) look(found []Access, p Payload, number int) []Access {
	here := layout{pat: -1, pmt: -1, frame: -1}
	here.before = t.counters()
	for at, packet := range packets(p.Data) {
		switch pid := packet.PID(); {
		case packet.Damaged():
		case pid == t.main.PID:
			if t.heard = p.At; packet.Start() {
				t.main.begin(here.place(number, at, packet, t.counters()))
			}
			if start, ok := t.main.read(packet, p.At); ok {
				found = append(found, t.access(start))
			}
		case t.tables.add(packet):
			if t.tables.changed {
				chosen, _ := t.tables.choose()
				t.follow(chosen)
			}
			if t.programme != nil {
				here.note(at, packet, t.programme)
			}
		}
	}
	if t.programme != nil && p.At-t.heard > silentAfter {
		t.programme.silent, t.heard = true, p.At
		chosen, _ := t.tables.choose()
		t.follow(chosen)
	}
	return found
}

func (t *transportStream) counters() counters {
	if t.programme == nil {
		return counters{}
	}
	return t.tables.counters(t.programme)
}

// access makes a point of the place where a key frame's PES packet begins.
func (t *transportStream) access(start place) Access {
	a := Access{Back: t.number - start.number, Skip: start.skip}
	sets := t.main.setsAhead(start)
	if sets != nil { // which must be followed by the PES packet at once
		a.Skip, start.led, start.before = start.offset, false, start.beside
	}
	var lead []ts.Packet
	if t.programme != nil && !start.led {
		lead = t.tables.packets(t.programme, start.before)
	}
	a.Lead = payloads(append(lead, sets...))
	return a
}

func (t *transportStream) blind(age time.Duration) bool {
	return t.main != nil && (t.main.scrambled || t.main.frames.syntax == nil && t.main.Type.Video()) && age > silentAfter
}

func (t *transportStream) lead() [][]byte {
	if t.programme == nil {
		return nil
	}
	return payloads(t.tables.packets(t.programme, t.counters()))
}

// A layout is what a payload has shown so far: the offsets of the last whole PAT,
// whole PMT and PES packet of the main stream, or -1.
type layout struct {
	pat, pmt, frame int
	before          counters
}

// note takes a packet of some table, which counts if it holds all of that table.
func (l *layout) note(at int, p *ts.Packet, chosen *programme) {
	switch data := p.Payload(); {
	case !p.Start() || len(data) < 9 || data[0] != 0:
	case p.PID() == ts.PATPID && data[1] == ts.PATTable && data[8] == 0 && 4+(int(data[2]&0xf)<<8|int(data[3])) <= len(data):
		l.pat = at
	case p.PID() == chosen.MapPID && bytes.HasPrefix(data[1:], chosen.pmt):
		l.pmt = at
	}
}

// A place is where a PES packet of the main stream begins, and how to start there.
type place struct {
	number, offset int // of the payload, and within it
	counter        int64
	skip           int
	led            bool     // the tables come ahead of it in its own payload
	before, beside counters // of the tables' packets before skip, and before offset
}

// place notes a PES packet that begins at an offset. An earlier frame in the same
// payload is skipped: a decoder would trip over it.
func (l *layout) place(number, at int, p *ts.Packet, now counters) place {
	start := place{number: number, offset: at, counter: p.Counter(), led: l.pat > l.frame && l.pmt > l.pat, before: l.before, beside: now}
	switch {
	case l.frame < 0:
	case start.led:
		start.skip = l.pat
	default:
		start.skip, start.before = at, now
	}
	l.frame = at
	return start
}
