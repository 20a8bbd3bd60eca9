package cache

import (
	"testing"
	"time"
)

func TestLeapMovesBroadcastTimeButNotDueTime(t *testing.T) {
	ch := newCache(t, 16).NewChannel()
	f := newFeed(ch, 0)
	f.writeTo(t, 50)
	f.skew = 300 * time.Millisecond
	f.Leap(f.skew)
	f.writeTo(t, 100)
	packets, _ := read(ch.Seek(f.id(), airs(0)), 100)
	if last, head := packets[99].At, ch.Segments()[0].Head; last != airs(99) || head != airs(99).Add(f.skew) {
		t.Errorf("the last packet is due at %s and aired at %s", last.Sub(epoch), head.Sub(epoch))
	}
}

func TestCursorGoesOnThroughARetime(t *testing.T) {
	ch := newCache(t, 16).NewChannel()
	f := newFeed(ch, 0)
	f.writeTo(t, 100)
	c := ch.Seek(f.id(), airs(0))
	before, _ := read(c, 40)
	ch.Retime(f.id(), time.Hour, []int{90000})
	f.writeTo(t, 150)
	if at, next := c.Position().At, c.Peek(1)[0].At; at != airs(40).Add(time.Hour) || next != before[39].At.Add(step) {
		t.Errorf("it is at %s, with a packet due at %s", at.Sub(epoch), next.Sub(epoch))
	}
	wantRun(t, c, 40, 150)
}

func TestWhatIsNotNeededIsEvictedFirst(t *testing.T) {
	c := newCache(t, 12)
	older, newer := c.NewChannel(), c.NewChannel()
	a, b := newFeed(older, 0), newFeed(newer, 0)
	a.writeTo(t, 240)
	b.writeTo(t, 240)
	newer.SetNeed(b.id(), time.Second)
	b.writeTo(t, 960)
	if tail := older.Segments()[0].Tail; tail != airs(0) || newer.Segments()[0].Tail == airs(0) {
		t.Errorf("the older segment starts at %s", tail.Sub(epoch))
	}
}

func TestSplitDropsUpToTheVeryTime(t *testing.T) {
	ch := newCache(t, 16).NewChannel()
	f := newFeed(ch, 0)
	f.size = ChunkSize/5 - headerSize
	f.writeTo(t, 59)
	if key, _ := ch.AccessAfter(f.id(), airs(3)); key != airs(gop) {
		t.Errorf("the next key frame is at %s", key.Sub(epoch))
	}
	if _, cut := ch.Cut(f.id(), airs(32), airs(57)); cut {
		t.Error("Cut has dropped the key frame before its end")
	}
	ch.Split(f.id(), airs(32), airs(57))
	if s := ch.Segments(); len(s) != 2 || s[0].Head != airs(34) || s[1].Tail != airs(55) {
		t.Errorf("segments %+v", s)
	}
}

func TestAFeedsFirstPacketIsSplicedByItsPayload(t *testing.T) {
	ch := newCache(t, 64).NewChannel()
	long, short := newFeed(ch, 0), newFeed(ch, 450)
	long.skew = 55 * time.Millisecond
	long.writeTo(t, 900)
	short.writeTo(t, 451)
	c := ch.Seek(short.id(), airs(450))
	wantRun(t, c, 450, 451)
	ch.Splice()
	wantRun(t, c, 451, 500)
}
