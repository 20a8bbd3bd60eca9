package cache

import "github.com/tsproxy/tsproxy/internal/prefetch"

// A forecast is a guess at the memory that a cursor's next Read will need. Viewers
// at different shifts each read what no processor has in its cache, and as each
// record says where the next is, Read would wait for them one by one.
type forecast struct {
	runs   [2]run // in the cursor's chunk, and in the next
	stride int
}

type run struct {
	chunk   *chunk
	records []byte
}

// expect foresees as many packets again from p and one more, all the size of the
// last. Read also looks at the header after them.
func (f *forecast) expect(p place, last []Packet) {
	f.runs = [2]run{}
	if len(last) == 0 {
		return
	}
	f.stride = headerSize + len(last[len(last)-1].Payload)
	left := (len(last)+1)*f.stride + headerSize
	for i := 0; i < len(f.runs) && left > 0 && p.chunk != nil; i++ {
		records := p.record()[:min(len(p.record()), left)]
		f.runs[i].chunk, f.runs[i].records = p.chunk, records
		p, left = place{p.chunk.next, 0}, left-len(records)
	}
}

// Prefetch makes a Read that follows within microseconds cheaper. It changes
// nothing else, and may be called at any time, even after Close.
func (c *Cursor) Prefetch() {
	c.channel.mu.Lock()
	f := c.forecast
	c.channel.mu.Unlock()
	for _, r := range &f.runs {
		prefetch.Of(r.chunk).Start()
		for at := 0; at+headerSize <= len(r.records); at += f.stride {
			prefetch.Elements(r.records[at : at+headerSize]).Start()
		}
	}
}
