package cache

import (
	"testing"
	"time"
)

func TestForecastNamesTheRecordsOfTheNextRead(t *testing.T) {
	const burst, bursts = 5, 60 // several chunks
	ch := newCache(t, 16).NewChannel()
	f := newFeed(ch, 0)
	f.writeTo(t, burst*bursts+1)
	c := ch.Seek(f.id(), airs(0))
	read(c, burst)
	for range bursts - 1 {
		foreseen := map[*byte]bool{}
		for _, r := range c.forecast.runs {
			for at := 0; at+headerSize < len(r.records); at += c.forecast.stride {
				foreseen[&r.records[at+headerSize]] = true
			}
		}
		c.Prefetch()
		var hold Hold
		packets, _ := c.Read(make([]Packet, 0, burst), &hold, never, time.Hour)
		for _, p := range packets {
			if !foreseen[&p.Payload[0]] {
				t.Fatalf("packet %d was not foreseen", number(p))
			}
		}
		if hold.Release(); len(packets) != burst || len(foreseen) > burst+1 {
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
