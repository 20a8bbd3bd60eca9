//go:build unix

package e2e

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

const clusterKey = "MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="

func startCluster(t testing.TB, o *origin.Server, size int, policy, forward string) (nodes []*node) {
	t.Helper()
	join := ""
	for i := range size {
		nodes = append(nodes, serve(t, fmt.Sprintf(`
listen: 127.0.0.1:0
node: n%d
policy: {name: %s}
channels: [{name: one, source: %q}]
cluster: {bind: "127.0.0.1:0", join: [%s], key: %q, forward: %s}
`, i, policy, o.URL("one"), join, clusterKey, forward)))
		join = fmt.Sprintf("%q", nodes[0].gossip)
	}
	if awaitMembers(t, nodes); policy != "cfa" {
		awaitRoom(t, nodes)
	}
	return nodes
}

func awaitRoom(t testing.TB, nodes []*node) {
	t.Helper()
	rtsptest.Eventually(t, "every node offers room", func() bool {
		return !slices.ContainsFunc(nodes, func(n *node) bool {
			return slices.ContainsFunc(n.members(t), func(m proxy.MemberStatus) bool { return m.RoomBytes == 0 })
		})
	})
}

// watchTogether sends PLAY to every node at the same instant.
func watchTogether(t testing.TB, nodes []*node, query string) []*rtsptest.Follower {
	t.Helper()
	viewers := make([]*rtsptest.Viewer, len(nodes))
	for i, n := range nodes {
		viewers[i] = rtsptest.Dial(t, n.url+query)
		viewers[i].Setup(0, "tcp")
	}
	var playing sync.WaitGroup
	for _, v := range viewers {
		playing.Go(func() { fmt.Fprintf(v.Conn, "PLAY %s RTSP/1.0\r\nCSeq: 9\r\nSession: %s\r\n\r\n", v.URL, v.Session) })
	}
	playing.Wait()
	followers := make([]*rtsptest.Follower, len(viewers))
	for i, v := range viewers {
		followers[i] = rtsptest.Follow(v, rtsptest.Take(t, v.Messages))
	}
	return followers
}

// holder returns the index of the node that is fed by the origin.
func holder(t testing.TB, nodes []*node) (index int) {
	t.Helper()
	rtsptest.Eventually(t, "one node is fed by the origin", func() bool {
		var before []int64
		for _, n := range nodes {
			before = append(before, n.status(t).SourceBytes)
		}
		time.Sleep(200 * time.Millisecond)
		fed := 0
		for i, n := range nodes {
			if n.status(t).SourceBytes > before[i] {
				fed, index = fed+1, i
			}
		}
		return fed == 1
	})
	return index
}

func TestSixNodesDrawOneStream(t *testing.T) {
	t.Parallel()
	for _, policy := range []string{"cfe", "cfs", "gap"} {
		t.Run(policy, func(t *testing.T) {
			t.Parallel()
			o := startOrigin(t)
			wantOneStream(t, o, startCluster(t, o, 6, policy, "relay"))
		})
	}
}

// wantOneStream asks every node at once for the past, and then for live.
func wantOneStream(t *testing.T, o *origin.Server, nodes []*node) {
	t.Helper()
	for round, query := range []string{startAt(ago(10 * time.Minute)), ""} {
		for _, f := range watchTogether(t, nodes, query) {
			f.For(time.Second)
		}
		// For the past, the holder opens one more for a moment, to get its peers ahead of their viewers.
		rtsptest.Eventually(t, "there is one stream for each position", func() bool { return o.Stats().Playing == int64(round+1) })
		if s := o.Stats(); s.Peak > int64(round+2) {
			t.Fatalf("after %q the origin has sent %d streams at once", query, s.Peak)
		}
	}
}

func TestCfACopiesFromAPeer(t *testing.T) {
	t.Parallel()
	o, query := startOrigin(t), startAt(ago(time.Minute))
	nodes := startCluster(t, o, 2, "cfa", "relay")
	rtsptest.Follow(rtsptest.Watch(t, nodes[0].url+query, "tcp")).For(time.Second)
	awaitSegments(t, nodes[1], 1)
	rtsptest.Follow(rtsptest.Watch(t, nodes[1].url+query, "tcp")).For(time.Second)
	awaitSegments(t, nodes[0], 2)
	if s := nodes[1].status(t); s.SourceBytes > 0 || s.PeerBytes == 0 {
		t.Errorf("the second node has %d bytes from the source, and %d from the first", s.SourceBytes, s.PeerBytes)
	}
}

// awaitSegments waits until n knows of so many nodes that advertise a segment.
func awaitSegments(t testing.TB, n *node, holders int) {
	t.Helper()
	rtsptest.Eventually(t, "the segment is advertised", func() bool {
		return len(slices.DeleteFunc(n.members(t), func(m proxy.MemberStatus) bool { return len(m.Segments) == 0 })) == holders
	})
}

// failOver ends the holder three times, with a viewer on every node, and returns
// the longest stall of the viewer on the last.
func failOver(t testing.TB, o *origin.Server, signal syscall.Signal, query string, settle time.Duration) time.Duration {
	nodes := startCluster(t, o, 4, "cfe", "relay")
	viewers := watchTogether(t, nodes, query)
	for len(nodes) > 1 {
		for _, f := range viewers {
			f.For(settle)
		}
		i := holder(t, nodes)
		if err := nodes[i].Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		nodes, viewers = slices.Delete(nodes, i, i+1), slices.Delete(viewers, i, i+1)
	}
	last := viewers[0]
	for killed := time.Now(); last.Last.Arrived.Sub(killed) < 2*time.Second; {
		last.For(100 * time.Millisecond)
	}
	return last.Stall
}

func failOvers(each func(name string, signal syscall.Signal, query string)) {
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGSTOP} {
		name := strings.Fields(signal.String())[0]
		each(name+"-live", signal, "")
		each(name+"-shifted", signal, "?shift=5m")
	}
}

func TestViewersOutliveThreeHolders(t *testing.T) {
	t.Parallel()
	failOvers(func(name string, signal syscall.Signal, query string) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			t.Log("the longest stall was", failOver(t, startOrigin(t), signal, query, 2*time.Second))
		})
	})
}

func BenchmarkFailover(b *testing.B) {
	failOvers(func(name string, signal syscall.Signal, query string) {
		for _, start := range []string{"packet", "key-frame"} { // at which the origin starts
			b.Run(name+"-"+start, func(b *testing.B) {
				o, err := origin.Start(origin.Config{Archive: time.Hour, KeyFramesOnly: start != "packet", Channels: []origin.Channel{{Name: "one"}}})
				if err != nil {
					b.Fatal(err)
				}
				defer o.Close()
				var longest time.Duration
				for b.Loop() {
					longest = max(longest, failOver(b, o, signal, query, 8*time.Second+rand.N(time.Second)))
				}
				b.ReportMetric(longest.Seconds()*1000, "stall-ms")
			})
		}
	})
}

func TestRedirect(t *testing.T) {
	t.Parallel()
	o, at := startOrigin(t), ago(time.Minute)
	nodes := startCluster(t, o, 3, "cfs", "redirect")
	var served []string
	for _, n := range nodes {
		url := n.url + startAt(at)
		if reply := rtsptest.Dial(t, url).Do("DESCRIBE"); reply.Status == 302 {
			url = reply.Get("Location")
			rtsptest.Dial(t, url).OK("DESCRIBE") // and no second redirect
		}
		if f := rtsptest.Follow(rtsptest.Watch(t, url, "udp")); !f.Stamp.Time.Equal(at) {
			t.Errorf("%s began at %v", url, f.Stamp.Time)
		}
		served = append(served, strings.Split(url, "?")[0])
	}
	if plays := o.Stats().Plays; plays != 1 || len(slices.Compact(served)) != 1 {
		t.Errorf("the origin played %d times, for viewers at %q", plays, served)
	}
}

func TestForgedPeerGetsNoPrivileges(t *testing.T) {
	t.Parallel()
	o := startOrigin(t)
	n := startCluster(t, o, 1, "cfe", "relay")[0]
	for _, claim := range []string{"n1", fmt.Sprint("n1 elected ", time.Now().Unix(), " ", strings.Repeat("0", 64))} {
		if reply := rtsptest.Dial(t, n.url).Do("SETUP", "Transport: RTP/AVP/TCP", "X-Tsproxy-Peer: "+claim); reply.Status != 403 {
			t.Errorf("%q got %s", claim, reply.Line)
		}
	}
}
