package cache

import (
	"bytes"
	"errors"
	"flag"
	"os"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	// A fixed seed by default; -rapid.seed=0 draws a new one.
	_ = flag.Set("rapid.seed", "1")
	os.Exit(m.Run())
}

// The model is the broadcast itself: a reader that has had packet n must get
// n+1 next, whatever happens to segments, unless it jumps.
type model struct {
	cache   *Cache
	memory  int64
	channel *Channel
	tracks  int
	feeds   []*feed
	readers []*reader
}

type reader struct {
	*Cursor
	next int
	last Instant // as the cursor gave it
}

func (m *model) StartFeed(t *rapid.T) {
	f := newFeed(m.channel, rapid.IntRange(0, 600).Draw(t, "from"))
	f.size, f.tracks = 5000, m.tracks
	m.feeds = append(m.feeds, f)
}

func (m *model) Append(t *rapid.T) {
	f := pick(t, m.feeds)
	for range rapid.IntRange(1, 200).Draw(t, "count") {
		if err := f.write(); errors.Is(err, ErrClosed) || errors.Is(err, ErrFull) {
			f.Close()
			return
		} else if err != nil {
			t.Fatal(err)
		}
	}
}

func (m *model) CloseFeed(t *rapid.T) { pick(t, m.feeds).Close() }

func (m *model) Seek(t *rapid.T) {
	s := pick(t, m.channel.Segments())
	target := s.Tail.Add(time.Duration(rapid.Int64Range(0, int64(s.Head.Sub(s.Tail))).Draw(t, "offset")))
	n := int(target.Sub(epoch) / step)
	want := n / gop * gop
	if airs(want) < s.Tail {
		want += gop
	}
	c := m.channel.Seek(s.ID, target)
	if held := airs(want) <= s.Head; held != (c != nil) {
		t.Fatalf("seek to %d in %+v gave cursor %v", n, s, c)
	}
	if c != nil {
		m.readers = append(m.readers, &reader{Cursor: c, next: want})
	}
}

func (m *model) Read(t *rapid.T) {
	r := pick(t, m.readers)
	packets, status := read(r.Cursor, rapid.IntRange(1, 150).Draw(t, "count"))
	for _, p := range packets {
		if want := numbered(r.next, 5000, m.tracks); !bytes.Equal(p.Payload, want.Payload) || p.Track != want.Track {
			t.Fatalf("got packet %d, want %d", number(p), r.next)
		}
		if r.last != 0 && p.At.Sub(r.last) != step {
			t.Fatalf("packet %d is %v after the last", r.next, p.At.Sub(r.last))
		}
		r.next, r.last = r.next+1, p.At
	}
	if at := r.Position(); status == Starved && at.Segment != 0 {
		for _, s := range m.channel.Segments() {
			if s.ID == at.Segment && s.Head >= airs(r.next) {
				t.Fatalf("starved of packet %d inside %+v", r.next, s)
			}
		}
	}
}

func (m *model) Jump(t *rapid.T) {
	r := pick(t, m.readers)
	if !r.Position().Starved || !r.Jump(never) {
		t.Skip()
	}
	if _, status := read(r.Cursor, 1); status != Jumped {
		t.Fatalf("status %d after a jump", status)
	}
	to := int(r.Peek(1)[0].At.Sub(epoch) / step)
	if to < r.next || to%gop != 0 {
		t.Fatalf("jumped from %d to %d", r.next, to)
	}
	r.next, r.last = to, 0
}

func (m *model) Splice(t *rapid.T) {
	m.channel.Splice()
	for _, r := range m.readers {
		if r.Position().Segment != 0 {
			continue
		}
		for _, s := range m.channel.Segments() {
			if s.Tail <= airs(r.next-gop) && s.Head >= airs(r.next) {
				t.Fatalf("still stranded before packet %d, which %+v holds", r.next, s)
			}
		}
	}
}

func (m *model) Trim(t *rapid.T) {
	m.channel.Trim(pick(t, m.channel.Segments()).ID, airs(rapid.IntRange(0, 900).Draw(t, "to")), 0)
}

func (m *model) Cut(t *rapid.T) {
	from := rapid.IntRange(0, 900).Draw(t, "from")
	m.channel.Cut(pick(t, m.channel.Segments()).ID, airs(from), airs(from+rapid.IntRange(0, 100).Draw(t, "length")))
}

func (m *model) Drop(t *rapid.T) { m.channel.Drop(pick(t, m.channel.Segments()).ID) }

func (m *model) Check(t *rapid.T) {
	var held int64
	for _, s := range m.channel.Segments() {
		held += s.Bytes
		if s.Tail > s.Head {
			t.Fatalf("segment %+v runs backwards", s)
		}
	}
	if used := m.cache.Used(); used != held || used > m.memory {
		t.Fatalf("segments hold %d bytes and the arena has lent %d of %d", held, used, m.memory)
	}
}

func pick[T any](t *rapid.T, from []T) T {
	if len(from) == 0 {
		t.Skip()
	}
	return from[rapid.IntRange(0, len(from)-1).Draw(t, "which")]
}

func TestCacheAgainstModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &model{
			memory: rapid.Int64Range(4, 80).Draw(t, "chunks") * ChunkSize,
			tracks: rapid.IntRange(1, 2).Draw(t, "tracks"),
		}
		var err error
		if m.cache, err = New(m.memory); err != nil {
			t.Fatal(err)
		}
		defer m.cache.Close()
		m.channel = m.cache.NewChannel()
		actions := rapid.StateMachineActions(m)
		for range 4 {
			t.Repeat(actions)
		}
		m.channel.Close()
		if used := m.cache.Used(); used != 0 {
			t.Fatalf("%d bytes are still lent after closing", used)
		}
	})
}

// Readers hold payloads while writers, short of memory, evict under them. No
// payload may change while it is held, and no reader may miss a packet unawares.
func TestConcurrentReadsUnderEviction(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, err := New(rapid.Int64Range(16, 32).Draw(t, "chunks") * ChunkSize)
		if err != nil {
			t.Fatal(err)
		}
		defer c.Close()
		const size, total = 16000, 150
		var wg sync.WaitGroup
		defer wg.Wait()
		for range 2 {
			ch := c.NewChannel()
			f := newFeed(ch, 0)
			f.size = size
			f.writeTo(t, 1)
			done := make(chan struct{})
			for range 2 {
				cursor, burst := ch.Seek(f.id(), 0), rapid.IntRange(1, 4).Draw(t, "burst")
				wg.Go(func() { follow(t, cursor, burst, size, done) })
			}
			defer wg.Go(func() {
				defer close(done)
				for f.next < total {
					if err := f.write(); err != nil {
						t.Errorf("appending: %v", err)
						return
					}
				}
			})
		}
	})
}

func follow(t *rapid.T, c *Cursor, burst, size int, done <-chan struct{}) {
	var hold Hold
	next := 0
	for finished := false; ; {
		packets, status := c.Read(make([]Packet, 0, burst), &hold, never, time.Hour)
		for _, p := range packets {
			if next < 0 && number(p)%gop == 0 {
				next = number(p)
			}
			if !bytes.Equal(p.Payload, numbered(next, size, 1).Payload) {
				t.Errorf("packet %d is corrupt, or is %d", next, number(p))
			}
			next++
		}
		hold.Release()
		switch {
		case status == Jumped:
			c.Peek(1)
			next = -1
		case status != Starved, c.Position().Segment == 0 && c.Jump(never):
		case finished:
			return
		default:
			select {
			case <-done:
				finished = true
			case <-time.After(time.Millisecond):
			}
		}
	}
}
