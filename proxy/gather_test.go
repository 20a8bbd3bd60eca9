package proxy

import (
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/verdict"
)

func TestFeedsAreReadSeldomOnlyWhenNobodyCouldTell(t *testing.T) {
	const ms, megabit = time.Millisecond, 125_000
	now := time.Now()
	for name, tc := range map[string]struct {
		feed feed
		rate int64
		want time.Duration
	}{
		"nobody near":          {feed{lead: time.Hour}, megabit, 200 * ms},
		"a viewer near":        {feed{lead: 150 * ms}, megabit, 60 * ms},
		"a viewer at the head": {feed{}, megabit, 20 * ms},
		"a search waits":       {feed{lead: time.Hour, waiters: 1}, megabit, 20 * ms},
		"a handover waits":     {feed{lead: time.Hour, needed: now}, megabit, 20 * ms},
		"from a peer":          {feed{lead: time.Hour, order: order{Verdict: verdict.Verdict{Peer: "b"}}}, megabit, 20 * ms},
		"high definition":      {feed{lead: time.Hour}, 8 * megabit, 60 * ms},
		"more than any beat":   {feed{lead: time.Hour}, 80 * megabit, 20 * ms},
		"no payload yet":       {feed{lead: time.Hour}, 0, 200 * ms},
	} {
		tc.feed.channel = &channel{rate: tc.rate}
		if got := tc.feed.gatherEvery(now); got != tc.want {
			t.Errorf("%s: every %v, want %v", name, got, tc.want)
		}
	}
}
