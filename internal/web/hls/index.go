package hls

import (
	"slices"
	"sort"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/ts"
)

const (
	// longestPlaylist bounds one, and so what an index has to remember.
	longestPlaylist = 24 * time.Hour
	// leastLeap is the least by which a stream's own clock must leave broadcast time
	// between two cuts, to count as a discontinuity.
	leastLeap = 1500 * time.Millisecond
)

// An entry is a segment as playlists list it.
type entry struct {
	cell int64
	// start and end are the times of its cuts if it was held when it was first listed,
	// and otherwise the cell's borders. They are whole milliseconds.
	start, end cache.Instant
	breaks     int // the discontinuities up to its start
}

// An index numbers a channel's segments, leaving out those that nobody has. What it has
// said of one never changes. Before its first entry, each cell is a segment.
type index struct {
	grid
	store  *cache.Channel
	format Format

	entries []entry
	base    int64 // the sequence number of the first entry, which is its cell if none has been left out
	next    int64 // the first cell that has not been looked at
	broken  bool  // a discontinuity comes before that
	last    clock // at the end of the last entry
}

// A clock is the stream's own at some cut.
type clock struct {
	at    cache.Instant // zero if it is not known
	stamp int64
}

func (c clock) leapsTo(other clock) bool {
	passed := time.Duration(ts.Elapsed(c.stamp, other.stamp)) * time.Second / ts.ClockRate
	return c.at != 0 && other.at != 0 && (passed-other.at.Sub(c.at)).Abs() > leastLeap
}

func newIndex(g grid, store *cache.Channel, s *State) *index {
	from := s.Live
	for _, held := range s.segments {
		from = min(from, held.First)
	}
	first := g.cellFrom(max(from, s.Live.Add(-longestPlaylist)))
	return &index{grid: g, store: store, base: first, next: first}
}

// fits reports whether the channel's times are still those that were indexed.
func (x *index) fits(s *State) bool {
	ahead := x.border(x.next).Sub(s.Live)
	return ahead < time.Minute && ahead > -longestPlaylist-time.Minute
}

// end returns the sequence number that follows the last.
func (x *index) end() int64 { return x.base + int64(len(x.entries)) }

// firstCell returns the cell that has the sequence number base.
func (x *index) firstCell() int64 {
	if len(x.entries) == 0 {
		return x.base
	}
	return x.entries[0].cell
}

// at returns the entry of a sequence number below end.
func (x *index) at(number int64) entry {
	if number >= x.base {
		return x.entries[number-x.base]
	}
	cell := x.firstCell() - (x.base - number)
	e := entry{cell: cell, start: x.border(cell), end: x.border(cell + 1)}
	if len(x.entries) > 0 {
		if e.breaks = x.entries[0].breaks; number == x.base-1 {
			e.end = x.entries[0].start
		}
	}
	return e
}

// numberOf returns the sequence number of the first segment from some cell on, or end.
func (x *index) numberOf(cell int64) int64 {
	if before := x.firstCell() - cell; before > 0 {
		return x.base - before
	}
	return x.base + int64(sort.Search(len(x.entries), func(i int) bool { return x.entries[i].cell >= cell }))
}

// extend adds the cells that have aired.
func (x *index) extend(s *State) {
	for {
		from, need := x.border(x.next), x.border(x.next+1).Add(settle)
		switch g := s.holder(from, need); {
		case g != nil:
			x.addHeld(g)
		case s.Live < need, s.Live.Sub(need) < 2*longestStep && s.coming(need):
			x.forget()
			return
		case s.fetchable(from):
			x.add(from, x.border(x.next+1))
			x.last = clock{}
		case len(x.entries) == 0:
			x.base, x.next = x.base+1, x.next+1
		default:
			x.next, x.broken, x.last = x.next+1, true, clock{}
		}
	}
}

func (x *index) add(start, end cache.Instant) {
	e := entry{cell: x.next, start: start, end: end}
	if n := len(x.entries); n > 0 {
		last := x.entries[n-1]
		if e.breaks = last.breaks; last.cell == e.cell-1 {
			e.start = last.end
		}
	}
	if x.broken {
		e.breaks++
	}
	x.entries, x.next, x.broken = append(x.entries, e), x.next+1, false
}

// addHeld adds all that a segment of the cache has.
func (x *index) addHeld(g *cache.Segment) {
	first, end := x.next, max(x.cellOf(g.Head.Add(-settle-rounding)), x.next+1)
	if x.last.at == 0 {
		x.last = x.clockAt(g.ID, first)
	}
	last := x.clockAt(g.ID, end)
	leaps := x.findLeaps(g.ID, first, end, x.last, last)
	x.entries, x.last = slices.Grow(x.entries, int(end-first)), last
	for start := x.timeOfCut(g.ID, first); x.next < end; start = x.entries[len(x.entries)-1].end {
		x.add(start, x.timeOfCut(g.ID, x.next+1))
		x.broken = slices.Contains(leaps, x.next)
	}
}

func (x *index) timeOfCut(id cache.SegmentID, cell int64) cache.Instant {
	const ms = cache.Instant(time.Millisecond)
	border := x.border(cell)
	if key, found := x.store.StartAt(id, border.Add(rounding)); found && x.cutsOn(key.At, border) {
		return min((key.At+ms/2)/ms*ms, border)
	}
	return border
}

// findLeaps returns the cells, after from and up to to, that begin on another clock than
// the one before. It halves the stretch, so an unbroken one takes two looks at the media.
func (x *index) findLeaps(id cache.SegmentID, from, to int64, before, after clock) []int64 {
	switch middle := (from + to) / 2; {
	case !before.leapsTo(after):
		return nil
	case middle == from:
		return []int64{to}
	default:
		between := x.clockAt(id, middle)
		return append(x.findLeaps(id, from, middle, before, between), x.findLeaps(id, middle, to, between, after)...)
	}
}

// clockAt knows none for what is remuxed, whose clock is broadcast time.
func (x *index) clockAt(id cache.SegmentID, cell int64) clock {
	if x.format.Tracks != nil {
		return clock{}
	}
	c, _ := findCut(x.store, id, x.format, x.grid, cell)
	return c.clock
}

// forget drops the entries that no playlist can list any more, now and then.
func (x *index) forget() {
	if most := int(longestPlaylist / x.step()); len(x.entries) > 2*most+most/4 {
		old := len(x.entries) - 2*most
		x.entries, x.base = slices.Clone(x.entries[old:]), x.base+int64(old)
	}
}
