package proxy

import (
	"context"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/sock"
)

// longestGather is the longest that a packet waits to be read. Reading a feed costs
// much the same whether one packet has come or fifty, so it is read as seldom as
// no viewer could tell.
const longestGather = 10 * sock.Beat

// gather sets how often the feed is read, once it is past its start, which a
// viewer waits for.
func (f *feed) gather(now time.Time) {
	if f.underWay(now) {
		f.every = f.gatherEvery(now)
		f.upstream.Gather(f.every)
	}
}

func (f *feed) gatherEvery(now time.Time) time.Duration {
	// A peer's silence has to be noticed soon.
	if f.Peer != "" || f.awaited(now) {
		return sock.Beat
	}
	// The other half of the lead is for the source's own jitter.
	return max(min(f.lead/2, longestGather).Truncate(sock.Beat), sock.Beat)
}

// catchUp reads a feed whose socket may hold the packet of time t, so that a search
// does not land short of it. It lets go of the node's lock meanwhile.
func (ch *channel) catchUp(ctx context.Context, t cache.Instant) {
	for _, f := range ch.feeds {
		if f.every <= sock.Beat {
			continue
		}
		ch.refresh()
		unread := f.every + sock.Beat
		if s, _ := ch.segment(f.segment); s.Head < t && t.Sub(s.Head) <= unread {
			f.waiters++
			f.gather(time.Now())
			ch.node.mu.Unlock()
			f.awaitHead(ctx, t, unread)
			ch.node.mu.Lock()
			f.waiters--
			return
		}
	}
}
