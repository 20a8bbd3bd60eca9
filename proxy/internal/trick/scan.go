package trick

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

const (
	// look is how often a scan looks for the next key frame while it has none to
	// send. It is also the longest between two PCRs, which DVB puts at 40 ms.
	look = 35 * time.Millisecond
	// shownFor is the least time between two pictures.
	shownFor = 100 * time.Millisecond
	// maxFrame bounds the packets read for one key frame.
	maxFrame = 4096
)

// A scan shows key frames only, while its position runs at some speed.
type scan struct {
	*Player
	scale float64
	from  cache.Instant // its position when now was began
	began cache.Instant
	now   cache.Instant // on its own timeline: when the next packet is due
	next  cache.Instant // when the next picture may be
	shown cache.Instant // the broadcast time of the last
	mux   muxer
}

func newScan(p *Player, scale float64) *scan {
	at := p.cursor.Position().At
	return &scan{Player: p, scale: scale, from: at, began: at, now: at, next: at}
}

func (s *scan) more() ([]cache.Packet, cache.Status) {
	position := s.from.Add(time.Duration(float64(s.now.Sub(s.began)) * s.scale))
	if end := cache.Instant(s.end.Load()); end != 0 && (s.scale > 0) == (position >= end) {
		return nil, cache.Ended
	}
	key, held := s.cursor.Scan(position)
	if !held && (s.scale > 0 || position < key) {
		if s.scale < 0 {
			s.rewound.Store(true)
			s.end.Store(0) // it lay further back
		}
		return nil, cache.Jumped
	}

	var frame []cache.Packet
	if key != s.shown && s.now >= s.next {
		if frame = s.readFrame(); frame != nil {
			s.shown, s.next = key, s.now.Add(shownFor)
		}
		s.cursor.Scan(position) // normal play goes on from the key frame
	}
	out := frame
	if s.format.TS && s.mux.accepts(frame) {
		out = s.mux.wrap(frame, s.now, s.cost)
	}
	if len(out) == 0 {
		s.now = s.now.Add(look)
		return []cache.Packet{{At: s.now, Timestamp: s.ticks(), Track: uint8(s.format.Primary)}}, cache.Ahead
	}
	stamp := s.ticks()
	for i := range out {
		if s.format.TS { // whose timestamps say when it is sent, not which frame it is
			stamp = s.ticks()
		}
		out[i].At, out[i].Timestamp = s.now, stamp
		s.now = s.now.Add(s.cost(len(out[i].Payload)))
	}
	if frame == nil {
		s.now = max(s.now, out[0].At.Add(look))
	}
	return out, cache.Ahead
}

func (s *scan) ticks() uint32 { return s.now.Ticks(s.format.ClockRates[s.format.Primary]) }

// cost is how long so many bytes take, at a little under the channel's rate.
func (s *scan) cost(bytes int) time.Duration {
	return time.Duration(float64(bytes) / (0.9 * float64(max(s.format.Rate, 1000))) * float64(time.Second))
}

// readFrame returns the primary track's packets of the frame at the cursor, or
// nil if they are not all here yet.
func (s *scan) readFrame() (frame []cache.Packet) {
	var end frameEnd
	for range maxFrame {
		packets, _ := take(s.cursor)
		if len(packets) == 0 {
			return nil
		}
		p := packets[0]
		if int(p.Track) != s.format.Primary {
			continue
		}
		if s.format.TS && end.follows(p.Payload) {
			if frame = append(frame, p); end.reached {
				break
			}
			continue
		}
		if len(frame) > 0 && p.Timestamp != frame[0].Timestamp {
			break
		}
		frame = append(frame, p)
	}
	return frame
}
