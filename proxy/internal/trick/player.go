// Package trick makes fast-forward, rewind and slow motion out of the cache.
//
// A Player reads a cursor and yields a new stream with a timeline of its own,
// which the streamer paces like any other. Payloads are copied, since MPEG-TS
// has to be restamped for a decoder to keep running.
package trick

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

const (
	maxScale = 32
	never    = cache.Instant(math.MaxInt64)
)

// Clamp returns the nearest speed that can be played.
func Clamp(scale float64) float64 {
	return math.Copysign(min(max(math.Abs(scale), 1.0/maxScale), maxScale), scale)
}

// Format is what a Player needs to know of a channel.
type Format struct {
	ClockRates []int
	Primary    int   // the track that has the pictures
	TS         bool  // whether that is MPEG-TS
	Rate       int64 // in bytes a second, which fast speeds stay below
}

// A mode makes the packets of one kind of play.
type mode interface {
	// more returns the next packets: none with Starved, Ended, or Jumped when
	// play is to go on at normal speed.
	more() ([]cache.Packet, cache.Status)
}

// A Player is a streamer.Cursor. Only Rewound, Normal and StopAt may be called
// while it plays.
type Player struct {
	cursor  *cache.Cursor
	format  Format
	mode    mode // nil at normal speed
	queue   []cache.Packet
	end     atomic.Int64
	rewound atomic.Bool
	normal  atomic.Bool
}

// New plays c at a speed from Clamp. At 1 it returns from another speed: it
// tells the decoder so, and then reads straight from c.
func New(c *cache.Cursor, scale float64, f Format) *Player {
	p := &Player{cursor: c, format: f}
	c.StopAt(0)
	switch {
	case scale == 1:
		p.resume()
	case scale > 0 && scale < 1:
		p.mode = newSlow(p, scale)
	default:
		p.mode = newScan(p, scale)
	}
	return p
}

func (p *Player) resume() {
	p.normal.Store(true)
	if p.mode = nil; p.format.TS {
		p.mode = &resync{cursor: p.cursor, seen: map[uint16]bool{}}
	}
}

// StopAt sets where play ends, in the direction that it runs. Zero is nowhere.
func (p *Player) StopAt(t cache.Instant) { p.end.Store(int64(t)) }

// Rewound reports whether a rewind has met the oldest point held.
func (p *Player) Rewound() bool { return p.rewound.Load() }

// Normal reports whether play has come back to normal speed.
func (p *Player) Normal() bool { return p.normal.Load() }

// fill makes sure that the queue has a packet, or says why not.
func (p *Player) fill() (status cache.Status, ok bool) {
	if len(p.queue) > 0 {
		return status, true
	}
	if p.queue, status = p.mode.more(); len(p.queue) > 0 {
		return status, true
	}
	if status == cache.Jumped {
		if p.Normal() {
			p.mode = nil
		} else {
			p.resume()
		}
	}
	return status, false
}

// Read implements streamer.Cursor.
func (p *Player) Read(dst []cache.Packet, hold *cache.Hold, until cache.Instant, span time.Duration) ([]cache.Packet, cache.Status) {
	if p.Normal() {
		p.cursor.StopAt(cache.Instant(p.end.Load()))
	}
	for first := len(dst); p.mode != nil || len(p.queue) > 0; {
		if status, ok := p.fill(); !ok {
			return dst, status
		}
		next := p.queue[0]
		switch {
		case next.At >= until:
			return dst, cache.Ahead
		case len(dst) == cap(dst), len(dst) > first && next.At.Sub(dst[first].At) >= span:
			return dst, cache.Behind
		}
		if p.queue = p.queue[1:]; len(next.Payload) > 0 { // an empty one only marks time
			dst = append(dst, next)
		}
		if r, ok := p.mode.(*resync); ok && r.done() && len(p.queue) == 0 {
			p.mode = nil
			return dst, cache.Ahead
		}
	}
	return p.cursor.Read(dst, hold, until, span)
}

// Peek implements streamer.Cursor.
func (p *Player) Peek(tracks int) []cache.Packet {
	for range 2 { // the first mode may be over at once
		if p.mode != nil {
			p.fill()
		}
	}
	if len(p.queue) > 0 {
		return p.queue[:1]
	}
	if p.mode != nil {
		return nil
	}
	return p.cursor.Peek(tracks)
}

// Jumped implements streamer.Cursor.
func (p *Player) Jumped() bool { return p.cursor.Jumped() }

// Position implements streamer.Cursor.
func (p *Player) Position() cache.Position { return p.cursor.Position() }

// take returns a copy of the cursor's next packet, or why there is none.
func take(c *cache.Cursor) ([]cache.Packet, cache.Status) {
	var hold cache.Hold
	defer hold.Release()
	packets, status := c.Read(make([]cache.Packet, 0, 1), &hold, never, time.Hour)
	for i := range packets {
		packets[i].Payload, packets[i].Ref = append([]byte(nil), packets[i].Payload...), 0
	}
	return packets, status
}
