package cache

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"
)

func TestStartHasLeadAndSkip(t *testing.T) {
	ch := newCache(t, 8).NewChannel()
	f := newFeed(ch, 1)
	f.writeTo(t, 10)
	f.MarkAccess(Access{Back: 2, Lead: [][]byte{[]byte("tables")}, Skip: 188})

	c := ch.Seek(f.id(), never)
	got, _ := read(c, 2)
	if string(got[0].Payload) != "tables" || got[0].At != airs(7) {
		t.Errorf("first packet: %q at %v", got[0].Payload, got[0].At.Time())
	}
	if !bytes.Equal(got[1].Payload, numbered(7, 1316, 1).Payload[188:]) {
		t.Error("the second packet is not the rest of number 7")
	}
	wantRun(t, c, 8, 10)
}

func TestSeekToAnyPacket(t *testing.T) {
	ch := newCache(t, 8).NewChannel()
	f := newFeed(ch, 1)
	f.writeTo(t, 2)
	f.MarkAccess(Access{Anywhere: true})
	f.writeTo(t, 100)
	wantRun(t, ch.Seek(f.id(), airs(17).Add(step/2)), 17, 100)
	wantRun(t, ch.Seek(f.id(), airs(47)), 30, 100)
	wantRun(t, ch.SeekPacket(f.id(), airs(47)), 47, 100)
}

func TestReadStops(t *testing.T) {
	ch := newCache(t, 8).NewChannel()
	f := newFeed(ch, 0)
	f.writeTo(t, 10)
	for name, tc := range map[string]struct {
		until, end Instant
		span       time.Duration
		room, want int
		status     Status
	}{
		"not due":  {airs(3), 0, time.Hour, 20, 3, Ahead},
		"span":     {never, 0, 2 * step, 20, 2, Behind},
		"capacity": {never, 0, time.Hour, 4, 4, Behind},
		"end":      {never, airs(5), time.Hour, 20, 5, Ended},
		"head":     {never, 0, time.Hour, 20, 10, Starved},
	} {
		c := ch.Seek(f.id(), 0)
		c.StopAt(tc.end)
		var hold Hold
		if got, status := c.Read(make([]Packet, 0, tc.room), &hold, tc.until, tc.span); len(got) != tc.want || status != tc.status {
			t.Errorf("%s: %d packets and status %d, want %d and %d", name, len(got), status, tc.want, tc.status)
		}
		hold.Release()
	}
}

func TestTimeNeverRunsBackwards(t *testing.T) {
	ch := newCache(t, 8).NewChannel()
	f := newFeed(ch, 0)
	f.writeTo(t, 5)
	f.skew = -time.Hour
	f.writeTo(t, 6)
	if got, _ := read(ch.Seek(f.id(), 0), 6); got[5].At != got[4].At {
		t.Errorf("the last packet is at %v, the one before at %v", got[5].At.Time(), got[4].At.Time())
	}
}

func TestMergeAcrossClocksThatDisagree(t *testing.T) {
	for _, skew := range []time.Duration{0, 700 * time.Millisecond, -700 * time.Millisecond} {
		for _, newerLength := range []int{200, 900} {
			ch := newCache(t, 64).NewChannel()
			older, newer := newFeed(ch, 0), newFeed(ch, 400)
			newer.skew = skew
			older.writeTo(t, 390)
			newer.writeTo(t, 400+newerLength)
			if merges := ch.Splice(); len(merges) != 0 {
				t.Fatalf("skew %v: merged across a gap", skew)
			}
			behind, within := ch.Seek(older.id(), 0), ch.Seek(newer.id(), 0)
			wantRun(t, within, 420, 425)
			older.writeTo(t, 450)
			if merges := ch.Splice(); len(merges) != 1 || !errors.Is(older.write(), ErrClosed) {
				t.Fatalf("skew %v: merges %v, and the older feed should have closed", skew, merges)
			}
			newer.writeTo(t, 1400)
			wantRun(t, behind, 0, 1400)
			wantRun(t, within, 425, 1400)
		}
	}
}

// A key frame is known only some packets after it began.
func TestMergeKeepsAKeyFrameThatOnlyOneFeedHasRecognised(t *testing.T) {
	for _, from := range []int{gop - 5, gop} {
		ch := newCache(t, 16).NewChannel()
		ahead, behind := newFeed(ch, gop), newFeed(ch, from)
		ahead.writeTo(t, gop+10)
		for n := from; n < gop+2; n++ {
			if err := behind.Append(numbered(n, 1316, 1)); err != nil {
				t.Fatal(err)
			}
		}
		ch.Splice()
		c := ch.Seek(ahead.id(), airs(gop+5))
		if c == nil || len(ch.Segments()) != 1 {
			t.Fatalf("from %d: no key frame in %+v", from, ch.Segments())
		}
		wantRun(t, c, gop, gop+10)
	}
}

func TestNullPacketsDoNotFoolASplice(t *testing.T) {
	ch := newCache(t, 64).NewChannel()
	packet := func(n int) Packet {
		p := numbered(n, 1316, 1)
		if n%5 != 0 {
			clear(p.Payload)
		}
		return p
	}
	write := func(w *Writer, from, end int, skew time.Duration) {
		for n := from; n < end; n++ {
			p := packet(n)
			p.At = p.At.Add(skew)
			if err := w.Append(p); err != nil {
				t.Fatal(err)
			}
			w.MarkAccess(Access{})
		}
	}
	older, newer := ch.NewWriter(), ch.NewWriter()
	write(older, 0, 98, 0)
	write(newer, 100, 300, 10*step)
	if merges := ch.Splice(); len(merges) != 0 {
		t.Fatal("merged on a null packet, across a gap")
	}
	write(older, 98, 123, 0)
	ch.Splice()
	got, _ := read(ch.Seek(ch.Segments()[0].ID, 0), 400)
	if len(got) != 300 {
		t.Fatalf("%d packets, want 300", len(got))
	}
	for n, p := range got {
		if !bytes.Equal(p.Payload, packet(n).Payload) {
			t.Fatalf("packet %d differs", n)
		}
	}
}

func TestSpliceOfTracksInterleavedDifferently(t *testing.T) {
	ch := newCache(t, 8).NewChannel()
	write := func(w *Writer, numbers ...int) {
		for _, n := range numbers {
			if err := w.Append(numbered(n, 100, 2)); err != nil {
				t.Fatal(err)
			}
			if n == 0 {
				w.MarkAccess(Access{})
			}
		}
	}
	older, newer := ch.NewWriter(), ch.NewWriter()
	write(older, 0, 1, 2, 3, 4, 5, 6, 8, 7, 9, 11) // 10, on track 1, has not come yet
	older.Close()
	write(newer, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15)
	ch.Splice()
	got, _ := read(ch.Seek(ch.Segments()[0].ID, 0), 100)
	var numbers []int
	for i, p := range got {
		numbers = append(numbers, number(p))
		if i > 0 && p.At < got[i-1].At {
			t.Errorf("time runs backwards at packet %d", number(p))
		}
	}
	if want := []int{0, 1, 2, 3, 4, 5, 6, 8, 7, 9, 11, 10, 12, 13, 14, 15}; !slices.Equal(numbers, want) {
		t.Errorf("got %v, want %v", numbers, want)
	}
}

func TestSpliceByTimeWhenPayloadsDiffer(t *testing.T) {
	ch := newCache(t, 64).NewChannel()
	older, newer := newFeed(ch, 0), newFeed(ch, 90)
	newer.size = 1000
	older.writeTo(t, 400)
	older.Close()
	newer.writeTo(t, 800)
	ch.Splice()
	wantRun(t, ch.Seek(older.id(), 0), 0, 800)
}

func TestEvictionOrder(t *testing.T) {
	const perChunk = ChunkSize / (headerSize + 1316)
	c := newCache(t, 16)
	fill := func(refetchable bool) (*Channel, *feed) {
		ch := c.NewChannel()
		ch.SetRefetchable(refetchable)
		f := newFeed(ch, 0)
		f.writeTo(t, 3*perChunk)
		f.Close()
		return ch, f
	}
	watched, f := fill(true)
	watched.Seek(f.id(), 0)
	precious, _ := fill(false)
	older, _ := fill(true)
	newer, _ := fill(true)
	live := c.NewChannel()
	feed := newFeed(live, 0)
	feed.writeTo(t, 1)
	live.Seek(feed.id(), 0)

	order := []*Channel{older, newer, precious, watched}
	for i := range order {
		feed.writeTo(t, (7+3*i)*perChunk)
		for j, ch := range order {
			if gone := len(ch.Segments()) == 0; gone != (j <= i) {
				t.Fatalf("round %d: channel %d gone = %v", i, j, gone)
			}
		}
	}
}

func TestHeldChunkIsNotReused(t *testing.T) {
	ch := newCache(t, 4).NewChannel()
	f := newFeed(ch, 0)
	f.writeTo(t, 1)
	var hold Hold
	held, _ := ch.Seek(f.id(), 0).Read(make([]Packet, 0, 1), &hold, never, time.Hour)
	f.writeTo(t, 1000)
	if !bytes.Equal(held[0].Payload, numbered(0, 1316, 1).Payload) {
		t.Error("a held payload was overwritten")
	}
	hold.Release()
}

func TestAppendAndReadDoNotAllocate(t *testing.T) {
	ch := newCache(t, 8).NewChannel()
	f := newFeed(ch, 0)
	f.writeTo(t, 1)
	c, p := ch.Seek(f.id(), 0), numbered(1, 1316, 1)
	var hold Hold
	packets := make([]Packet, 0, 1)
	allocations := testing.AllocsPerRun(1000, func() {
		p.At = p.At.Add(step)
		err := f.Append(p)
		if got, _ := c.Read(packets, &hold, never, time.Hour); err != nil || len(got) != 1 {
			t.Fatalf("read %d packets after error %v", len(got), err)
		}
		hold.Release()
	})
	if allocations != 0 {
		t.Errorf("%v allocations per packet", allocations)
	}
}

// BenchmarkAppend runs with memory full, so it includes eviction.
func BenchmarkAppend(b *testing.B) {
	w := newCache(b, 256).NewChannel().NewWriter()
	p := numbered(0, 1316, 1)
	b.SetBytes(1316)
	b.ReportAllocs()
	for b.Loop() {
		p.At = p.At.Add(step)
		if err := w.Append(p); err != nil {
			b.Fatal(err)
		}
	}
}

func TestStrandedHoldsUntilEveryCursorIsPlacedOrClosed(t *testing.T) {
	ch := newCache(t, 16).NewChannel()
	first := newFeed(ch, 0)
	first.writeTo(t, 100)
	stays, leaves := ch.Seek(first.id(), airs(0)), ch.Seek(first.id(), airs(90))
	wantRun(t, stays, 0, 10)
	for i, step := range []struct {
		do   func()
		want bool
	}{
		{func() {}, false},
		{func() { ch.Drop(first.id()) }, true},
		{func() { newFeed(ch, 0).writeTo(t, 50); ch.Splice() }, true},
		{leaves.Close, false},
	} {
		if step.do(); ch.Stranded() != step.want {
			t.Fatalf("after step %d, Stranded is not %v", i, step.want)
		}
	}
	wantRun(t, stays, 10, 50)
}
