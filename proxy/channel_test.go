package proxy

import (
	"log/slog"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

// playing returns a channel with one viewer at the head of its feed, and stops
// the node from tending it.
func playing(t *testing.T) (*channel, *viewer) {
	t.Helper()
	source := (&rtsptest.Source{Archive: true}).Start(t)
	n, err := Start(Config{Listen: "127.0.0.1:0", Logger: slog.New(slog.DiscardHandler), Channels: []Channel{{Name: "one", Source: source.URL()}}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.Close)
	player, _ := rtsptest.Watch(t, "rtsp://"+n.Addr().String()+"/one", "tcp")
	player.Next()
	n.mu.Lock()
	t.Cleanup(n.mu.Unlock)
	ch := n.channels["one"]
	ch.tend(time.Now(), true)
	return ch, slices.Collect(maps.Keys(ch.viewers))[0]
}

func TestViewersAreLookedAtBetweenReviewsOnlyWhenInNeed(t *testing.T) {
	for name, tc := range map[string]struct {
		event  func(*channel, *viewer)
		looked bool
	}{
		"nothing happens":  {func(*channel, *viewer) {}, false},
		"the feed ends":    {func(ch *channel, _ *viewer) { ch.live.stop(errDuplicate) }, true},
		"media is evicted": {func(ch *channel, v *viewer) { ch.store.Drop(v.position.Segment) }, true},
	} {
		t.Run(name, func(t *testing.T) {
			ch, v := playing(t)
			tc.event(ch, v)
			for range 2 { // and again, for as long as the handover lasts
				v.position = cache.Position{}
				ch.tend(time.Now(), false)
				if looked := v.position.At != 0; looked != tc.looked || v.handover.since.IsZero() == tc.looked {
					t.Fatalf("looked: %v, with a handover since %v", looked, v.handover.since)
				}
			}
		})
	}
}

func TestLeadIsOverPlayingViewers(t *testing.T) {
	ch, v := playing(t)
	s, _ := ch.segment(ch.live.segment)
	if want := s.Head.Sub(v.position.At); ch.live.lead != want {
		t.Errorf("the lead is %v, want %v", ch.live.lead, want)
	}
	v.playing = false
	if ch.tend(time.Now(), true); ch.live.gatherEvery(time.Now()) != longestGather {
		t.Errorf("with its viewer paused, the feed has a lead of %v", ch.live.lead)
	}
}
