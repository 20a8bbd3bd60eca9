package cache

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/prefetch"
)

// ErrClosed means that a writer's feed is no longer needed: its segment has
// merged into the next one, or was dropped.
var ErrClosed = errors.New("the segment is closed")

// A Writer appends one feed's packets to a new segment. One goroutine may call
// Append, Last, Leap and MarkAccess; any may call the rest.
type Writer struct {
	channel *Channel
	id      SegmentID

	names [MaxTracks]name // of the last packet of each track
	leap  time.Duration   // not yet recorded
	last  Ref

	// Guarded by the channel's lock.
	segment *segment // nil until the first packet
	shift   shift    // from the feed's times to the segment's
	closed  bool
}

// An Access describes a random-access point.
type Access struct {
	// Track and Back say where it is: at the packet of that track which came
	// Back packets before the track's latest.
	Track uint8
	Back  int
	// Lead holds payloads that a viewer who starts here needs first, such as
	// tables or parameter sets. The cache keeps the slices.
	Lead [][]byte
	// Skip is the number of bytes at the front of the packet that belong to the
	// picture before, and that such a viewer must not get.
	Skip int
	// Anywhere says that each packet from here to the next Access is as good a
	// start, as in a format without key frames.
	Anywhere bool
}

// Append copies p into the segment, evicting other media if memory is full. A
// time earlier than the last packet's is raised to it.
func (w *Writer) Append(p Packet) error {
	if len(p.Payload) > maxPayload || p.Track >= MaxTracks {
		return fmt.Errorf("cannot store %d bytes on track %d", len(p.Payload), p.Track)
	}
	w.names[p.Track] = w.names[p.Track].next(p.Payload)

	ch := w.channel
	ch.mu.Lock()
	defer ch.mu.Unlock()
	if err := w.makeRoom(headerSize + len(p.Payload)); err != nil {
		return err
	}
	c := w.segment.newest()
	at := place{c, len(c.mem)}
	p.At = max(p.At, w.segment.head().Add(-w.shift.at))
	leap := min(max(w.leap.Microseconds(), math.MinInt32), math.MaxInt32)
	c.mem, w.leap = appendRecord(c.mem, p, w.names[p.Track], int32(leap)), w.leap-time.Duration(leap)*time.Microsecond
	w.segment.last[p.Track], w.last = at.mark(), at.ref()
	// The next packet's place has long left the processor's cache.
	prefetch.Elements(c.mem[len(c.mem):min(len(c.mem)+headerSize+len(p.Payload), ChunkSize)]).Start()
	return nil
}

// Last returns the Ref of the packet that Append last stored.
func (w *Writer) Last() Ref { return w.last }

// Leap says that d of the step in broadcast time to the next packet is a
// correction, and no time in which media plays. A cursor takes it out of the times
// that it yields, so viewers are paced by the media's own clock.
func (w *Writer) Leap(d time.Duration) { w.leap += d }

// makeRoom leaves size bytes free in the segment's newest chunk.
func (w *Writer) makeRoom(size int) error {
	if w.closed {
		return ErrClosed
	}
	if w.segment != nil && len(w.segment.newest().mem)+size <= ChunkSize {
		return nil
	}

	// Eviction takes channels' locks, this one's among them.
	ch := w.channel
	ch.mu.Unlock()
	c := ch.cache.allocate()
	ch.mu.Lock()
	switch {
	case c == nil:
		return ErrFull
	case w.closed:
		c.release()
		return ErrClosed
	case w.segment == nil:
		w.segment = &segment{id: w.id, writer: w}
		ch.segments = append(ch.segments, w.segment)
	default:
		w.segment.newest().next = c
	}
	c.shift = w.shift
	w.segment.chunks = append(w.segment.chunks, c)
	return nil
}

// MarkAccess adds a random-access point to the segment's index. One that is no
// longer held, or is not later than the last, is ignored.
func (w *Writer) MarkAccess(a Access) {
	w.channel.mu.Lock()
	defer w.channel.mu.Unlock()
	if !w.closed && w.segment != nil && a.Back >= 0 {
		w.segment.markAccess(a)
	}
}

func (s *segment) markAccess(a Access) {
	var last place
	if n := len(s.access); n > 0 {
		last = s.access[n-1].place
	}
	for _, c := range slices.Backward(s.chunks) {
		var buffer [64]place
		places := buffer[:0]
		for p := range (place{c, 0}).onward {
			if p.chunk != c {
				break
			}
			if p.record().track() == a.Track && (c != last.chunk || p.offset > last.offset) {
				places = append(places, p)
			}
		}
		if a.Back < len(places) {
			p := places[len(places)-1-a.Back]
			skip := min(max(a.Skip, 0), p.record().size()-headerSize)
			s.access = append(s.access, access{place: p, lead: a.Lead, skip: skip, anywhere: a.Anywhere})
			return
		}
		if a.Back -= len(places); c == last.chunk {
			return
		}
	}
}

// Segment returns the ID of the segment that w fills, which a merge can change,
// and whether it is still open.
func (w *Writer) Segment() (id SegmentID, open bool) {
	w.channel.mu.Lock()
	defer w.channel.mu.Unlock()
	if w.segment != nil {
		return w.segment.id, !w.closed
	}
	return w.id, !w.closed
}

// Close ends the feed. The segment stays.
func (w *Writer) Close() {
	w.channel.mu.Lock()
	defer w.channel.mu.Unlock()
	w.close()
}

func (w *Writer) close() {
	if w == nil || w.closed {
		return
	}
	w.closed = true
	if w.segment != nil {
		w.segment.writer = nil
	}
}
