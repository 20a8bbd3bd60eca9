package cache

// worth orders the chunks that could be evicted: the lowest goes first.
type worth struct {
	class  int
	serial uint64
}

const (
	needed        = 1 << iota // it lies within what SetNeed asks for
	irreplaceable             // and its source has no archive
	watched                   // a viewer stands in it, or would start in it
)

func (w worth) less(than worth) bool {
	return w.class < than.class || w.class == than.class && w.serial < than.serial
}

// allocate returns a free chunk, evicting as many others as that takes: an
// evicted chunk that is still being sent frees nothing yet.
func (c *Cache) allocate() *chunk {
	for {
		if fresh := c.arena.get(); fresh != nil {
			return fresh
		}
		if !c.evict() {
			return c.arena.get()
		}
	}
}

// A victim is a channel, and the worth of its least worthy chunk when last seen.
type victim struct {
	channel *Channel
	worth   worth
}

// victims is a binary heap, whose entries are changed in place.
type victims []victim

// sink moves an entry down to where its worth belongs.
func (v victims) sink(i int) {
	for child := 2*i + 1; child < len(v); i, child = child, 2*child+1 {
		if child+1 < len(v) && v[child+1].worth.less(v[child].worth) {
			child++
		}
		if !v[child].worth.less(v[i].worth) {
			return
		}
		v[i], v[child] = v[child], v[i]
	}
}

// unevictable is the worth of a channel that has no chunk to give.
var unevictable = worth{class: watched << 1}

// evict drops the least worthy of all segments' oldest chunks.
//
// Asking every channel each time would make a packet's cost grow with the node. So
// all are ranked once in a number of evictions that grows with them, and before a
// viewer loses a chunk. A chunk that has lost its worth since may stay that much longer.
func (c *Cache) evict() bool {
	const channelsPerEviction = 8
	c.mu.Lock()
	defer c.mu.Unlock()
	fresh := false
	for {
		stale := len(c.victims) == 0 || c.evicted > len(c.channels)/channelsPerEviction || c.victims[0].worth.class >= watched
		if stale && !fresh {
			c.rank()
			fresh = true
		}
		if len(c.victims) == 0 || c.victims[0].worth == unevictable {
			return false
		}
		evicted := c.victims[0].evict()
		if c.victims.sink(0); evicted {
			c.evicted++
			return true
		}
	}
}

func (c *Cache) rank() {
	c.victims, c.evicted = c.victims[:0], 0
	for _, ch := range c.channels {
		ch.mu.Lock()
		_, w := ch.leastWorthy()
		ch.mu.Unlock()
		c.victims = append(c.victims, victim{ch, w})
	}
	for i := len(c.victims)/2 - 1; i >= 0; i-- {
		c.victims.sink(i)
	}
}

// evict drops the channel's least worthy chunk, unless that is now worth more than it was.
func (v *victim) evict() (evicted bool) {
	ch := v.channel
	ch.mu.Lock()
	defer ch.mu.Unlock()
	s, w := ch.leastWorthy()
	if evicted = s != nil && !v.worth.less(w); evicted {
		ch.dropOldest(s, 1)
		_, w = ch.leastWorthy()
	}
	v.worth = w
	return evicted
}

func (ch *Channel) leastWorthy() (victim *segment, least worth) {
	least = unevictable
	for _, s := range ch.segments {
		if s.writer != nil && len(s.chunks) == 1 {
			continue
		}
		oldest := s.chunks[0]
		w := worth{serial: oldest.serial}
		if s.need == 0 || len(s.chunks) == 1 || s.head().Sub(s.chunks[1].start()) < s.need {
			if w.class = needed; !ch.refetchable {
				w.class |= irreplaceable
			}
		}
		// The next viewer of a running feed starts at its latest key frame.
		zap := w.class != 0 && s.writer != nil && len(s.access) > 0 && s.access[len(s.access)-1].chunk == oldest
		if oldest.cursors > 0 || zap {
			w.class |= watched
		}
		if w.less(least) {
			victim, least = s, w
		}
	}
	return victim, least
}
