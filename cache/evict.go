package cache

// worth orders the chunks that could be evicted: the lowest goes first.
type worth struct {
	class  int
	serial uint64
}

const (
	irreplaceable = 1 << iota // its source has no archive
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

// evict drops the least worthy of all segments' oldest chunks.
func (c *Cache) evict() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	var victim *Channel
	var least worth
	for _, ch := range c.channels {
		ch.mu.Lock()
		if s, w := ch.leastWorthy(); s != nil && (victim == nil || w.less(least)) {
			victim, least = ch, w
		}
		ch.mu.Unlock()
	}
	if victim == nil {
		return false
	}
	victim.mu.Lock()
	defer victim.mu.Unlock()
	if s, _ := victim.leastWorthy(); s != nil {
		victim.dropOldest(s, 1)
	}
	return true
}

func (ch *Channel) leastWorthy() (victim *segment, least worth) {
	for _, s := range ch.segments {
		if s.writer != nil && len(s.chunks) == 1 {
			continue
		}
		oldest := s.chunks[0]
		w := worth{serial: oldest.serial}
		if !ch.refetchable {
			w.class |= irreplaceable
		}
		// The next viewer of a running feed starts at its latest key frame.
		zap := s.writer != nil && len(s.access) > 0 && s.access[len(s.access)-1].chunk == oldest
		if oldest.cursors > 0 || zap {
			w.class |= watched
		}
		if victim == nil || w.less(least) {
			victim, least = s, w
		}
	}
	return victim, least
}
