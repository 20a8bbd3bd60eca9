package proxy

import (
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/verdict"
)

const recentVerdicts = 50

// firstPacketBounds are the buckets for the time from PLAY to the first packet.
var firstPacketBounds = [...]time.Duration{
	250 * time.Microsecond, time.Millisecond, 5 * time.Millisecond, 25 * time.Millisecond,
	100 * time.Millisecond, 500 * time.Millisecond, 2 * time.Second, 10 * time.Second,
}

// counters run from the start of the node.
type counters struct {
	fromSources, fromPeers atomic.Int64 // bytes of payload
	lost                   atomic.Int64 // packets, upstream
	handovers, jumps       atomic.Int64
	merges                 atomic.Int64

	// Guarded by the node's lock.
	requests       struct{ cache, peer, source int64 } // by where the media came from; handovers are not counted
	verdicts       [verdict.Forward + 1]int64          // by action
	recent         []recentVerdict                     // oldest first
	firstPacket    [len(firstPacketBounds) + 1]int64   // in each bucket alone; the last has no bound
	firstPacketSum time.Duration
}

type recentVerdict struct {
	time time.Time
	verdict.Request
	verdict.Verdict
}

func (c *counters) countVerdict(r verdict.Request, v verdict.Verdict, now time.Time) {
	c.verdicts[v.Action]++
	if len(c.recent) == recentVerdicts {
		c.recent = c.recent[1:]
	}
	c.recent = append(c.recent, recentVerdict{now, r, v})
	switch {
	case r.Handover:
	case r.Held:
		c.requests.cache++
	case v.Peer != "":
		c.requests.peer++
	default:
		c.requests.source++
	}
}

func (c *counters) countFirstPacket(wait time.Duration) {
	bucket := 0
	for bucket < len(firstPacketBounds) && wait > firstPacketBounds[bucket] {
		bucket++
	}
	c.firstPacket[bucket]++
	c.firstPacketSum += wait
}
