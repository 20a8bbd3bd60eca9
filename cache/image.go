package cache

import (
	"bytes"
	"encoding/gob"
	"errors"
	"slices"
	"time"
)

// imageFormat changes with the layout of a record.
const imageFormat = 1

var errImage = errors.New("the cache that is handed over is in another format, or does not fit together")

// An image is a channel without its media. Chunks go by their index in the arena.
type image struct {
	Format   int
	Segments []segmentImage
	Cursors  []cursorImage
}

type segmentImage struct {
	ID     SegmentID
	Chunks []chunkImage
	Access []accessImage
	Last   []markImage
}

type chunkImage struct {
	Index, Length int
	Serial        uint64
	Shift         *shiftImage // nil for none
}

type accessImage struct {
	Chunk, Offset, Skip int
	Lead                [][]byte
	SameLead            bool // as the one before
	Anywhere            bool
}

type markImage struct {
	Track                    uint8
	Print, Before, Timestamp uint32
	Repeat                   uint16
	At                       Instant
}

type shiftImage struct {
	At    time.Duration
	Ticks [MaxTracks]uint32
}

type cursorImage struct {
	Segment SegmentID   // zero while it is stranded
	Place   accessImage // with what is left to yield of the point that it started at
	Pass    [MaxTracks]int
	Last    []markImage
	At, End Instant
	Shift   *shiftImage
	Jumped  bool
	Missed  [MaxTracks]uint8
}

// Export describes the channel's segments and some of its cursors, for Import in a process that shares the cache.
func (ch *Channel) Export(cursors []*Cursor) ([]byte, error) {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	all := image{Format: imageFormat}
	for _, s := range ch.segments {
		g := segmentImage{ID: s.id, Last: s.last.image()}
		for _, c := range s.chunks {
			g.Chunks = append(g.Chunks, chunkImage{c.index(), len(c.mem), c.serial, c.shift.image()})
		}
		for i, a := range s.access {
			point := accessImage{Chunk: a.chunk.index(), Offset: a.offset, Skip: a.skip, Anywhere: a.anywhere}
			if point.SameLead = i > 0 && slices.EqualFunc(a.lead, s.access[i-1].lead, bytes.Equal); !point.SameLead {
				point.Lead = a.lead
			}
			g.Access = append(g.Access, point)
		}
		all.Segments = append(all.Segments, g)
	}
	for _, c := range cursors {
		i := cursorImage{Pass: c.pass, Last: c.last.image(), At: c.at, End: c.end, Shift: c.shift.image(), Jumped: c.jumped, Missed: c.missed}
		if c.segment != nil {
			i.Segment, i.Place = c.segment.id, accessImage{Chunk: c.place.chunk.index(), Offset: c.place.offset, Skip: c.start.skip, Lead: c.start.lead}
		}
		all.Cursors = append(all.Cursors, i)
	}
	var text bytes.Buffer
	err := gob.NewEncoder(&text).Encode(all)
	return text.Bytes(), err
}

// Import adds what was exported. It returns the cursors in their order, and each segment's
// new ID by its old one. After an error the cache can only be closed.
func (ch *Channel) Import(exported []byte) (cursors []*Cursor, ids map[SegmentID]SegmentID, err error) {
	var all image
	if gob.NewDecoder(bytes.NewReader(exported)).Decode(&all) != nil || all.Format != imageFormat {
		return nil, nil, errImage
	}
	ch.mu.Lock()
	defer ch.mu.Unlock()
	ids, chunks := map[SegmentID]SegmentID{}, map[int]*chunk{}
	placeOf := func(a accessImage) place {
		if c := chunks[a.Chunk]; c == nil || a.Offset > len(c.mem) {
			err = errImage
		}
		return place{chunks[a.Chunk], a.Offset}
	}
	for _, g := range all.Segments {
		s := &segment{id: newSegmentID(), last: marksOf(g.Last)}
		for _, i := range g.Chunks {
			if chunks[i.Index] = ch.cache.arena.adopt(i); chunks[i.Index] == nil {
				return nil, nil, errImage
			}
			if len(s.chunks) > 0 {
				s.newest().next = chunks[i.Index]
			}
			s.chunks = append(s.chunks, chunks[i.Index])
		}
		for i, a := range g.Access {
			if a.SameLead && i > 0 {
				a.Lead = s.access[i-1].lead
			}
			s.access = append(s.access, access{place: placeOf(a), lead: a.Lead, skip: a.Skip, anywhere: a.Anywhere})
		}
		ch.segments, ids[g.ID] = append(ch.segments, s), s.id
	}
	for _, i := range all.Cursors {
		c := &Cursor{channel: ch, last: marksOf(i.Last), at: i.At, end: i.End, shift: i.Shift.shift(), jumped: i.Jumped, missed: i.Missed}
		if c.segment = ch.segment(ids[i.Segment]); c.segment == nil {
			c.strand()
		} else {
			c.start, c.pass = access{lead: i.Place.Lead, skip: i.Place.Skip}, i.Pass
			c.moveTo(placeOf(i.Place))
		}
		ch.cursors[c], cursors = struct{}{}, append(cursors, c)
	}
	return cursors, ids, err
}

// adopt returns a chunk that the other process has filled, or nil.
func (a *arena) adopt(i chunkImage) *chunk {
	a.mu.Lock()
	defer a.mu.Unlock()
	c := a.claim(i.Index)
	if c == nil || i.Length < 0 || i.Length > ChunkSize {
		return nil
	}
	c.mem, c.serial, c.shift, c.name = c.mem[:i.Length], i.Serial, i.Shift.shift(), c.name.reused()
	c.refs.Store(1)
	a.serial = max(a.serial, i.Serial)
	return c
}

func (ms *marks) image() (images []markImage) {
	for track, m := range ms {
		if m.set {
			images = append(images, markImage{uint8(track), m.print, m.before, m.timestamp, m.repeat, m.at})
		}
	}
	return images
}

func marksOf(images []markImage) (ms marks) {
	for _, i := range images {
		ms[i.Track%MaxTracks] = mark{name{i.Print, i.Before, i.Repeat}, i.At, i.Timestamp, true}
	}
	return ms
}

func (s shift) image() *shiftImage {
	if s == (shift{}) {
		return nil
	}
	return &shiftImage{s.at, s.ticks}
}

func (i *shiftImage) shift() shift {
	if i == nil {
		return shift{}
	}
	return shift{i.At, i.Ticks}
}
