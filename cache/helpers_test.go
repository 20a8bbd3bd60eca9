package cache

import (
	"encoding/binary"
	"math"
	"testing"
	"time"
)

// The tests' broadcast: packet n airs at epoch + n*step, and every gop-th is a
// random-access point. With two tracks, every third packet is on track 1.
const (
	epoch = Instant(1_800_000_000 * time.Second)
	step  = 10 * time.Millisecond
	gop   = 30
	never = Instant(math.MaxInt64)
)

func airs(n int) Instant { return epoch.Add(time.Duration(n) * step) }

func numbered(n, size, tracks int) Packet {
	payload := make([]byte, size)
	for i := range payload {
		payload[i] = byte(n + i)
	}
	binary.BigEndian.PutUint32(payload, uint32(n))
	p := Packet{At: airs(n), Timestamp: airs(n).Ticks(90000), PayloadType: 33, Payload: payload}
	if tracks == 2 && n%3 == 1 {
		p.Track = 1
	}
	return p
}

func number(p Packet) int { return int(binary.BigEndian.Uint32(p.Payload)) }

type failer interface {
	Helper()
	Fatal(args ...any)
}

func newCache(t testing.TB, chunks int64) *Cache {
	t.Helper()
	c, err := New(chunks * ChunkSize)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// A feed writes the broadcast from some packet on, by a clock that may be off.
type feed struct {
	*Writer
	next, size, tracks int
	skew               time.Duration
}

func newFeed(ch *Channel, from int) *feed {
	return &feed{Writer: ch.NewWriter(), next: from, size: 1316, tracks: 1}
}

func (f *feed) write() error {
	p := numbered(f.next, f.size, f.tracks)
	p.At = p.At.Add(f.skew)
	p.Timestamp = p.At.Ticks(90000)
	if err := f.Append(p); err != nil {
		return err
	}
	if f.next%gop == 0 {
		f.MarkAccess(Access{})
	}
	f.next++
	return nil
}

func (f *feed) writeTo(t failer, end int) {
	t.Helper()
	for f.next < end {
		if err := f.write(); err != nil {
			t.Fatal(err)
		}
	}
}

func (f *feed) id() SegmentID {
	id, _ := f.Segment()
	return id
}

// read returns copies of up to n packets.
func read(c *Cursor, n int) ([]Packet, Status) {
	var hold Hold
	defer hold.Release()
	packets, status := c.Read(make([]Packet, 0, n), &hold, never, time.Hour)
	for i := range packets {
		packets[i].Payload = append([]byte(nil), packets[i].Payload...)
	}
	return packets, status
}

// wantRun checks that c yields exactly the packets from..end-1, evenly timed.
func wantRun(t *testing.T, c *Cursor, from, end int) {
	t.Helper()
	packets, _ := read(c, end-from)
	if len(packets) != end-from {
		t.Fatalf("read %d packets, want %d", len(packets), end-from)
	}
	for i, p := range packets {
		if number(p) != from+i {
			t.Fatalf("got packet %d, want %d", number(p), from+i)
		}
		if i > 0 && (p.At.Sub(packets[i-1].At) != step || p.Timestamp-packets[i-1].Timestamp != 900) {
			t.Fatalf("packet %d is %v and %d ticks after the last", from+i, p.At.Sub(packets[i-1].At), p.Timestamp-packets[i-1].Timestamp)
		}
	}
}
