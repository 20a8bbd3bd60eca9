package cache

import "github.com/tsproxy/tsproxy/internal/prefetch"

// A forecast is a guess at the memory that a cursor's next Read will need. Viewers
// at different shifts each read what no processor has in its cache, and as each
// record says where the next is, Read would wait for them one by one.
type forecast struct {
	runs    [3]run // the next record; those after it in its chunk; those in the next chunk
	stride  int
	packets int     // of the last Read that had any
	due     Instant // of the next packet
}

type run struct {
	chunk   *chunk
	records []byte
}

// expect foresees as many packets from p as the last Read had, and the header after
// them. The first may have any size, as at the start of a picture, and the rest are full.
func (f *forecast) expect(p place, last []Packet) {
	if len(last) > 0 {
		f.packets, f.stride = len(last), 0
		for i := range last {
			f.stride = max(f.stride, headerSize+len(last[i].Payload))
		}
	}
	f.runs = [len(f.runs)]run{}
	if p.chunk == nil || f.packets == 0 {
		return
	}
	left := f.packets*f.stride + headerSize
	if first := p.record(); len(first) > 0 {
		f.runs[0].records, p = first[:headerSize], p.after()
	} else {
		left += f.stride
	}
	for i := 1; i < len(f.runs) && left > 0 && p.chunk != nil; i++ {
		records := p.record()[:min(len(p.record()), left)]
		f.runs[i] = run{p.chunk, records}
		p, left = place{p.chunk.next, 0}, left-len(records)
	}
}

// Due returns when the next packet is due, if the last Read has returned Ahead. It takes
// no lock, so it is for the caller of that Read alone.
func (c *Cursor) Due() Instant { return c.forecast.due }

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
