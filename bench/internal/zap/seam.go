package zap

import (
	"hash/crc32"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/media"
	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/sequence"
)

// A seam is what a box has had of a burst, and of the multicast's first packets. Packets have
// places, which are their sequence numbers counted on from the first that came.
type seam struct {
	begun     bool
	latest    int // place
	number    uint16
	burst     map[int]fingerprint
	group     []fingerprint // as far as the end
	repeated  int
	named     bool
	joinedAt  int
	low, high int // of the burst
}

type fingerprint struct{ ssrc, timestamp, payload uint32 }

func fingerprintOf(p *sequence.Packet) fingerprint {
	return fingerprint{p.SSRC, p.Timestamp, crc32.ChecksumIEEE(p.Payload)}
}

func (s *seam) placeOf(number uint16) int {
	if s.begun {
		s.latest += int(int16(number - s.number))
	}
	s.begun, s.number = true, number
	return s.latest
}

func (s *seam) fromBurst(p *sequence.Packet) {
	place := s.placeOf(p.Number)
	if s.burst == nil {
		s.burst, s.low, s.high = map[int]fingerprint{}, place, place
	}
	if _, had := s.burst[place]; had {
		s.repeated++
	}
	s.burst[place], s.low, s.high = fingerprintOf(p), min(s.low, place), max(s.high, place)
}

func (s *seam) fromGroup(p *sequence.Packet) {
	place := s.placeOf(p.Number)
	if !s.named {
		s.named, s.joinedAt = true, place
	}
	if place == s.joinedAt+len(s.group) && len(s.group) <= beyond {
		s.group = append(s.group, fingerprintOf(p))
	}
}

// isClosed reports whether the burst has reached the end that the box named.
func (s *seam) isClosed() bool { return s.named && s.burst != nil && s.high >= s.joinedAt+beyond }

// lost counts the packets before the multicast's first that the burst has not brought.
func (s *seam) lost() (count int) {
	end := s.high
	if s.named {
		end = s.joinedAt
	}
	for place := s.low; place < end && s.burst != nil; place++ {
		if _, had := s.burst[place]; !had {
			count++
		}
	}
	return count
}

// differing counts the packets that came both ways, and not alike.
func (s *seam) differing() (count int) {
	for i, want := range s.group {
		if got, had := s.burst[s.joinedAt+i]; had && got != want {
			count++
		}
	}
	return count
}

// surplus counts the burst's packets that came twice, or lie beyond the end.
func (s *seam) surplus() int {
	if !s.isClosed() {
		return s.repeated
	}
	return s.repeated + s.high - s.joinedAt - beyond
}

func (s *seam) isWhole() bool { return s.isClosed() && s.lost()+s.differing() == 0 }

// A keyWatch finds the first key frame in MPEG-TS.
type keyWatch struct {
	finder   *media.Finder
	arrivals []time.Time
}

// scan returns when the key frame that a payload reveals began to arrive.
func (w *keyWatch) scan(payload []byte, arrival time.Time) (began time.Time, found bool) {
	if !ts.Plain(payload) {
		return began, false
	}
	if w.finder == nil {
		w.finder = media.NewFinder("MP2T", "", func(string) {})
	}
	w.arrivals = append(w.arrivals, arrival)
	points := w.finder.Scan(media.Payload{Data: payload, At: arrival.Sub(w.arrivals[0])})
	if i := slices.IndexFunc(points, func(a media.Access) bool { return !a.Anywhere }); i >= 0 {
		return w.arrivals[len(w.arrivals)-1-points[i].Back], true
	}
	return began, false
}
