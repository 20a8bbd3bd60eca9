package cache

import (
	"hash/crc32"
	"slices"
	"time"
)

const (
	// tolerance is how far two feeds may disagree on a packet's broadcast time
	// and still be spliced by its payload.
	tolerance = 3 * time.Second
	// staleAfter is how long a track may have been silent before a splice stops
	// looking for its last packet.
	staleAfter = time.Second
)

// A name identifies a packet in any feed of its channel. The payload alone does
// not: null packets and silence repeat.
type name struct {
	print  uint32 // the payload's checksum
	before uint32 // the print of the track's last different payload; 0 if unknown
	repeat uint16 // how many equal payloads came since that one
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// next names the packet that follows n on its track.
func (n name) next(payload []byte) name {
	sum := crc32.Checksum(payload, castagnoli)
	if sum == n.print {
		n.repeat++
		return n
	}
	return name{print: sum, before: n.print}
}

// A mark is a packet's name and times, by which a splice finds it again.
type mark struct {
	name
	at        Instant
	timestamp uint32
	set       bool
}

// marks holds a mark for each track. Feeds may interleave tracks differently,
// so a splice is exact only if it is found for each.
type marks [MaxTracks]mark

func (ms *marks) newest() (at Instant) {
	for i := range ms {
		at = max(at, ms[i].at)
	}
	return at
}

// oldestRecent returns the time of the oldest mark that a splice looks for.
func (ms *marks) oldestRecent() Instant {
	newest := ms.newest()
	oldest := newest
	for i := range ms {
		if ms[i].set && newest.Sub(ms[i].at) <= staleAfter {
			oldest = min(oldest, ms[i].at)
		}
	}
	return oldest
}

func (ms *marks) retime(d shift) {
	for i := range ms {
		if ms[i].set {
			ms[i].at = ms[i].at.Add(d.at)
			ms[i].timestamp += d.ticks[i]
		}
	}
}

// A shift leads from one feed's times to another's.
type shift struct {
	at    time.Duration
	ticks [MaxTracks]uint32
}

func (s *shift) add(d shift) {
	s.at += d.at
	for i := range s.ticks {
		s.ticks[i] += d.ticks[i]
	}
}

func (s shift) negated() shift {
	s.at = -s.at
	for i := range s.ticks {
		s.ticks[i] = -s.ticks[i]
	}
	return s
}

// A seam says how a segment continues after some marks: from a chunk, passing
// over so many packets of each track.
type seam struct {
	chunk int
	pass  [MaxTracks]int
	shift shift // from the marks' times to the segment's
}

// findSeam looks for the packets that ms names. Where the payloads cannot be
// found although s covers their time with room to spare, it splices by time.
func (s *segment) findSeam(ms *marks) (seam, bool) {
	newest := ms.newest()
	if s.tail() > newest.Add(tolerance) || s.head() < newest.Add(-tolerance) {
		return seam{}, false
	}
	from := s.chunkBefore(newest.Add(-tolerance - staleAfter))
	byTime := s.tail() <= newest.Add(-tolerance) && s.head() >= newest.Add(tolerance)

	result := seam{chunk: from}
	var found [MaxTracks]bool
	shifted := false
	for track, m := range ms {
		if !m.set || newest.Sub(m.at) > staleAfter {
			continue
		}
		m.at = m.at.Add(result.shift.at)
		near := 2 * time.Millisecond
		if shifted {
			near = 100 * time.Millisecond // tracks after the first are timed by its frames
		}
		twin, count := s.findTwin(from, uint8(track), m, near)
		if found[track] = count > 0; !found[track] {
			if !byTime {
				return seam{}, false
			}
			continue
		}
		result.pass[track], result.shift.ticks[track] = count, twin.timestamp-m.timestamp
		if !shifted {
			result.shift.at, shifted = twin.at.Sub(m.at), true
		}
	}
	for p := range (place{s.chunks[from], 0}).onward {
		if p.at() > newest.Add(result.shift.at) {
			break
		}
		// A track without a twin goes on with whatever is later than its mark.
		if track := p.record().track(); !found[track] && (ms[track].set || p.at() < newest.Add(result.shift.at)) {
			result.pass[track]++
		}
	}
	return s.tighten(result), true
}

// findTwin returns the packet with m's name that is nearest to m in time, and
// how many packets of the track lie from the given chunk up to and including
// it. The count is 0 if there is none, or if a nearer one could still arrive.
// At the start of a feed names are incomplete; there the payload will do, if
// the time is near or, for a feed's first packet, if no other is like it.
func (s *segment) findTwin(from int, track uint8, m mark, near time.Duration) (twin mark, count int) {
	nearest, seen := tolerance, 0
	var alike struct {
		mark
		count, many int
	}
	for p := range (place{s.chunks[from], 0}).onward {
		if p.at().Sub(m.at) > nearest {
			break
		}
		if p.record().track() != track {
			continue
		}
		seen++
		other := p.mark()
		distance := other.at.Sub(m.at).Abs()
		same := other.name == m.name
		if other.before == 0 || m.before == 0 {
			same = other.print == m.print && distance <= near
		}
		if same && distance < nearest {
			twin, count, nearest = other, seen, distance
		}
		if other.print == m.print && distance < tolerance {
			alike.mark, alike.count, alike.many = other, seen, alike.many+1
		}
	}
	if count == 0 && m.before == 0 && m.repeat == 0 && alike.many == 1 && alike.before != 0 {
		twin, count, nearest = alike.mark, alike.count, alike.at.Sub(m.at).Abs()
	}
	if s.writer != nil && s.head().Sub(m.at) < nearest {
		return mark{}, 0
	}
	return twin, count
}

// hasLast reports whether s has a payload like the newest of some marks, near its time.
func (s *segment) hasLast(ms *marks) bool {
	newest := ms.newest()
	track := slices.IndexFunc(ms[:], func(m mark) bool { return m.at == newest })
	if s.head() < newest.Add(-tolerance) {
		return false
	}
	for p := range (place{s.chunks[s.chunkBefore(newest.Add(-tolerance))], 0}).onward {
		if distance := p.at().Sub(newest); distance > tolerance {
			break
		} else if distance > -tolerance && int(p.record().track()) == track && p.mark().print == ms[track].print {
			return true
		}
	}
	return false
}

// tighten moves a seam past the chunks that it passes over whole.
func (s *segment) tighten(j seam) seam {
	for j.chunk < len(s.chunks)-1 {
		rest := j.pass
		for p := range (place{s.chunks[j.chunk], 0}).onward {
			if p.chunk != s.chunks[j.chunk] {
				break
			}
			if rest[p.record().track()]--; rest[p.record().track()] < 0 {
				return j
			}
		}
		j.chunk, j.pass = j.chunk+1, rest
	}
	return j
}
