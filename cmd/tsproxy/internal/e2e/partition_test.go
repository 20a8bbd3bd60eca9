//go:build linux && netns

package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

// startRegion starts nodes around a router, which has the origin and the viewers.
func startRegion(t *testing.T, size int) (o *origin.Server, nodes []*node) {
	here(t).sh("ip addr add 10.77.0.1/32 dev lo")
	o, err := origin.Start(origin.Config{Listen: "10.77.0.1:554", Archive: time.Hour, Channels: []origin.Channel{{Name: "one", Bitrate: 300_000}}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(o.Close)
	for i := 1; i <= size; i++ {
		h := newHost(t)
		nodes = append(nodes, h.serve(fmt.Sprintf(`
listen: %[1]s:8554
channels: [{name: one, source: "rtsp://10.77.0.1/one"}]
cluster: {bind: "%[1]s:7946", join: ["10.77.1.2:7946"], key: %q}
`, here(t).attach(h, i), clusterKey)))
	}
	awaitMembers(t, nodes)
	return o, nodes
}

func filter(t *testing.T, rules string) {
	here(t).sh("nft flush ruleset; nft 'table ip fault { chain forward { type filter hook forward priority 0; %s }; }'", rules)
}

// holders counts the fed L1 segments that a node knows of.
func holders(t *testing.T, n *node) (count int) {
	for _, m := range n.members(t) {
		count += len(slices.DeleteFunc(m.Segments, func(s proxy.SegmentStatus) bool { return s.Part != "L1" || !s.Fed }))
	}
	return count
}

func TestNetPartition(t *testing.T) {
	if !isolated(t) {
		return
	}
	o, nodes := startRegion(t, 4)
	viewers := watchTogether(t, nodes, "?shift=5m")
	play := func(d time.Duration) {
		for _, f := range viewers {
			f.For(d)
		}
	}
	play(2 * time.Second)

	filter(t, "ip saddr 10.77.1.0-10.77.2.255 ip daddr 10.77.3.0-10.77.4.255 drop; ip saddr 10.77.3.0-10.77.4.255 ip daddr 10.77.1.0-10.77.2.255 drop;")
	rtsptest.Eventually(t, "each side stands alone, with a holder", func() bool {
		play(200 * time.Millisecond)
		return !slices.ContainsFunc(nodes, func(n *node) bool { return len(n.members(t)) != 2 || holders(t, n) != 1 })
	})

	filter(t, "")
	healed := time.Now()
	rtsptest.Eventually(t, "there is one holder again", func() bool {
		return !slices.ContainsFunc(nodes, func(n *node) bool { return len(n.members(t)) != 4 || holders(t, n) != 1 })
	})
	t.Logf("one holder %v after healing", time.Since(healed).Round(100*time.Millisecond))
	play(time.Since(healed) + 7*time.Second)
	t.Logf("%d streams from the origin", o.Stats().Playing)
}

func TestNetLossOfGossip(t *testing.T) {
	if !isolated(t) {
		return
	}
	_, nodes := startRegion(t, 4)
	filter(t, "meta l4proto { tcp, udp } th dport 7946 numgen random mod 100 < 5 counter drop;")
	for round := 1; round <= 12; round++ {
		rtsptest.Watch(t, nodes[round%4].url+startAt(ago(time.Duration(round)*4*time.Minute)), "tcp")
		rtsptest.Eventually(t, "every node knows every segment", func() bool {
			return !slices.ContainsFunc(nodes, func(n *node) bool { return holders(t, n) != round })
		})
	}
	rtsptest.Eventually(t, "gossip has been lost", func() bool {
		return here(t).sh("nft list ruleset | grep -c 'packets [1-9]' || true") == "1"
	})
}
