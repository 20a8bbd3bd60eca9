package fcc

import (
	"slices"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

const (
	// RepairTime is for how long a packet can be asked for again, at least.
	RepairTime = 3 * time.Second
	// staleAfter is how long a group may be silent and still count as held.
	staleAfter = time.Second
	// A channel's rate is the greater of its means over these two, each rounded up to whole
	// GOPs. So it does not swing with a key frame, and soon follows a busy scene.
	longMean, shortMean = 8 * time.Second, time.Second
	// Beyond longestStep between two sequence numbers, the second starts a new stream.
	longestStep = 3000
	// mostEntries keeps a ledger well within one round of sequence numbers.
	mostEntries = 1 << 15
)

// A Header is what the multicast said of a packet, and the cache does not keep.
type Header struct {
	SSRC, Timestamp uint32
	Number          uint16
	PayloadType     uint8
}

// A Ledger has the headers of a group's latest packets, and where those lie in the cache.
// It reaches RepairTime behind the key frame before the last. The zero value is ready.
type Ledger struct {
	mu      sync.Mutex
	latest  Header
	bare    bool // the group's packets have no numbers of their own, or are not stored as they came
	heard   time.Time
	entries []entry
	bytes   int64  // on the wire, since the stream began
	marks   []mark // the stream's first packet or a key frame, and the key frames since
	rate    int
}

type entry struct {
	ref          cache.Ref
	timestamp    uint32
	number, size uint16
}

// A mark is a packet's arrival, and how many bytes came before it.
type mark struct {
	at     time.Time
	bytes  int64
	number uint16
}

// Append stores a packet of the group. No reader can find it in the cache and miss it here.
func (l *Ledger) Append(w *cache.Writer, p cache.Packet, h Header, arrival time.Time) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := w.Append(p); err != nil {
		return err
	}
	step := h.Number - l.latest.Number
	if len(l.entries) == 0 || h.SSRC != l.latest.SSRC || h.PayloadType != l.latest.PayloadType ||
		step == 0 || step > longestStep || arrival.Sub(l.heard) > RepairTime {
		l.entries, l.bytes, l.rate = l.entries[:0], 0, 0
		l.marks = append(l.marks[:0], mark{at: arrival, number: h.Number})
	} else if h.Number-l.entries[0].number >= mostEntries {
		l.entries = slices.Delete(l.entries, 0, (len(l.entries)+3)/4)
	}
	l.entries = append(l.entries, entry{w.Last(), h.Timestamp, h.Number, uint16(len(p.Payload))})
	l.latest, l.bare, l.heard, l.bytes = h, false, arrival, l.bytes+int64(len(p.Payload)+overhead)
	return nil
}

// Bare says that the group has sent a packet for which no header can be given.
func (l *Ledger) Bare() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.bare, l.entries = true, nil
}

// Key says that a key frame began so many packets before the latest.
func (l *Ledger) Key(back int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	i := len(l.entries) - 1 - back
	if i < 0 {
		return
	}
	key, before := mark{l.heard, l.bytes - sizeOf(l.entries[i:]), l.entries[i].number}, l.marks[len(l.marks)-1]
	if l.marks = append(l.marks, key); len(l.marks) > 2 && l.marks[0].bytes == 0 {
		l.marks = slices.Delete(l.marks, 0, 1) // which was no key frame
	}
	l.marks = slices.Delete(l.marks, 0, l.markBefore(key.at.Add(-longMean)))
	l.rate = max(l.marks[0].rateTo(key), l.marks[l.markBefore(key.at.Add(-shortMean))].rateTo(key))

	keep, _ := l.search(before.number)
	for room := int64(float64(l.rate) * RepairTime.Seconds()); keep > 0 && (room > 0 || l.rate == 0); keep-- {
		room -= sizeOf(l.entries[keep-1 : keep])
	}
	l.entries = slices.Delete(l.entries, 0, keep)
}

// markBefore returns the index of the last mark at or before a time, or else zero.
func (l *Ledger) markBefore(t time.Time) (i int) {
	for i+1 < len(l.marks) && !l.marks[i+1].at.After(t) {
		i++
	}
	return i
}

// rateTo returns zero for a span that is too short to tell.
func (m mark) rateTo(later mark) int {
	const shortest = 200 * time.Millisecond
	if span := later.at.Sub(m.at); span >= shortest {
		return int(float64(later.bytes-m.bytes) / span.Seconds())
	}
	return 0
}

func sizeOf(entries []entry) (bytes int64) {
	for _, e := range entries {
		bytes += int64(e.size) + overhead
	}
	return bytes
}

// search returns the index of a number, or of the first entry after it.
func (l *Ledger) search(number uint16) (int, bool) {
	age := func(n uint16) int { return int(l.latest.Number - n) }
	if i := len(l.entries) - 1 - age(number); i >= 0 && l.entries[i].number == number {
		return i, true // as nothing has been lost since
	}
	return slices.BinarySearchFunc(l.entries, number, func(e entry, number uint16) int { return age(number) - age(e.number) })
}

// A state is a ledger at one moment.
type state struct {
	latest Header
	bare   bool
	// rate is the bytes a second on the wire. It is zero unless the group is being received.
	rate int
}

func (l *Ledger) state(now time.Time) state {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := state{latest: l.latest, bare: l.bare}
	if len(l.entries) == 0 || now.Sub(l.heard) > staleAfter {
		return s
	}
	if s.rate = l.rate; l.marks[0].bytes == 0 { // it has yet to see a whole GOP
		s.rate = l.marks[0].rateTo(mark{at: l.heard, bytes: l.bytes})
	}
	return s
}

// Flows reports whether the group is being received, so that boxes can have bursts of it.
func (l *Ledger) Flows(now time.Time) bool { return l.state(now).rate > 0 }

// byNumber returns where a packet lies.
func (l *Ledger) byNumber(number uint16) (e entry, found bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	i, found := l.search(number)
	if found {
		e = l.entries[i]
	}
	return e, found
}

// byRef returns the header of a packet in the cache, whose number is likely to be the one given.
func (l *Ledger) byRef(ref cache.Ref, likely uint16) (h Header, found bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	i, found := l.search(likely)
	if !found || l.entries[i].ref != ref {
		i = slices.IndexFunc(l.entries, func(e entry) bool { return e.ref == ref })
	}
	if i < 0 {
		return h, false
	}
	h = l.latest
	h.Number, h.Timestamp = l.entries[i].number, l.entries[i].timestamp
	return h, true
}

// bytesFrom returns how many have come from a packet on.
func (l *Ledger) bytesFrom(number uint16) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	i, _ := l.search(number)
	return sizeOf(l.entries[i:])
}
