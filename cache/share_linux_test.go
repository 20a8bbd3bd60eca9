package cache

import (
	"fmt"
	"os"
	"testing"
)

// heirOf returns a second cache on the memory of one, as another process would have it.
func heirOf(t *testing.T, old *Cache, chunks, lend int64) *Cache {
	t.Helper()
	file, lent, err := old.Share(lend * ChunkSize)
	if err == nil {
		file, err = os.OpenFile(fmt.Sprint("/proc/self/fd/", file.Fd()), os.O_RDWR, 0)
	}
	if err != nil {
		t.Fatal(err)
	}
	heir, err := Inherit(file, chunks*ChunkSize, lent)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = heir.Close() })
	return heir
}

func TestAnHeirHasTheMediaAndTheCursors(t *testing.T) {
	const chunks = 100
	old := newCache(t, chunks)
	from := old.NewChannel()
	f := newFeed(from, 0)
	f.writeTo(t, 900)
	cursor := from.Seek(f.id(), airs(300))
	wantRun(t, cursor, 300, 410)

	// Both write for a while.
	heir := heirOf(t, old, chunks, 20)
	to := heir.NewChannel()
	next := newFeed(to, 930)
	f.writeTo(t, 1000)
	next.writeTo(t, 1100)

	image, err := from.Export([]*Cursor{cursor})
	if err != nil {
		t.Fatal(err)
	}
	cursors, ids, err := to.Import(image)
	if err == nil {
		err = heir.Own()
	}
	if err != nil {
		t.Fatal(err)
	}
	next.writeTo(t, 1500)
	to.Splice()
	wantRun(t, cursors[0], 410, 1500)
	if segments := to.Segments(); len(segments) != 1 || ids[f.id()] == 0 {
		t.Fatalf("the segments are %+v, and the IDs %v", segments, ids)
	}
	wantRun(t, to.Seek(to.Segments()[0].ID, airs(0)), 0, 1500)

	// All the memory is the heir's.
	if next.writeTo(t, 3*chunks*ChunkSize/1316); heir.Used() < (chunks-2)*ChunkSize {
		t.Errorf("%d bytes are in use", heir.Used())
	}
}

func TestACacheCarriesOnIfItsHeirFails(t *testing.T) {
	const chunks = 100
	old := newCache(t, chunks)
	ch := old.NewChannel()
	f := newFeed(ch, 0)
	f.writeTo(t, 900)
	heir := heirOf(t, old, chunks, 5)
	newFeed(heir.NewChannel(), 5000).writeTo(t, 6000) // more than it is lent
	if _, _, err := heir.NewChannel().Import([]byte("another format")); err == nil {
		t.Error("it imports anything")
	}
	if err := old.Own(); err != nil {
		t.Fatal(err)
	}
	f.writeTo(t, 2000)
	wantRun(t, ch.Seek(f.id(), airs(0)), 0, 2000)
}
