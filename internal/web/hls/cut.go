package hls

import (
	"math"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// frameWait is how far past a border a frame is looked for, where there is no key frame to cut on.
const frameWait = settle - 100*time.Millisecond

// A cut is the place between two segments.
type cut struct {
	key cache.Start // the key frame at or before it
	// It is so many bytes into the payload of some packet.
	ref    cache.Ref
	offset int
	// lead is what the later segment needs first, in MPEG-TS.
	lead  []byte
	clock clock
}

// A walk reads a cache's packets as they were stored, from a key frame on.
type walk struct {
	cursor  *cache.Cursor
	first   cache.Ref // until that has come
	hold    cache.Hold
	packets [32]cache.Packet
}

// newWalk returns nil if the key frame is no longer held.
func newWalk(store *cache.Channel, id cache.SegmentID, key cache.Start) *walk {
	cursor := store.SeekPacket(id, key.At)
	if cursor == nil {
		return nil
	}
	return &walk{cursor: cursor, first: key.Ref}
}

// next returns some packets, which are valid until the next call or release, or none at the end.
func (w *walk) next() []cache.Packet {
	for {
		w.hold.Release()
		packets, _ := w.cursor.Read(w.packets[:0], &w.hold, math.MaxInt64, math.MaxInt64)
		if w.first == 0 || len(packets) == 0 {
			return packets
		}
		if i := slices.IndexFunc(packets, func(p cache.Packet) bool { return p.Ref == w.first }); i >= 0 {
			w.first = 0
			return packets[i:]
		}
	}
}

func (w *walk) close() {
	w.hold.Release()
	w.cursor.Close()
}

// findCut returns the one for a cell's first border. It is at the key frame before that or,
// if that is too far back, at the first frame after it.
func findCut(store *cache.Channel, id cache.SegmentID, f Format, g grid, cell int64) (cut, bool) {
	border := g.border(cell)
	key, found := store.StartAt(id, border.Add(rounding))
	if !found {
		return cut{}, false
	} else if g.cutsOn(key.At, border) {
		border = key.At
	}
	return cutFrom(store, id, f, key, border)
}

// cutFrom returns the cut at the first frame that begins at or after some time.
func cutFrom(store *cache.Channel, id cache.SegmentID, f Format, key cache.Start, from cache.Instant) (cut, bool) {
	w := newWalk(store, id, key)
	if w == nil {
		return cut{}, false
	}
	defer w.close()
	search := frameSearch{cut: cut{key: key}, remuxed: f.Tracks != nil}
	var fallback cut
	var slip time.Duration // of due time from broadcast time, at the key frame
	for packets := w.next(); len(packets) > 0; packets = w.next() {
		for i := range packets {
			p := &packets[i]
			if p.Ref == key.Ref {
				slip = p.At.Sub(key.At)
			}
			if p.At = p.At.Add(-slip); int(p.Track) != f.Primary {
				continue
			}
			due := p.At >= from.Add(-rounding)
			switch {
			case search.finds(p, due):
				return search.cut, true
			case due && fallback.ref == 0:
				fallback = cut{key: key, ref: p.Ref}
			case p.At.Sub(from) > frameWait:
				return fallback, true
			}
		}
	}
	return fallback, fallback.ref != 0
}

// A frameSearch looks for the start of a frame, from a key frame on.
type frameSearch struct {
	cut
	remuxed   bool
	timestamp uint32 // of the last packet

	main   uint16      // the PID of the picture or, on radio, the sound
	mapPID uint16      // zero if there are no tables
	tables []ts.Packet // as last sent
	sets   []byte      // the parameter sets that the key frame lacks
}

// finds takes the next packet of the primary track, and reports whether the cut is in it.
func (s *frameSearch) finds(p *cache.Packet, due bool) bool {
	isKey, skip := p.Ref == s.key.Ref, 0
	if s.ref = p.Ref; s.remuxed {
		begins := isKey || p.Timestamp != s.timestamp
		s.timestamp = p.Timestamp
		return due && begins
	}
	if isKey {
		skip = s.key.Skip
		s.begin(p.Payload[skip:])
	} else {
		s.sets = nil
	}
	pat, pmt := -1, -1 // the offsets of the tables that have come since the main stream's last packet
	for at := skip; at+ts.PacketSize <= len(p.Payload); at += ts.PacketSize {
		packet := (*ts.Packet)(p.Payload[at:])
		switch pid := packet.PID(); {
		case s.mapPID != 0 && pid == ts.PATPID:
			pat = at
			s.note(packet)
		case s.mapPID != 0 && pid == s.mapPID:
			pmt = at
			s.note(packet)
		case s.mapPID != 0 && pid != s.main:
		case due && packet.Start():
			s.settle(packet, p.At, at, pat >= 0 && pmt == pat+ts.PacketSize && len(s.tables) == 2, pat)
			return true
		default:
			pat = -1
		}
	}
	return false
}

// begin reads the tables, which are ahead of a key frame or in its payload.
func (s *frameSearch) begin(payload []byte) {
	lead := packetsOf(slices.Concat(s.key.Lead...))
	program, err := ts.FirstProgram(append(slices.Clip(lead), packetsOf(payload)...))
	if err == nil {
		main := slices.IndexFunc(program.Streams, func(s ts.Stream) bool { return s.Type.Video() })
		if main < 0 {
			main = max(0, slices.IndexFunc(program.Streams, func(s ts.Stream) bool { return s.Type.Audio() }))
		}
		s.mapPID, s.main = program.MapPID, program.Streams[main].PID
	}
	for _, p := range lead {
		if p.PID() == ts.PATPID || p.PID() == s.mapPID {
			s.tables = append(s.tables, p)
		} else {
			s.sets = append(s.sets, p[:]...)
		}
	}
}

// note numbers the copy of a table so that it ends on the stream's latest packet of it.
func (s *frameSearch) note(latest *ts.Packet) {
	counter := latest.Counter()
	for i := len(s.tables) - 1; i >= 0; i-- {
		if s.tables[i].PID() == latest.PID() {
			s.tables[i].SetCounter(counter)
			counter--
		}
	}
	switch {
	case counter != latest.Counter():
	case latest.PID() == ts.PATPID:
		s.tables = slices.Insert(s.tables, 0, *latest)
	default:
		s.tables = append(s.tables, *latest)
	}
}

// settle cuts before a frame's first packet, or before the tables that lead it.
func (s *frameSearch) settle(first *ts.Packet, at cache.Instant, offset int, led bool, pat int) {
	if _, dts, timed := first.Timestamps(); timed && !first.Scrambled() {
		s.clock = clock{at, dts}
	}
	if led && s.sets == nil {
		s.offset = pat
		return
	}
	for i := range s.tables {
		s.lead = append(s.lead, s.tables[i][:]...)
	}
	s.offset, s.lead = offset, append(s.lead, s.sets...)
}

func packetsOf(payload []byte) (packets []ts.Packet) {
	for ; len(payload) >= ts.PacketSize; payload = payload[ts.PacketSize:] {
		packets = append(packets, ts.Packet(payload))
	}
	return packets
}
