package cache

import (
	"math"
	"slices"
	"sort"
	"time"
)

// SegmentID names a segment within its Cache's lifetime. A merged segment has
// the ID of its older part; after a cut, the newer part keeps the ID.
type SegmentID uint64

// A segment is an unbroken run of packets. It has at least one.
type segment struct {
	id     SegmentID
	chunks []*chunk
	access []access      // its random-access points, oldest first
	last   marks         // the newest packet of each track
	writer *Writer       // nil once its feed has ended
	need   time.Duration // behind its head; zero for all of it
}

// An access is a place from which a decoder can start.
type access struct {
	place
	lead     [][]byte
	skip     int
	anywhere bool
}

func (s *segment) newest() *chunk { return s.chunks[len(s.chunks)-1] }
func (s *segment) head() Instant  { return s.last.newest() }
func (s *segment) tail() Instant  { return min(s.chunks[0].start(), s.head()) }

// start returns the time of the first packet in or after c. Where only void
// records are left, that is in the future.
func (c *chunk) start() Instant {
	if p, ok := (place{c, 0}).settle(); ok {
		return p.at()
	}
	return math.MaxInt64
}

// chunkBefore returns the index of the last chunk that starts before t, or 0.
// No packet at or after t lies in an earlier chunk.
func (s *segment) chunkBefore(t Instant) int {
	return max(0, sort.Search(len(s.chunks), func(i int) bool { return s.chunks[i].start() >= t })-1)
}

// accessAfter returns the index of the first random-access point later than t.
func (s *segment) accessAfter(t Instant) int {
	return sort.Search(len(s.access), func(i int) bool { return s.access[i].at() > t })
}

// accessAt returns the random-access point at or before t.
func (s *segment) accessAt(t Instant) (access, bool) {
	i := s.accessAfter(t) - 1
	if i < 0 {
		return access{}, false
	}
	a := s.access[i]
	if a.anywhere {
		a.place = a.lastUpTo(t)
	}
	return a, true
}

// lastUpTo returns, from p onward, the first packet of the latest instant that
// is not after t: packets of one instant belong to one frame.
func (p place) lastUpTo(t Instant) place {
	for q := range p.onward {
		if q.at() > t {
			break
		}
		if q.at() > p.at() {
			p = q
		}
	}
	return p
}

// takeOldest unlinks the first n chunks and returns them, with their
// random-access points, as a segment that has no ID or marks yet.
func (s *segment) takeOldest(n int) segment {
	points := 0
	for _, c := range s.chunks[:n] {
		for points < len(s.access) && s.access[points].chunk == c {
			points++
		}
	}
	older := segment{chunks: s.chunks[:n:n], access: s.access[:points:points]}
	s.chunks, s.access = s.chunks[n:], s.access[points:]
	if n > 0 {
		older.newest().next = nil
	}
	return older
}

// findLast recomputes the marks of a segment that was cut short. A track that
// was silent for all of the last stretch needs none.
func (s *segment) findLast() {
	from := s.chunkBefore(s.chunks[s.chunkBefore(math.MaxInt64)].start().Add(-staleAfter))
	s.last = marks{}
	for p := range (place{s.chunks[from], 0}).onward {
		s.last[p.record().track()] = p.mark()
	}
}

// retime moves every time in s by d.
func (s *segment) retime(d shift) {
	for _, c := range s.chunks {
		c.shift.add(d)
	}
	s.last.retime(d)
	if s.writer != nil {
		s.writer.shift.add(d)
	}
}

func (s *segment) holds(c *chunk) bool { return slices.Contains(s.chunks, c) }
