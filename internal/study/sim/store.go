package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
)

// A store is one channel's cache, with times but no bytes. Heads and cursors move
// by themselves, at normal speed. Memory goes in chunks, and viewers start on key
// frames, as in package cache.
type store struct {
	*world
	medium
	runs       []*run // oldest first
	stranded   []*cursor
	strandings uint64
	found      int // the index of the last run that was looked for
}

// A run is a segment.
type run struct {
	id      cache.SegmentID
	tail    cache.Instant // where its oldest chunk begins
	first   cache.Instant // the key frame at or after that
	latest  cache.Instant // some key frame that is not after its head
	end     cache.Instant // its head, once it has no writer
	writer  *writer
	need    time.Duration
	late    time.Duration // how long after its broadcast it was stored
	cursors []*cursor     // the one furthest behind first
}

// A writer fills a run, always the same time behind live.
type writer struct {
	store  *store
	id     cache.SegmentID
	run    *run // nil until it starts
	lag    time.Duration
	closed bool
}

func (s *store) NewWriter() core.Writer { return &writer{store: s, id: s.newID()} }

func (w *world) newID() cache.SegmentID {
	w.segments++
	return w.segments
}

func (w *writer) start(at cache.Instant) {
	s := w.store
	w.lag = s.wall.Sub(at)
	w.run = &run{id: w.id, writer: w, late: w.lag, latest: s.keyBefore(at)}
	s.setTail(w.run, at)
	s.runs = append(s.runs, w.run)
	s.sort()
}

func (w *writer) Segment() (cache.SegmentID, bool) {
	if w.run != nil {
		return w.run.id, !w.closed
	}
	return w.id, !w.closed
}

func (w *writer) Close() {
	if w == nil || w.closed {
		return
	}
	if w.closed = true; w.run != nil {
		w.run.end, w.run.writer = w.store.head(w.run), nil
	}
}

func (w *world) head(r *run) cache.Instant {
	if r.writer != nil {
		return w.wall.Add(-r.writer.lag)
	}
	return r.end
}

func (w *world) keyBefore(t cache.Instant) cache.Instant { return t - t%cache.Instant(w.gop) }

// chunkBefore returns the start of the run's last chunk that starts before t, or of its first.
func (s *store) chunkBefore(r *run, t cache.Instant) cache.Instant {
	if t = min(t, s.head(r)); t.Sub(r.tail) <= s.chunkTime {
		return r.tail
	}
	return r.tail.Add((t.Sub(r.tail) - 1).Truncate(s.chunkTime))
}

func (s *store) bytes(r *run) int64 {
	return (int64(float64(s.head(r)-r.tail)*s.chunksPerNanosecond) + 1) * s.chunk
}

func (w *world) setTail(r *run, t cache.Instant) {
	if r.tail = t; r.first < t {
		r.first = w.keyBefore(t.Add(w.gop - 1))
	}
}

func (s *store) sort() {
	byTail := func(a, b *run) int { return cmp.Compare(a.tail, b.tail) }
	if !slices.IsSortedFunc(s.runs, byTail) {
		slices.SortStableFunc(s.runs, byTail)
	}
}

// find starts where it last ended, as the core mostly asks for one run after another.
func (s *store) find(id cache.SegmentID) *run {
	for range s.runs {
		if s.found %= len(s.runs); s.runs[s.found].id == id {
			return s.runs[s.found]
		}
		s.found++
	}
	return nil
}

func (s *store) AppendSegments(views []cache.Segment) []cache.Segment {
	s.sort()
	for _, r := range s.runs {
		views = append(views, cache.Segment{})
		view := &views[len(views)-1]
		view.ID, view.Tail, view.Head, view.Bytes, view.Fed = r.id, r.tail, s.head(r), s.bytes(r), r.writer != nil
		if ahead := view.Head.Sub(r.latest); ahead >= 2*s.gop || ahead < 0 {
			r.latest = s.keyBefore(view.Head)
		} else if ahead >= s.gop {
			r.latest = r.latest.Add(s.gop)
		}
		if r.first <= view.Head {
			view.First, view.Latest = r.first, r.latest
		}
	}
	return views
}

func (s *store) Trim(id cache.SegmentID, t, limit cache.Instant) {
	if r := s.find(id); r != nil {
		if t = min(t, s.head(r)); t >= r.first {
			t = s.keyBefore(t)
		}
		s.dropBefore(r, s.chunkBefore(r, max(t, limit)))
	}
}

func (s *store) dropBefore(r *run, t cache.Instant) {
	for len(r.cursors) > 0 && r.cursors[0].at() < t {
		r.cursors[0].strand()
	}
	s.setTail(r, t)
}

func (s *store) AccessAfter(_ cache.SegmentID, t cache.Instant) (cache.Instant, bool) {
	return s.keyBefore(t).Add(s.gop), true
}

func (s *store) Split(id cache.SegmentID, from, to cache.Instant) (cache.SegmentID, bool) {
	r := s.find(id)
	if r == nil || from < r.tail {
		return 0, false
	}
	from, to = s.chunkBefore(r, from+1).Add(s.chunkTime), s.chunkBefore(r, to)
	if from >= to {
		return 0, false
	}
	older := &run{id: s.newID(), tail: r.tail, first: r.first, end: from, late: r.late}
	for len(r.cursors) > 0 && r.cursors[0].at() < from {
		r.cursors[0].moveTo(older)
	}
	s.dropBefore(r, to)
	s.runs = append(s.runs, older)
	s.sort()
	return older.id, true
}

func (s *store) Drop(id cache.SegmentID) {
	if r := s.find(id); r != nil {
		for len(r.cursors) > 0 {
			r.cursors[0].strand()
		}
		s.forget(r)
	}
}

func (s *store) forget(r *run) {
	r.writer.Close()
	s.runs = slices.DeleteFunc(s.runs, func(other *run) bool { return other == r })
}

// Splice joins runs that overlap. As in package cache, the writer that is ahead
// stays, but one that will soon have passed the end of the other run does too.
func (s *store) Splice() (merges []cache.Merge) {
	s.sort()
	for i := 0; i < len(s.runs); i++ { //nolint:intrange // a join shortens the list
		for j := i + 1; j < len(s.runs) && s.runs[j].tail <= s.head(s.runs[i]); j++ {
			older, newer := s.runs[i], s.runs[j]
			behind, ahead := older, newer
			if s.head(newer) < s.head(older) {
				behind, ahead = newer, older
			}
			if behind.writer == nil || ahead.writer != nil || s.head(ahead).Sub(s.head(behind)) >= cache.WorthReopening {
				merges = append(merges, s.join(older, newer, ahead))
				j = i
			}
		}
	}
	for i := len(s.stranded) - 1; i >= 0; i-- {
		s.stranded[i].rescue()
	}
	return merges
}

func (s *store) join(older, newer, ahead *run) cache.Merge {
	if ahead == newer {
		older.writer.Close()
		if older.end, older.writer, newer.writer = newer.end, newer.writer, nil; older.writer != nil {
			older.writer.run = older
		}
	}
	for len(newer.cursors) > 0 {
		newer.cursors[0].moveTo(older)
	}
	s.forget(newer)
	return cache.Merge{From: newer.id, Into: older.id}
}

func (s *store) SetNeed(id cache.SegmentID, need time.Duration) {
	if r := s.find(id); r != nil {
		r.need = need
	}
}

func (s *store) Strandings() uint64 { return s.strandings }

// The origin has an archive, and no clock is ever set.

func (*store) SetRefetchable(bool) {}
func (*store) Retime(cache.SegmentID, time.Duration, []int) {
	panic("the simulator's clock has been set")
}
