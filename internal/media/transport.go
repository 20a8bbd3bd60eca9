package media

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// tablesEvery is the longest that DVB lets a stream go without its tables, and a little.
const tablesEvery = 600 * time.Millisecond

// transportStream finds key frames in MPEG-TS over RTP (RFC 2250).
type transportStream struct {
	program
	broken    bool // the last payload was not MPEG-TS
	scrambled bool
	first     cache.Instant
	reported  cache.Instant

	// The PES packet of the main stream that is being looked into.
	open     bool
	start    cache.Access // where it began
	led      bool         // whether tables came ahead of it in its own payload
	hinted   bool         // by random_access_indicator or a recovery point
	lastFive uint64       // bytes, to find start codes across packets
}

// A layout is what a payload has shown so far, by offsets, or -1.
type layout struct{ pat, pmt, frame int }

func (t *transportStream) scan(p *cache.Packet) (point cache.Access, found bool) {
	if t.first == 0 {
		t.first = p.At
	}
	t.start.Back++
	seen := layout{-1, -1, -1}
	t.broken = len(p.Payload) < ts.PacketSize || p.Payload[0] != ts.SyncByte
	for at := 0; at+ts.PacketSize <= len(p.Payload) && p.Payload[at] == ts.SyncByte; at += ts.PacketSize {
		packet := (*ts.Packet)(p.Payload[at:])
		switch {
		case t.add(packet):
			if packet.Start() && packet.PID() == ts.PATPID {
				seen.pat = at
			} else if packet.Start() && t.known && packet.PID() == t.pmts[t.pmt].pid {
				seen.pmt = at
			}
		case !t.known:
			found = found || packet.RandomAccess() && p.At.Sub(t.first) > tablesEvery
		case packet.PID() == t.main.PID:
			if packet.Start() {
				t.begin(at, seen)
				seen.frame = at
			}
			if t.open && t.isKey(packet, p.At) && !found {
				point, found, t.reported = t.start, true, p.At
				if !t.led {
					point.Lead = t.tables()
				}
			}
		}
	}
	return point, found
}

// begin notes a PES packet that starts at an offset in the current payload. An
// earlier frame in the same payload is skipped: a decoder would trip over it.
func (t *transportStream) begin(at int, seen layout) {
	t.open, t.hinted, t.lastFive, t.start = true, false, ^uint64(0), cache.Access{}
	t.led = seen.pat > seen.frame && seen.pmt > seen.pat
	switch {
	case seen.frame < 0:
	case t.led:
		t.start.Skip = seen.pat
	default:
		t.start.Skip = at
	}
}

// isKey reads on in the open PES packet, up to its first picture.
func (t *transportStream) isKey(packet *ts.Packet, at cache.Instant) bool {
	t.scrambled = packet.Scrambled()
	data := packet.Payload()
	if packet.Start() {
		t.hinted = packet.RandomAccess()
		if t.scrambled || t.syntax == nil {
			t.open = false
			if !t.main.Type.Video() && !t.scrambled && audio(data) {
				return at.Sub(t.reported) >= indexEvery
			}
			return t.hinted
		}
		data, _ = ts.SplitPES(data)
	}
	for _, b := range data {
		t.lastFive = t.lastFive<<8 | uint64(b)
		if t.syntax == nil || t.lastFive>>16&0xffffff != 1 {
			continue
		}
		switch r := t.syntax.role(byte(t.lastFive>>8), b); r {
		case recovery:
			t.hinted = true
		case key, picture:
			t.open = false
			return r == key || t.hinted
		}
	}
	return false
}

// audio reports whether a PES packet is anything but video, by its stream_id.
func audio(pes []byte) bool { return len(pes) > 3 && pes[3]&0xf0 != 0xe0 }

func (t *transportStream) blind(age time.Duration) bool {
	return t.broken || t.known && t.scrambled || age > tablesEvery && (!t.known || t.syntax == nil)
}
