package cache

import (
	"errors"
	"math"
	"sync"
	"sync/atomic"
)

// ChunkSize is the unit of allocation and eviction: 48 full MPEG-TS payloads,
// about 0.2 s of standard-definition TV.
const ChunkSize = 64 << 10

// A chunk is a run of records. Its channel's lock guards all but refs.
type chunk struct {
	arena *arena
	mem   []byte       // the records written so far
	refs  atomic.Int32 // one for the segment and one for each Hold

	name    Ref    // all but the offset of a record
	serial  uint64 // the order of allocation, by which the oldest is evicted
	next    *chunk // in its segment
	shift   shift  // added to the times of its records
	cursors int    // how many stand in it
}

func (c *chunk) release() {
	if c.refs.Add(-1) == 0 {
		c.arena.put(c)
	}
}

// An arena hands out the chunks of one mapping. It reuses the chunk freed last,
// so that memory is touched only as the cache fills.
type arena struct {
	mem []byte

	mu      sync.Mutex
	chunks  []chunk
	touched int
	free    []*chunk
	serial  uint64
	loan    loan
}

func newArena(chunks int64) (*arena, error) {
	if chunks > math.MaxInt/ChunkSize {
		return nil, errors.New("that is more than this processor can address")
	}
	mem, err := reserve(int(chunks) * ChunkSize)
	if err != nil {
		return nil, err
	}
	preferHugePages(mem)
	return &arena{mem: mem, chunks: make([]chunk, chunks), free: make([]*chunk, 0, chunks)}, nil
}

// get returns an empty chunk, or nil when all are in use.
func (a *arena) get() *chunk {
	a.mu.Lock()
	defer a.mu.Unlock()
	var c *chunk
	switch {
	case len(a.free) > 0:
		c, a.free = a.free[len(a.free)-1], a.free[:len(a.free)-1]
	case a.touched < len(a.chunks):
		c = a.touch()
	default:
		return nil
	}
	a.serial++
	c.mem, c.serial, c.next, c.cursors = c.mem[:0], a.serial, nil, 0
	c.name = c.name.reused()
	c.refs.Store(1)
	return c
}

// touch returns the first chunk that has never been in use.
func (a *arena) touch() *chunk {
	c, from := &a.chunks[a.touched], a.touched*ChunkSize
	c.arena, c.mem, c.name = a, a.mem[from:from:from+ChunkSize], Ref(a.touched)<<refIndexShift
	a.touched++
	return c
}

func (c *chunk) index() int { return int(c.name >> refIndexShift) }

func (a *arena) put(c *chunk) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.free = append(a.free, c)
}

func (a *arena) used() int64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	return int64(a.touched-len(a.free)) * ChunkSize
}

func (a *arena) close() error { return unreserve(a.mem) }

// A Hold keeps the payloads that Cursor.Read returned from being overwritten
// until Release. The zero value is ready, and a Hold can be used again.
type Hold struct{ chunks []*chunk }

func (h *Hold) add(c *chunk) {
	if n := len(h.chunks); n == 0 || h.chunks[n-1] != c {
		c.refs.Add(1)
		h.chunks = append(h.chunks, c)
	}
}

// Release ends the life of every payload read under h.
func (h *Hold) Release() {
	for _, c := range h.chunks {
		c.release()
	}
	h.chunks = h.chunks[:0]
}
