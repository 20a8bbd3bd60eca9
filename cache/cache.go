// Package cache holds segments of live TV, and viewers' cursors in them, in a
// fixed amount of memory outside the Go heap.
//
// Invariants:
//   - A payload is copied once, into the arena, and never changes there.
//   - A chunk is reused only after its segment and every Hold have let go.
//   - Broadcast time never runs backwards within a segment.
//   - A cursor yields each packet once and in order, or reports that it Jumped.
//
// One lock per Channel guards its segments and cursors. No code holds two, but while
// the memory is handed to another process.
package cache

import (
	"errors"
	"fmt"
	"slices"
	"sync"
)

// ErrFull means that every chunk is being written or sent, so none could be
// evicted to make room.
var ErrFull = errors.New("cache memory is full")

// Cache is one pool of memory that any number of channels share.
type Cache struct {
	arena *arena

	mu       sync.Mutex // held for a whole eviction, so that evictions take turns
	channels []*Channel
	victims  victims
	evicted  int // since the victims were ranked
}

// New reserves memory bytes of address space. Pages are touched as they fill.
func New(memory int64) (*Cache, error) {
	const least = 4 * ChunkSize
	if memory < least {
		return nil, fmt.Errorf("a cache needs at least %d bytes, not %d", least, memory)
	}
	a, err := newArena(memory / ChunkSize)
	if err != nil {
		return nil, fmt.Errorf("reserving %d bytes for the cache: %w", memory, err)
	}
	return &Cache{arena: a}, nil
}

// NewChannel adds an empty channel.
func (c *Cache) NewChannel() *Channel {
	ch := &Channel{cache: c, cursors: map[*Cursor]struct{}{}, stranded: map[*Cursor]struct{}{}}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.channels = append(c.channels, ch)
	return ch
}

func (c *Cache) remove(ch *Channel) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.channels = slices.DeleteFunc(c.channels, func(other *Channel) bool { return other == ch })
	c.victims = nil
}

// Used returns the bytes that chunks in use take up.
func (c *Cache) Used() int64 { return c.arena.used() }

// Close returns the memory to the system. Nothing may read or write afterwards.
func (c *Cache) Close() error { return c.arena.close() }
