package cache

import (
	"cmp"
	"time"
)

// A Cursor is a viewer's place in a channel. The times of the packets that it
// yields are due times: they run on smoothly where broadcast time is corrected, and
// across splices, even between feeds whose clocks differ.
type Cursor struct {
	channel *Channel

	// Guarded by the channel's lock.
	segment  *segment // nil while stranded
	place    place
	start    access         // what is left to yield of the point it started at
	pass     [MaxTracks]int // packets to pass over, which it yielded before a splice
	last     marks          // the last packet that it yielded of each track
	at       Instant        // the time of its next packet, as last seen
	shift    shift          // from the segment's times to the cursor's
	end      Instant        // zero, or the time at which it stops
	jumped   bool
	missed   [MaxTracks]uint8 // 1 where the next packet follows a jump in mid-play
	forecast forecast
}

// Status says why Read stopped.
type Status int

const (
	// Ahead means that the next packet is not due yet.
	Ahead Status = iota
	// Behind means that more packets are due than one Read may take.
	Behind
	// Starved means that the next packet is not in the cache.
	Starved
	// Jumped means that the cursor has moved, and its times with it.
	Jumped
	// Ended means that the cursor has reached the time set by StopAt.
	Ended
)

// A Position is a view of a cursor.
type Position struct {
	// At is the time of the next packet or, while that is missing, of the last.
	At Instant
	// Segment is zero while the cursor is stranded: its media was dropped and
	// no segment continues from its last packet.
	Segment SegmentID
	Starved bool
	// Overlap is the time from which a new feed must deliver to be spliced on:
	// to the segment's head, or to the last packet if the cursor is stranded.
	Overlap Instant
}

// Seek returns a cursor at the segment's random-access point at or before t,
// or at its first if all are later. It returns nil if there is none.
func (ch *Channel) Seek(id SegmentID, t Instant) *Cursor {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	s := ch.segment(id)
	if s == nil || len(s.access) == 0 {
		return nil
	}
	a, _ := s.accessAt(max(t, s.access[0].at()))
	return ch.newCursor(s, a)
}

// SeekPacket is like Seek, but lands on the very packet at or before t. It is
// for a reader that has the stream up to there already.
func (ch *Channel) SeekPacket(id SegmentID, t Instant) *Cursor {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	s := ch.segment(id)
	if s == nil || s.chunks[0].start() > s.head() {
		return nil
	}
	return ch.newCursor(s, access{place: s.packetAt(t)})
}

func (s *segment) packetAt(t Instant) place {
	from, _ := place{s.chunks[s.chunkBefore(t)], 0}.settle()
	// The instant found may have begun in an earlier chunk.
	t = from.lastUpTo(t).at()
	from, _ = place{s.chunks[s.chunkBefore(t)], 0}.settle()
	return from.lastUpTo(t)
}

func (ch *Channel) newCursor(s *segment, a access) *Cursor {
	c := &Cursor{channel: ch}
	c.begin(s, a)
	ch.cursors[c] = struct{}{}
	return c
}

// begin puts c at a, with no past.
func (c *Cursor) begin(s *segment, a access) {
	c.segment, c.start, c.at = s, a, a.at()
	c.pass, c.last = [MaxTracks]int{}, marks{}
	c.moveTo(a.place)
}

func (c *Cursor) moveTo(p place) {
	if c.place.chunk != p.chunk {
		if c.place.chunk != nil {
			c.place.chunk.cursors--
		}
		if p.chunk != nil {
			p.chunk.cursors++
		}
	}
	c.place = p
}

func (c *Cursor) strand() {
	c.segment, c.pass = nil, [MaxTracks]int{}
	c.moveTo(place{})
	c.channel.stranded[c] = struct{}{}
	c.channel.strandings.Add(1)
}

// settle moves c on to the packet that it yields next, if that is here.
func (c *Cursor) settle() bool {
	if c.segment == nil {
		return false
	}
	for {
		p, ok := c.place.settle()
		c.moveTo(p)
		if !ok {
			return false
		}
		track := p.record().track()
		if c.pass[track] == 0 {
			c.at = p.at()
			return true
		}
		c.pass[track]--
		c.place = p.after()
	}
}

// Read appends to dst the packets that are due before until, as far as dst has
// capacity and they lie within span of the first. Their payloads are valid
// until hold is released.
func (c *Cursor) Read(dst []Packet, hold *Hold, until Instant, span time.Duration) ([]Packet, Status) {
	c.channel.mu.Lock()
	defer c.channel.mu.Unlock()
	all, status := c.read(dst, hold, until, span)
	c.forecast.expect(c.place, all[len(dst):])
	return all, status
}

func (c *Cursor) read(dst []Packet, hold *Hold, until Instant, span time.Duration) ([]Packet, Status) {
	if c.jumped && c.settle() {
		c.jumped = false
		for track := range c.missed {
			c.missed[track] = 1
		}
		return dst, Jumped
	}
	first := len(dst)
	for c.settle() {
		leap := c.place.record().leap()
		switch due := c.at.Add(c.shift.at - leap); {
		case c.end != 0 && c.at >= c.end:
			return dst, Ended
		case due >= until:
			c.forecast.due = due
			return dst, Ahead
		case len(dst) == cap(dst), len(dst) > first && due.Sub(dst[first].At) >= span:
			return dst, Behind
		}
		dst = dst[:len(dst)+1]
		p := &dst[len(dst)-1]
		c.place.unpack(p, &c.shift)
		if !c.last[p.Track].set { // it starts here
			p.Lost, c.missed[p.Track] = c.missed[p.Track], 0
		}
		if p.At = p.At.Add(-leap); len(c.start.lead) > 0 {
			p.Payload, p.Marker, p.Ref = c.start.lead[0], false, 0
			c.start.lead = c.start.lead[1:]
			continue
		}
		hold.add(c.place.chunk)
		if c.start.skip > 0 {
			p.Payload, p.Ref, c.start.skip = p.Payload[c.start.skip:], 0, 0
		}
		c.last[p.Track] = c.place.mark()
		c.place, c.shift.at = c.place.after(), c.shift.at-leap
	}
	return dst, Starved
}

// TakeLead is for a reader that must have packets as they were stored. It returns the
// payloads that Read would yield before the first packet, and Read then begins with all of that packet.
func (c *Cursor) TakeLead() [][]byte {
	c.channel.mu.Lock()
	defer c.channel.mu.Unlock()
	lead := c.start.lead
	c.start.lead, c.start.skip = nil, 0
	return lead
}

// Jumped reports, once, that c has jumped. Read reports it otherwise.
func (c *Cursor) Jumped() bool {
	c.channel.mu.Lock()
	defer c.channel.mu.Unlock()
	jumped := c.jumped
	c.jumped = false
	return jumped
}

// Peek returns, without payloads, the next packet of each track that has one in
// the coming two seconds, in the order in which Read will yield them.
func (c *Cursor) Peek(tracks int) []Packet {
	c.channel.mu.Lock()
	defer c.channel.mu.Unlock()
	if !c.settle() {
		return nil
	}
	var next []Packet
	pass, shift := c.pass, c.shift
	for p := range c.place.onward {
		if len(next) == tracks || p.at().Sub(c.at) > 2*time.Second {
			break
		}
		track := p.record().track()
		if pass[track]--; pass[track] < 0 {
			shift.at -= p.record().leap()
		}
		if pass[track] == -1 {
			var packet Packet
			p.unpack(&packet, &shift)
			if packet.Payload = nil; !c.last[track].set {
				packet.Lost = c.missed[track]
			}
			next = append(next, packet)
		}
	}
	return next
}

// StopAt makes Read end before the first packet at or after t. Zero lifts that.
func (c *Cursor) StopAt(t Instant) {
	c.channel.mu.Lock()
	defer c.channel.mu.Unlock()
	c.end = t
}

// Position returns where c is.
func (c *Cursor) Position() Position {
	c.channel.mu.Lock()
	defer c.channel.mu.Unlock()
	p := Position{Starved: !c.settle()}
	p.At = c.at
	if c.segment != nil {
		p.Segment, p.Overlap = c.segment.id, c.segment.last.oldestRecent()
	} else {
		p.Overlap = cmp.Or(c.last.oldestRecent(), c.at)
	}
	return p
}

// Jump gives up on the next packet, and moves c to the nearest random-access
// point after it in any segment or, if that is earlier, after notLater. It
// reports whether there was one.
func (c *Cursor) Jump(notLater Instant) bool {
	c.channel.mu.Lock()
	defer c.channel.mu.Unlock()
	var to *segment
	var nearest access
	for _, s := range c.channel.segments {
		if c.segment != nil && s != c.segment && c.segment.hasLast(&s.last) {
			continue // its times are later, but it has yet to come as far
		}
		if i := s.accessAfter(min(cmp.Or(c.last.newest(), c.at), notLater)); i < len(s.access) && (to == nil || s.access[i].at() < nearest.at()) {
			to, nearest = s, s.access[i]
		}
	}
	if to == nil {
		return false
	}
	c.begin(to, nearest)
	c.shift, c.jumped = shift{}, true
	return true
}

// Scan moves c to the random-access point at or before t, and returns its time.
// If no segment holds t, c goes as far towards it as its own reaches, and Scan
// returns false.
func (c *Cursor) Scan(t Instant) (Instant, bool) {
	c.channel.mu.Lock()
	defer c.channel.mu.Unlock()
	s, held := c.segment, false
	for _, other := range c.channel.segments {
		if len(other.access) > 0 && other.access[0].at() <= t && t <= other.head() {
			s, held = other, true
		}
	}
	if s != nil && len(s.access) > 0 {
		a, _ := s.accessAt(max(t, s.access[0].at()))
		c.begin(s, a)
		c.shift = shift{}
	}
	return c.at, held
}

// Close removes c from its channel.
func (c *Cursor) Close() {
	c.channel.mu.Lock()
	defer c.channel.mu.Unlock()
	c.segment = nil
	c.moveTo(place{})
	delete(c.channel.cursors, c)
	delete(c.channel.stranded, c)
}
