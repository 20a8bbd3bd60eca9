package cache

import (
	"testing"
	"time"
)

func TestJumpDoesNotLandOnWhatWasPlayedUnderAnotherTime(t *testing.T) {
	ch := newCache(t, 16).NewChannel()
	first := newFeed(ch, 0)
	first.writeTo(t, gop+5)
	first.Close()
	c := ch.Seek(first.id(), airs(0))
	wantRun(t, c, 0, gop+5)

	second := newFeed(ch, gop)
	second.skew = time.Second
	second.writeTo(t, gop+2)
	if ch.Splice(); c.Jump(never) {
		t.Fatal("it has jumped back")
	}
	second.writeTo(t, gop+10)
	ch.Splice()
	wantRun(t, c, gop+5, gop+10)
}
