package proxy

import (
	"maps"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/normalise"
)

// firstPacketBounds are the buckets for the time from PLAY to the first packet.
var firstPacketBounds = [...]time.Duration{
	250 * time.Microsecond, time.Millisecond, 5 * time.Millisecond, 25 * time.Millisecond,
	100 * time.Millisecond, 500 * time.Millisecond, 2 * time.Second, 10 * time.Second,
}

// counters run from the start of the node. The core has more.
type counters struct {
	fromSources, fromPeers atomic.Int64 // bytes of payload
	segmentBytes           atomic.Int64 // sent over HLS
	lost                   atomic.Int64 // packets, upstream
	mended                 [normalise.Remedies]atomic.Int64
	discarded              [normalise.Reasons]atomic.Int64

	stalls, failures tally

	firstPacket    [len(firstPacketBounds) + 1]atomic.Int64 // in each bucket alone; the last has no bound
	firstPacketSum atomic.Int64
}

// A tally counts by some label.
type tally struct {
	mu     sync.Mutex
	counts map[string]int64
}

func (t *tally) add(label string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.counts == nil {
		t.counts = map[string]int64{}
	}
	t.counts[label]++
}

// read returns the counts, in which some labels stand even before their first.
func (t *tally) read(labels ...string) map[string]int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	counts := map[string]int64{}
	for _, label := range labels {
		counts[label] = 0
	}
	maps.Copy(counts, t.counts)
	return counts
}

// countFailure takes the status of a reply. A redirect or a request for credentials is no failure.
func (c *counters) countFailure(status int) {
	if status >= http.StatusBadRequest && status != http.StatusUnauthorized {
		c.failures.add(strconv.Itoa(status))
	}
}

func (c *counters) countFirstPacket(wait time.Duration) {
	bucket := 0
	for bucket < len(firstPacketBounds) && wait > firstPacketBounds[bucket] {
		bucket++
	}
	c.firstPacket[bucket].Add(1)
	c.firstPacketSum.Add(int64(wait))
}

// from returns the count of bytes received from a peer or, given none, from sources.
func (c *counters) from(peer string) *atomic.Int64 {
	if peer != "" {
		return &c.fromPeers
	}
	return &c.fromSources
}
