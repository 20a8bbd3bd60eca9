package cache

import (
	"slices"
	"testing"
	"time"
)

func foreseenPayloads(c *Cursor) map[*byte]bool {
	foreseen := map[*byte]bool{}
	for _, r := range c.forecast.runs {
		for at := 0; at+headerSize <= len(r.records); at += c.forecast.stride {
			if rest := r.records[at+headerSize : cap(r.records)]; len(rest) > 0 {
				foreseen[&rest[0]] = true
			}
		}
	}
	return foreseen
}

func TestForecastOfPicturesOutlastsAnEmptyRead(t *testing.T) {
	ch := newCache(t, 16).NewChannel()
	w, sizes := ch.NewWriter(), []int{20, 1300, 1300, 1300, 500}
	for picture := range 3 {
		for _, size := range sizes {
			if err := w.Append(Packet{At: airs(picture), Payload: make([]byte, size)}); err != nil {
				t.Fatal(err)
			}
		}
	}
	id, _ := w.Segment()
	c, hold := ch.SeekPacket(id, airs(0)-1), new(Hold)
	defer hold.Release()
	for range 2 {
		if _, status := c.Read(make([]Packet, 0, 10), hold, airs(1), time.Hour); status != Ahead || c.Due() != airs(1) {
			t.Fatalf("status %d, and the next is due at %v", status, c.Due().Time())
		}
	}
	foreseen := foreseenPayloads(c)
	packets, _ := c.Read(make([]Packet, 0, 10), hold, airs(2), time.Hour)
	if len(packets) != len(sizes) || slices.ContainsFunc(packets, func(p Packet) bool { return !foreseen[&p.Payload[0]] }) {
		t.Errorf("not all of %d packets were foreseen", len(packets))
	}
}

func TestForecastNamesTheRecordsOfTheNextRead(t *testing.T) {
	const burst, bursts = 5, 60 // several chunks
	ch := newCache(t, 16).NewChannel()
	f := newFeed(ch, 0)
	f.writeTo(t, burst*bursts+1)
	c := ch.Seek(f.id(), airs(0))
	read(c, burst)
	for range bursts - 1 {
		foreseen := foreseenPayloads(c)
		c.Prefetch()
		var hold Hold
		packets, _ := c.Read(make([]Packet, 0, burst), &hold, never, time.Hour)
		for _, p := range packets {
			if !foreseen[&p.Payload[0]] {
				t.Fatalf("packet %d was not foreseen", number(p))
			}
		}
		if hold.Release(); len(packets) != burst || len(foreseen) > burst+2 {
			t.Fatalf("%d records were foreseen for %d packets", len(foreseen), len(packets))
		}
	}
}

func TestPrefetchOutlivesTheCache(t *testing.T) {
	store, err := New(16 * ChunkSize)
	if err != nil {
		t.Fatal(err)
	}
	ch := store.NewChannel()
	f := newFeed(ch, 0)
	f.writeTo(t, 20)
	c := ch.Seek(f.id(), airs(0))
	wantRun(t, c, 0, 5)
	c.Close()
	if err := store.Close(); err != nil {
		t.Fatal(err)
	}
	c.Prefetch() // a load would fault
}
