package cache

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// A Channel is the segments of one TV channel and the cursors in them.
type Channel struct {
	cache *Cache

	mu          sync.Mutex
	segments    []*segment
	cursors     map[*Cursor]struct{}
	stranded    map[*Cursor]struct{} // those without a segment, and some that have since found one
	refetchable bool

	strandings atomic.Uint64
}

// A Segment is a view of an unbroken run of packets.
type Segment struct {
	ID         SegmentID
	Tail, Head Instant // the times of its oldest and newest packet
	// First and Latest are the times of its oldest and newest random-access
	// point, and zero when it has none.
	First, Latest Instant
	Bytes         int64 // the memory that it takes
	Fed           bool  // whether a Writer still appends to it
}

// segmentIDs is shared by all caches, so that an ID says nothing of its owner.
var segmentIDs atomic.Uint64

func newSegmentID() SegmentID { return SegmentID(segmentIDs.Add(1)) }

// NewWriter starts a segment, which appears with its first packet.
func (ch *Channel) NewWriter() *Writer { return &Writer{channel: ch, id: newSegmentID()} }

// SetRefetchable says whether the source can send evicted media again. What it
// cannot is evicted later.
func (ch *Channel) SetRefetchable(refetchable bool) {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	ch.refetchable = refetchable
}

// SetNeed says how much of a segment is needed, counted back from its head. What
// is older, and has no cursor in it, is evicted before all else. Until then the
// whole segment is needed.
func (ch *Channel) SetNeed(id SegmentID, need time.Duration) {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	if s := ch.segment(id); s != nil {
		s.need = need
	}
}

// Strandings counts the times that a cursor has lost its segment. It takes no lock.
func (ch *Channel) Strandings() uint64 { return ch.strandings.Load() }

// Segments returns the channel's segments in order of their tails.
func (ch *Channel) Segments() []Segment { return ch.AppendSegments([]Segment{}) }

// AppendSegments is Segments for a caller that has the memory.
func (ch *Channel) AppendSegments(dst []Segment) []Segment {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	dst = slices.Grow(dst, len(ch.segments))
	views := dst[len(dst) : len(dst)+len(ch.segments)]
	for i, s := range ch.segments {
		views[i] = Segment{
			ID: s.id, Tail: s.tail(), Head: s.head(),
			Bytes: int64(len(s.chunks)) * ChunkSize, Fed: s.writer != nil,
		}
		if n := len(s.access); n > 0 {
			views[i].First, views[i].Latest = s.access[0].at(), s.access[n-1].at()
		}
	}
	slices.SortStableFunc(views, func(a, b Segment) int { return cmp.Compare(a.Tail, b.Tail) })
	return dst[:len(dst)+len(views)]
}

func (ch *Channel) segment(id SegmentID) *segment {
	if i := slices.IndexFunc(ch.segments, func(s *segment) bool { return s.id == id }); i >= 0 {
		return ch.segments[i]
	}
	return nil
}

// Trim drops what a viewer who starts at t would not need: the whole chunks
// before the random-access point at or before t. It keeps nothing for that
// viewer's sake that is older than limit.
func (ch *Channel) Trim(id SegmentID, t, limit Instant) {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	s := ch.segment(id)
	if s == nil {
		return
	}
	if i := s.accessAfter(t) - 1; i >= 0 {
		t = s.access[i].at()
	}
	ch.dropOldest(s, s.chunkBefore(max(t, limit)))
}

// Cut splits a segment by dropping the whole chunks between from and the
// random-access point at or before to. The older part gets a new ID and has no
// feed. Cut returns that ID, or false if there was no whole chunk to drop.
func (ch *Channel) Cut(id SegmentID, from, to Instant) (SegmentID, bool) {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	s := ch.segment(id)
	if s == nil {
		return 0, false
	}
	if a, ok := s.accessAt(to); ok {
		to = a.at()
	}
	return ch.split(s, from, to)
}

// Split is like Cut, but drops the chunks up to the very time to.
func (ch *Channel) Split(id SegmentID, from, to Instant) (SegmentID, bool) {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	return ch.split(ch.segment(id), from, to)
}

func (ch *Channel) split(s *segment, from, to Instant) (SegmentID, bool) {
	if s == nil || from < s.tail() {
		return 0, false
	}
	first, end := s.chunkBefore(from+1)+1, s.chunkBefore(to)
	if first >= end {
		return 0, false
	}
	older := s.takeOldest(first)
	older.id = newSegmentID()
	older.chunks, older.access = slices.Clone(older.chunks), slices.Clone(older.access)
	older.findLast()
	for c := range ch.cursors {
		if c.segment == s && older.holds(c.place.chunk) {
			c.segment = &older
		}
	}
	ch.dropOldest(s, end-first)
	ch.segments = append(ch.segments, &older)
	return older.id, true
}

// AccessAfter returns the time of a segment's first random-access point later than t.
func (ch *Channel) AccessAfter(id SegmentID, t Instant) (Instant, bool) {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	s := ch.segment(id)
	if s == nil {
		return 0, false
	}
	if i := s.accessAfter(t); i > 0 && s.access[i-1].anywhere {
		return t + 1, true
	} else if i < len(s.access) {
		return s.access[i].at(), true
	}
	return 0, false
}

// Drop removes a segment and closes its writer. Its cursors are stranded.
func (ch *Channel) Drop(id SegmentID) {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	if s := ch.segment(id); s != nil {
		ch.dropOldest(s, len(s.chunks))
	}
}

// Close drops every segment and leaves the cache. Writers must be closed first.
func (ch *Channel) Close() {
	ch.cache.remove(ch)
	for _, s := range ch.Segments() {
		ch.Drop(s.ID)
	}
}

// dropOldest frees the first n chunks of s, and s itself with its last.
func (ch *Channel) dropOldest(s *segment, n int) {
	if n == len(s.chunks) {
		s.writer.close()
		ch.forget(s)
	}
	// Cursors leave while the chunks are still linked: one that has read all
	// of a chunk goes on to the next and loses nothing.
	for _, doomed := range s.chunks[:n] {
		if doomed.cursors > 0 {
			ch.clear(doomed)
		}
	}
	dropped := s.takeOldest(n)
	for _, c := range dropped.chunks {
		c.release()
	}
	clear(dropped.access)
}

func (ch *Channel) clear(doomed *chunk) {
	for c := range ch.cursors {
		if c.place.chunk != doomed {
			continue
		}
		if c.settle(); c.place.chunk == doomed {
			c.strand()
		}
	}
}

func (ch *Channel) forget(s *segment) {
	ch.segments = slices.DeleteFunc(ch.segments, func(other *segment) bool { return other == s })
}
