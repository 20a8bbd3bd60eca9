//go:build soak && linux

package e2e

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

const (
	soakViewers  = 500
	soakNodes    = 3
	soakChannels = 8
	soakBitrate  = 300_000
	// soakReach is how far back viewers seek. That much of every channel is 90 MB,
	// which is more than the cluster's memory.
	soakReach  = 5 * time.Minute
	soakMemory = "24MiB"
)

// TestSoak has viewers zap, pause and seek on a cluster that is short of memory,
// while its origin restarts, a node is killed, configurations are reloaded and
// bad clients call. TSPROXY_SOAK is its length; the default is 10m.
func TestSoak(t *testing.T) {
	length, err := time.ParseDuration(cmp.Or(os.Getenv("TSPROXY_SOAK"), "10m"))
	if err != nil || length < 20*time.Second {
		t.Fatalf("TSPROXY_SOAK is %q; give 20s or more", os.Getenv("TSPROXY_SOAK"))
	}
	site := startSite(t)
	audience := newAudience(t, site, length)
	idle := site.usage(t)

	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	for i := range soakViewers {
		running.Go(func() { audience.watch(ctx, i) })
	}
	for i := range soakNodes {
		running.Go(func() { pester(ctx, site, i) })
	}
	samples := site.disturb(t, length)
	stop()
	running.Wait()

	audience.report(t, length)
	t.Logf("%d origin restarts, %d killed nodes, %d reloads, %d bad clients", site.restarts, site.kills, site.reloads, site.pests.Load())
	for i := range soakNodes {
		reportNode(t, site.node(i))
	}
	for i := range soakNodes - 1 { // the last is the one that is killed
		wantFlat(t, i, samples, length)
		wantIdle(t, site.node(i), idle[i])
	}
	crash := regexp.MustCompile(`(panic|fatal error)(.*\n){0,40}`)
	for _, p := range site.processes {
		if found := crash.FindString(p.text()); found != "" {
			t.Errorf("a node crashed: %s", found)
		}
	}
}

func reportNode(t *testing.T, n *node) {
	s := n.status(t)
	t.Logf("%s: %d MB sent, %d from the origin, %d from peers; %d handovers, %d jumps, %d merges, %d late sends; refusals %v",
		s.Node, s.SentBytes/1e6, s.SourceBytes/1e6, s.PeerBytes/1e6, s.Handovers, s.Jumps, s.Merges, s.LateSends, s.Refusals)
	if s.UsedBytes > s.MemoryBytes {
		t.Errorf("%s uses %d bytes of %d", s.Node, s.UsedBytes, s.MemoryBytes)
	}
}

// wantIdle waits until a node without viewers has let go of what they took.
func wantIdle(t *testing.T, n *node, before usage) {
	const slack = 12 // for gossip and HTTP connections
	var now usage
	defer func() { t.Logf("%s idle: %v before, %v after", n.status(t).Node, before, now) }()
	rtsptest.Eventually(t, fmt.Sprint("the node is back at ", before), func() bool {
		time.Sleep(200 * time.Millisecond)
		now = usageOf(t, n)
		return now.goroutines <= before.goroutines+slack && now.descriptors <= before.descriptors+slack
	})
}
