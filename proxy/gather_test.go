package proxy

import (
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/verdict"
)

func TestFeedsAreReadSeldomOnlyWhenNobodyCouldTell(t *testing.T) {
	const ms = time.Millisecond
	now := time.Now()
	for name, tc := range map[string]struct {
		feed feed
		want time.Duration
	}{
		"nobody near":          {feed{lead: time.Hour}, 200 * ms},
		"a viewer near":        {feed{lead: 150 * ms}, 60 * ms},
		"a viewer at the head": {feed{}, 20 * ms},
		"a search waits":       {feed{lead: time.Hour, waiters: 1}, 20 * ms},
		"a handover waits":     {feed{lead: time.Hour, needed: now}, 20 * ms},
		"from a peer":          {feed{lead: time.Hour, order: order{Verdict: verdict.Verdict{Peer: "b"}}}, 20 * ms},
	} {
		if got := tc.feed.gatherEvery(now); got != tc.want {
			t.Errorf("%s: every %v, want %v", name, got, tc.want)
		}
	}
}
