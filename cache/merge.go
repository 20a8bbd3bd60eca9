package cache

import (
	"slices"
	"time"
)

// WorthReopening is how much a segment without a feed must hold beyond a
// running feed's head for that feed to close in its favour. For less, the feed
// runs on and takes the other segment over instead.
const WorthReopening = 15 * time.Second

// A Merge reports that one segment has become part of another.
type Merge struct{ From, Into SegmentID }

// Splice merges each segment whose head has reached another, closing its
// writer, and finds stranded cursors a segment that continues from their last
// packet. Call it often: a viewer without a next packet waits for it.
func (ch *Channel) Splice() []Merge {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	var merges []Merge
	for {
		m, ok := ch.mergeOne()
		if !ok {
			break
		}
		merges = append(merges, m)
	}
	for c := range ch.stranded {
		if c.segment == nil {
			ch.rescue(c)
		}
		if c.segment != nil {
			delete(ch.stranded, c)
		}
	}
	return merges
}

// Stranded reports whether the last Splice has left a cursor without a segment,
// or one has lost its segment since.
func (ch *Channel) Stranded() bool {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	return len(ch.stranded) > 0
}

func (ch *Channel) mergeOne() (Merge, bool) {
	for _, a := range ch.segments {
		for _, b := range ch.segments {
			if a == b || a.writer != nil && b.writer == nil && b.head().Sub(a.head()) < WorthReopening {
				continue
			}
			j, ok := b.findSeam(&a.last)
			switch {
			case !ok:
			case b.tail() < a.tail().Add(j.shift.at):
				ch.dropOldest(a, len(a.chunks)) // b has all of it
				return Merge{From: a.id, Into: b.id}, true
			default:
				ch.join(a, b, j)
				return Merge{From: b.id, Into: a.id}, true
			}
		}
	}
	return Merge{}, false
}

// join continues a with what b holds after the seam, and with b's writer.
func (ch *Channel) join(a, b *segment, j seam) {
	a.writer.close()
	// Where the feeds disagree on the time, the longer segment is right.
	if len(a.chunks) < len(b.chunks) {
		ch.retime(a, j.shift)
	} else {
		ch.retime(b, j.shift.negated())
	}

	ch.dropOldest(b, j.chunk)
	a.borrowAccess(b, j.pass)
	ch.voidOverlap(b, j.pass, a.head())
	for track, m := range b.last {
		if m.set && m.at >= a.last[track].at {
			a.last[track] = m
		}
	}
	a.newest().next = b.chunks[0]
	a.chunks = append(a.chunks, b.chunks...)
	a.access = append(a.access, b.access...)
	if a.writer = b.writer; a.writer != nil {
		a.writer.segment = a
	}
	for c := range ch.cursors {
		if c.segment == b {
			c.segment = a
		}
	}
	ch.forget(b)
}

// borrowAccess marks in s the random-access points that it lacks, among the first
// pass packets of from, which are its own last. Its feed may have stopped within a
// key frame, before it could tell that it was one.
func (s *segment) borrowAccess(from *segment, pass [MaxTracks]int) {
	const sameFrame = 100 * time.Millisecond // after a splice by time, they are not the same packet
	points := from.access
	for p := range (place{from.chunks[0], 0}).onward {
		if pass == [MaxTracks]int{} || len(points) == 0 {
			return
		}
		track := p.record().track()
		if pass[track] == 0 {
			continue
		}
		if pass[track]--; p != points[0].place {
			continue
		}
		if a, n := points[0], len(s.access); n == 0 || a.at().Sub(s.access[n-1].at()) > sameFrame {
			s.markAccess(Access{Track: track, Back: pass[track], Lead: a.lead, Skip: a.skip, Anywhere: a.anywhere})
		}
		points = points[1:]
	}
}

// voidOverlap voids the first pass packets of each track, and strands the
// cursors among them. A packet between them that stays, because the older
// segment had not got it yet, has its time raised to floor.
func (ch *Channel) voidOverlap(s *segment, pass [MaxTracks]int, floor Instant) {
	overlap := map[place]bool{}
	for p := range (place{s.chunks[0], 0}).onward {
		if pass == [MaxTracks]int{} && p.at() >= floor {
			break
		}
		track := p.record().track()
		if overlap[p] = pass[track] > 0; overlap[p] {
			pass[track]--
		}
	}
	for c := range ch.cursors {
		if c.segment == s && c.settle() {
			if _, within := overlap[c.place]; within {
				c.strand()
			}
		}
	}
	for p, duplicate := range overlap {
		if duplicate {
			p.record().makeVoid()
		} else if p.at() < floor {
			le.PutUint64(p.record(), uint64(floor.Add(-p.chunk.shift.at)))
		}
	}
	s.access = slices.DeleteFunc(s.access, func(a access) bool { return a.record().void() })
}

// Retime moves a segment's broadcast times by d, as when the clock that they were
// taken from has been set. Its tracks have these clock rates. Its cursors go on as
// if nothing had happened.
func (ch *Channel) Retime(id SegmentID, d time.Duration, clockRates []int) {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	s := ch.segment(id)
	if s == nil {
		return
	}
	by := shift{at: d}
	for track, rate := range clockRates {
		by.ticks[track] = Instant(d).Ticks(rate)
	}
	ch.retime(s, by)
	for c := range ch.cursors {
		if c.segment == s && c.end != 0 {
			c.end = c.end.Add(d)
		}
	}
}

// retime moves the times of s by d. Its cursors go on as if it had not.
func (ch *Channel) retime(s *segment, d shift) {
	s.retime(d)
	for c := range ch.cursors {
		if c.segment == s {
			c.retime(d)
		}
	}
}

func (c *Cursor) retime(d shift) {
	c.at = c.at.Add(d.at)
	c.last.retime(d)
	c.shift.add(d.negated())
}

// rescue puts a stranded cursor back, if some segment has its next packet.
func (ch *Channel) rescue(c *Cursor) {
	for _, s := range ch.segments {
		if c.last == (marks{}) {
			// It has yielded nothing, so it can start afresh where it was to.
			a, ok := s.accessAt(c.at)
			if !ok && len(s.access) > 0 && s.tail() <= c.at {
				a, ok = s.access[0], true // feeds may disagree on the time
			}
			if ok && s.head() >= c.at {
				c.begin(s, a)
				return
			}
		} else if j, ok := s.findSeam(&c.last); ok {
			c.segment, c.pass = s, j.pass
			c.moveTo(place{s.chunks[j.chunk], 0})
			c.retime(j.shift)
			return
		}
	}
}
