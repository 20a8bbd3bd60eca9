package proxy

import (
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"
)

// Reading a feed costs much the same whether one packet has come or forty. So a
// feed is read as seldom as no viewer could tell.
const (
	// longestGather is the longest that a packet waits to be read.
	longestGather = 10 * sock.Beat
	// gatherBytes is the most that is left waiting, which any socket has room for.
	gatherBytes = 64 << 10
)

// gather sets how often the feed is read, once it is past its start, which a
// viewer waits for.
func (f *feed) gather(now time.Time) {
	if f.underWay(now) {
		f.upstream.Gather(f.gatherEvery(now))
	}
}

func (f *feed) gatherEvery(now time.Time) time.Duration {
	// A peer's silence has to be noticed soon.
	if f.Peer != "" || f.awaited(now) {
		return sock.Beat
	}
	filling := gatherBytes * time.Second / time.Duration(max(f.channel.rate, 1))
	// The other half of the lead is for the source's own jitter.
	return max(min(f.lead/2, filling, longestGather).Truncate(sock.Beat), sock.Beat)
}
