package trick

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// slow sends every picture, stretched in time, and no sound.
type slow struct {
	*Player
	scale float64

	begun bool
	at    cache.Instant // of the first packet
	stamp uint32

	base    int64           // the first time in the MPEG-TS, in units of its PTS; or -1
	flagged bool            // the first PCR has said that the clock starts afresh
	muted   map[uint16]bool // PIDs
}

func newSlow(p *Player, scale float64) *slow {
	return &slow{Player: p, scale: scale, base: -1, muted: map[uint16]bool{}}
}

func (s *slow) stretch(d int64) int64 { return int64(float64(d) / s.scale) }

func (s *slow) more() ([]cache.Packet, cache.Status) {
	s.cursor.StopAt(cache.Instant(s.end.Load()))
	for {
		packets, status := take(s.cursor)
		if len(packets) == 0 {
			return nil, status
		}
		p := &packets[0]
		if int(p.Track) != s.format.Primary {
			continue
		}
		if !s.begun {
			s.begun, s.at, s.stamp = true, p.At, p.Timestamp
		}
		p.At = s.at.Add(time.Duration(s.stretch(int64(p.At.Sub(s.at)))))
		p.Timestamp = s.stamp + uint32(s.stretch(int64(int32(p.Timestamp-s.stamp))))
		if s.format.TS && len(packetsOf(p.Payload)) > 0 {
			p.Payload = s.restamp(p.Payload)
		}
		return packets, status
	}
}

func (s *slow) restamp(payload []byte) []byte {
	stamp := func(t int64) int64 {
		if s.base < 0 {
			s.base = t
		}
		return (s.base + s.stretch(ts.Elapsed(s.base, t))) & (ts.Wrap - 1)
	}
	kept := payload[:0]
	for _, p := range packetsOf(payload) {
		const privateStream, firstAudio, lastAudio = 0xbd, 0xc0, 0xdf
		if pes := p.Payload(); p.Start() && len(pes) > 3 && pes[0]|pes[1] == 0 && pes[2] == 1 {
			s.muted[p.PID()] = pes[3] == privateStream || pes[3] >= firstAudio && pes[3] <= lastAudio
		}
		pcr, clocks := p.PCR()
		if s.muted[p.PID()] && !clocks {
			continue
		} else if s.muted[p.PID()] {
			*p = ts.NewClock(p.PID(), pcr)
		}
		p.Retime(func(pcr int64) int64 { return stamp(pcr/ts.PCRScale) * ts.PCRScale }, stamp)
		if clocks && !s.flagged {
			p.FlagBreak()
			s.flagged = true
		}
		kept = append(kept, p[:]...)
	}
	return kept
}

// resyncFor is how long after trick play a PID may turn up and have its break flagged.
const resyncFor = 2 * time.Second

// resync passes MPEG-TS on as it is, but sends a flagged break ahead of the first
// packet of each stream: its counter and clock differ from those of trick play.
type resync struct {
	cursor      *cache.Cursor
	seen        map[uint16]bool
	first, last cache.Instant
}

func (r *resync) done() bool { return r.last.Sub(r.first) > resyncFor }

func (r *resync) more() ([]cache.Packet, cache.Status) {
	packets, status := take(r.cursor)
	if len(packets) == 0 {
		return nil, status
	}
	breaks := packets[0]
	if breaks.Payload, r.last = nil, breaks.At; r.first == 0 {
		r.first = r.last
	}
	for _, p := range packetsOf(packets[0].Payload) {
		if pid := p.PID(); !r.seen[pid] && pid != ts.NullPID {
			r.seen[pid] = true
			mark := ts.NewBreak(pid)
			if mark.SetCounter(p.Counter()); p.HasPayload() {
				mark.SetCounter(p.Counter() - 1)
			}
			breaks.Payload = append(breaks.Payload, mark[:]...)
		}
	}
	if breaks.Payload != nil {
		packets = []cache.Packet{breaks, packets[0]}
	}
	return packets, status
}
