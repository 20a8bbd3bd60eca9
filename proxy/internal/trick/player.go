// Package trick makes one stream that a decoder can follow out of a viewer's seeks,
// winds and slow motion.
//
//	cursor → tape → (rejoin | slow | scan) → queue → streamer
//
// At normal speed it changes as little as it can, and only for a while after a move.
// Then the streamer reads the cursor itself.
package trick

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/video"
)

const (
	maxScale = 32
	never    = cache.Instant(math.MaxInt64)
)

// Clamp returns the nearest speed that can be played.
func Clamp(scale float64) float64 {
	return math.Copysign(min(max(math.Abs(scale), 1.0/maxScale), maxScale), scale)
}

// Winds reports whether a speed is played by key frames.
func Winds(scale float64) bool { return scale < 0 || scale > 1 }

// Format is what a Player needs to know of a channel.
type Format struct {
	ClockRates []int
	Primary    int    // the track that has the pictures
	Encoding   string // of that track
	Rate       int64  // in bytes a second, which winding stays below
}

func (f Format) isTS() bool { return f.Encoding == "MP2T" }

// A Cue says how to go on.
type Cue struct {
	Cursor *cache.Cursor
	Scale  float64 // from Clamp
	Rate   int64
	// Moved says that the cursor stands at a random-access point, and not where play stopped.
	Moved bool
	// Exact says that the viewer has the stream up to the cursor, or is another proxy,
	// and gets it untouched.
	Exact bool
}

// A mode makes the packets of one kind of play.
type mode interface {
	// fill adds to the player's queue, or says why it cannot.
	fill() cache.Status
}

// A Player is a streamer.Cursor, for one viewer. Cue may be called only while that is
// paused, and Wind at any time.
type Player struct {
	format Format
	tape   tape
	mode   mode // nil at normal speed, once nothing needs changing
	scale  float64
	queue  []queued
	end    cache.Instant
	wind   atomic.Pointer[Wind]

	primed  bool // the decoder has had something
	prelude bool // it may have to be reset before the tape's key frame
	exact   bool
	moved   bool // it has been cued anew, and the streamer has yet to hear of it
	count   int  // of the pictures that have been made to stand alone
}

// A queued packet is ready to be sent.
type queued struct {
	cache.Packet
	// from is the tape's packet that it was made of, if any.
	from *taped
}

// New returns a player that has yet to be cued.
func New(f Format) *Player { return &Player{format: f, scale: 1, tape: tape{format: f}} }

// Prime says that the viewer's decoder has had media from elsewhere.
func (p *Player) Prime() { p.primed = true }

// Eject lets go of the cursor, as the viewer gets its media from elsewhere for a while.
func (p *Player) Eject() {
	p.tape, p.mode, p.queue, p.prelude, p.scale, p.primed = tape{format: p.format}, nil, nil, false, 1, true
	p.wind.Store(nil)
}

// Ahead returns the packets that the player has read at normal speed, and not yet yielded.
func (p *Player) Ahead() (packets []cache.Packet) {
	if p.scale != 1 {
		return nil
	}
	for _, q := range p.queue {
		packets = append(packets, q.Packet)
	}
	for _, t := range p.tape.ahead {
		packets = append(packets, t.Packet)
	}
	return packets
}

// Continue has a new player go on at normal speed where another has stopped.
func (p *Player) Continue(c *cache.Cursor, ahead []cache.Packet) {
	p.tape.cursor, p.mode = c, newRejoin(p, false)
	for i := range ahead {
		ahead[i].Ref = 0
	}
	if len(ahead) > 0 {
		p.tape.keep(ahead)
	}
}

// Primed reports whether it has had any.
func (p *Player) Primed() bool { return p.primed }

// Cue makes the player ready to go on.
func (p *Player) Cue(c Cue) {
	from := p.Position().At
	sameTape := !c.Moved && !Winds(p.scale) && c.Cursor == p.tape.cursor
	if p.format.Rate = c.Rate; sameTape && c.Scale == p.scale {
		return
	}
	if p.tape.cursor, p.exact = c.Cursor, c.Exact; sameTape {
		for i := len(p.queue) - 1; i >= 0; i-- {
			p.tape.putBack(p.queue[i].from)
		}
	} else {
		p.restart()
	}
	if c.Moved {
		from = c.Cursor.Position().At
	}
	p.queue, p.scale, p.moved = nil, c.Scale, true
	p.wind.Store(nil)
	p.StopAt(0)
	p.chooseMode(from)
	p.primed = true
}

// restart begins on the random-access point at the cursor.
func (p *Player) restart() {
	p.tape.restart(p.primed, !p.exact)
	p.queue, p.prelude = nil, p.primed && !p.exact
}

func (p *Player) chooseMode(from cache.Instant) {
	switch {
	case Winds(p.scale):
		p.tape.restart(false, false)
		p.mode, p.prelude = newScan(p, from), false
	case p.scale < 1:
		p.mode = newSlow(p)
	default:
		p.mode = newRejoin(p, p.primed && !p.exact && p.format.isTS())
	}
}

// StopAt sets where play ends, in the direction that it runs. Zero is nowhere.
func (p *Player) StopAt(t cache.Instant) {
	if p.end = t; Winds(p.scale) {
		t = 0
	}
	p.tape.cursor.StopAt(t)
}

// Wind returns the wind that is under way, or nil.
func (p *Player) Wind() *Wind { return p.wind.Load() }

// fill makes sure that the queue has a packet, or says why not.
func (p *Player) fill() (status cache.Status, ok bool) {
	if len(p.queue) == 0 && p.prelude {
		if status, ok = p.queuePrelude(); !ok {
			return status, false
		}
	}
	if len(p.queue) == 0 && p.mode != nil {
		status = p.mode.fill()
	}
	return status, len(p.queue) > 0
}

// queuePrelude resets a decoder of H.264, if the key frame ahead does not.
func (p *Player) queuePrelude() (status cache.Status, ok bool) {
	key := NewAssembler(p.format)
	for i, open := 0, false; ; i++ {
		next, status := p.tape.peek(i)
		if next == nil && status != cache.Ended {
			return status, false
		}
		whole := next != nil && key.Add(next.Packet)
		if !open && next != nil {
			var known bool
			if open, known = key.codec.Opens(key.stream); !known || key.codec == video.Other && key.program == nil && p.format.isTS() && !whole {
				continue
			}
		}
		if p.prelude = open && key.codec == video.H264; !p.prelude {
			return status, true
		}
		if whole || next == nil {
			p.prelude = false
			p.count++
			p.enqueue(key.prelude(p.format, p.count, p.tape.firstClock())...)
			return status, true
		}
	}
}

func (p *Player) enqueue(packets ...cache.Packet) {
	for _, packet := range packets {
		p.queue = append(p.queue, queued{Packet: packet})
	}
}

// Read implements streamer.Cursor.
func (p *Player) Read(dst []cache.Packet, hold *cache.Hold, until cache.Instant, span time.Duration) ([]cache.Packet, cache.Status) {
	first := len(dst)
	for {
		if r, normal := p.mode.(*rejoin); (normal || p.mode == nil) && len(p.queue) == 0 && !p.prelude && p.tape.isClear() {
			all, status := p.tape.cursor.Read(dst, hold, until, span)
			if normal {
				all = all[:len(dst)+r.pass(all[len(dst):])]
			}
			if p.tape.isClear() || len(all) > first {
				return all, p.follow(status)
			}
		}
		if status, ok := p.fill(); !ok {
			return dst, p.follow(status)
		}
		next := p.queue[0]
		switch {
		case next.At >= until:
			return dst, cache.Ahead
		case len(dst) == cap(dst), len(dst) > first && next.At.Sub(dst[first].At) >= span:
			return dst, cache.Behind
		}
		if p.queue = p.queue[1:]; len(next.Payload) > 0 { // an empty one only marks time
			dst = append(dst, next.Packet)
		}
	}
}

// follow goes on after a jump.
func (p *Player) follow(status cache.Status) cache.Status {
	if status == cache.Jumped {
		p.Rejoin()
	}
	return status
}

// Bypass returns the cursor once nothing more needs changing, for the streamer to read.
func (p *Player) Bypass() *cache.Cursor {
	if r, normal := p.mode.(*rejoin); normal && r.isDone() && len(p.queue) == 0 && !p.prelude && p.tape.isClear() {
		p.mode = nil
	}
	if p.mode != nil {
		return nil
	}
	return p.tape.cursor
}

// Rejoin goes on after the cursor has jumped.
func (p *Player) Rejoin() {
	if !Winds(p.scale) {
		p.exact = false
		p.restart()
		p.chooseMode(0)
	}
}

// Peek implements streamer.Cursor.
func (p *Player) Peek(tracks int) []cache.Packet {
	if p.tape.cursor == nil {
		return nil
	}
	if cursor := p.Bypass(); cursor != nil {
		return cursor.Peek(tracks)
	}
	if status, ok := p.fill(); !ok {
		p.tape.jumped = p.tape.jumped || status == cache.Jumped
		return nil
	}
	next := []cache.Packet{p.queue[0].Packet}
	if p.scale == 1 && tracks > 1 {
		next = p.tape.appendFirsts(next, tracks)
	}
	return next
}

// Jumped implements streamer.Cursor.
func (p *Player) Jumped() bool {
	jumped := p.tape.cursor.Jumped() || p.tape.jumped
	if p.tape.jumped = false; jumped {
		p.Rejoin()
	}
	jumped, p.moved = jumped || p.moved, false
	return jumped
}

// Position implements streamer.Cursor. It is that of the next packet to be sent.
func (p *Player) Position() (at cache.Position) {
	if p.tape.cursor == nil {
		return at
	}
	at = p.tape.cursor.Position()
	if w := p.Wind(); w != nil {
		at.At = w.Resumes()
		return at
	}
	if len(p.tape.ahead) > 0 {
		at.At = p.tape.ahead[0].aired
	}
	for _, q := range p.queue {
		if q.from != nil {
			at.At = q.from.aired
			break
		}
	}
	return at
}
