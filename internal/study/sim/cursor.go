package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
)

// A cursor keeps the same time behind live, unless the head of its run holds it back.
type cursor struct {
	store *store
	run   *run // nil while it is stranded
	lag   time.Duration
	left  cache.Instant // where it was stranded
}

func (s *store) Seek(id cache.SegmentID, t cache.Instant) core.Cursor {
	r := s.find(id)
	if r == nil || r.first > s.head(r) {
		return nil
	}
	return s.newCursor(r, max(s.keyBefore(min(t, s.head(r))), r.first))
}

func (s *store) SeekPacket(id cache.SegmentID, t cache.Instant) core.Cursor {
	r := s.find(id)
	if r == nil {
		return nil
	}
	return s.newCursor(r, max(min(t, s.head(r)), r.tail))
}

func (s *store) newCursor(r *run, at cache.Instant) *cursor {
	c := &cursor{store: s, lag: s.wall.Sub(at)}
	c.moveTo(r)
	return c
}

func (c *cursor) at() cache.Instant {
	if c.run == nil {
		return c.left
	}
	return min(c.store.wall.Add(-c.lag), c.store.head(c.run))
}

func (c *cursor) Position() cache.Position {
	if c.run == nil {
		return cache.Position{At: c.left, Starved: true, Overlap: c.left}
	}
	due, head := c.store.wall.Add(-c.lag), c.store.head(c.run)
	return cache.Position{At: min(due, head), Segment: c.run.id, Starved: due > head, Overlap: head}
}

// moveTo takes the cursor out of its run, and puts it in another unless that is nil.
func (c *cursor) moveTo(r *run) {
	remove := func(list []*cursor) []*cursor {
		if i := slices.Index(list, c); i == 0 {
			return list[1:]
		} else if i > 0 {
			return slices.Delete(list, i, i+1)
		}
		return list
	}
	if c.run != nil {
		c.run.cursors = remove(c.run.cursors)
	} else {
		c.store.stranded = remove(c.store.stranded)
	}
	if c.run = r; r != nil {
		i, _ := slices.BinarySearchFunc(r.cursors, c, func(a, b *cursor) int { return cmp.Compare(b.lag, a.lag) })
		r.cursors = slices.Insert(r.cursors, i, c)
	}
}

func (c *cursor) strand() {
	c.left = c.at()
	c.moveTo(nil)
	c.store.stranded = append(c.store.stranded, c)
	c.store.strandings++
}

func (c *cursor) rescue() {
	for _, r := range c.store.runs {
		if r.tail <= c.left && c.left <= c.store.head(r) {
			c.lag = c.store.wall.Sub(c.left)
			c.moveTo(r)
			return
		}
	}
}

func (c *cursor) Jump(notLater cache.Instant) bool {
	s, from := c.store, min(c.at(), notLater)
	for _, r := range s.runs {
		if key := max(s.keyBefore(from).Add(s.gop), r.first); key <= s.head(r) {
			c.lag = s.wall.Sub(key)
			c.moveTo(r)
			return true
		}
	}
	return false
}

func (c *cursor) Close() { c.moveTo(nil) }
