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
		"nobody near":        {feed{pressed: now.Add(-time.Second)}, 3 * megabit, 100 * ms},
		"a viewer near":      {feed{pressed: now.Add(-600 * ms)}, 3 * megabit, 20 * ms},
		"a search waits":     {feed{waiters: 1}, 3 * megabit, 20 * ms},
		"a handover waits":   {feed{needed: now}, 3 * megabit, 20 * ms},
		"from a peer":        {feed{order: order{Verdict: verdict.Verdict{Peer: "b"}}}, 3 * megabit, 20 * ms},
		"high definition":    {feed{}, 8 * megabit, 60 * ms},
		"more than any beat": {feed{}, 80 * megabit, 20 * ms},
		"no payload yet":     {feed{}, 0, 100 * ms},
	} {
		tc.feed.channel = &channel{rate: tc.rate}
		if got := tc.feed.gatherEvery(now); got != tc.want {
			t.Errorf("%s: every %v, want %v", name, got, tc.want)
		}
	}
}
