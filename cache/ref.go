package cache

// A Ref names a packet for as long as its cache holds it, and keeps nothing alive.
type Ref uint64

// From the top, a Ref has the index of a chunk, how often that has been used, and an offset.
const (
	refIndexShift, refUseShift = 36, 16
	refUses                    = 1<<refIndexShift - 1<<refUseShift
)

// reused counts another use of a chunk. The count is never zero, and nor is a Ref.
func (r Ref) reused() Ref { return r&^refUses | max((r+1<<refUseShift)&refUses, 1<<refUseShift) }

func (p place) ref() Ref { return p.chunk.name | Ref(p.offset) }

// Recall returns a packet that a cursor of this cache has yielded, without its times, unless
// it has been dropped since. Its payload is valid until hold is released.
func (c *Cache) Recall(r Ref, hold *Hold) (Packet, bool) {
	a, index, offset := c.arena, int(r>>refIndexShift), int(r%ChunkSize)
	a.mu.Lock()
	defer a.mu.Unlock()
	if index >= a.touched || a.chunks[index].name != r-Ref(offset) {
		return Packet{}, false
	}
	// One whose last holder has just let go is on its way to the free list.
	held := &a.chunks[index]
	for refs := int32(0); refs == 0 || !held.refs.CompareAndSwap(refs, refs+1); {
		if refs = held.refs.Load(); refs == 0 {
			return Packet{}, false
		}
	}
	hold.chunks = append(hold.chunks, held)
	found := record(a.mem[index*ChunkSize+offset:])
	return Packet{
		Track: found.track(), PayloadType: found[19] &^ markerBit, Marker: found[19]&markerBit != 0,
		Payload: found[headerSize:found.size():found.size()], Ref: r,
	}, true
}
