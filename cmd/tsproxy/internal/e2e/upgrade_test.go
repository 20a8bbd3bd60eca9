//go:build linux && netns

package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

// olderVariable names the binary of an earlier release, by an absolute path.
const olderVariable = "TSPROXY_OLDER_BINARY"

// bothWays runs a test with the older binary upstream of this one, and the other way
// round. It needs a namespace, since direct forwarding takes a fixed port.
func bothWays(t *testing.T, test func(t *testing.T, upstream, downstream release)) {
	older := os.Getenv(olderVariable)
	if older == "" {
		t.Skip(olderVariable + " is not set")
	}
	if !isolated(t) {
		return
	}
	for name, pair := range map[string][2]release{
		"old to new": {{older, "127.0.1.1"}, {binary, "127.0.1.2"}},
		"new to old": {{binary, "127.0.2.1"}, {older, "127.0.2.2"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, pair[0], pair[1])
		})
	}
}

// A release is a binary, and the address that its node is to have.
type release struct{ binary, address string }

func (r release) serve(t *testing.T, source, more string) *node {
	t.Helper()
	const config = "listen: %s:0\nrtp_port: 15554\nchannels: [{name: one, source: %q}]\n%s"
	return serveBy(t, fmt.Sprintf(config, r.address, source, more), r.binary, "serve", "-v")
}

// membership returns the settings by which a node joins the first.
func (r release) membership(first release, forward string) string {
	return fmt.Sprintf("policy: {name: cfs}\ncluster: {bind: %s, join: [%s], key: %q, forward: %s}\n", r.address, first.address, clusterKey, forward)
}

// useRemote watches from a time, pauses, resumes and rewinds.
func useRemote(t *testing.T, url string, at time.Time) *rtsptest.Follower {
	t.Helper()
	f := rtsptest.Follow(rtsptest.Watch(t, url, "udp"))
	if !f.Stamp.Time.Equal(at) {
		t.Errorf("began at %v, want %v", f.Stamp.Time, at)
	}
	f.For(2 * time.Second)
	f.OK("PAUSE")
	if moved, _ := f.Play(); moved != 1 {
		t.Errorf("resumed %d packets on", moved)
	}
	if f.Play("Range: npt=1-"); !f.Stamp.Time.Equal(at.Add(time.Second)) {
		t.Errorf("a seek to 1 s after %v landed at %v", at, f.Stamp.Time)
	}
	f.For(time.Second)
	return f
}

func testForwarding(t *testing.T, forward string) {
	bothWays(t, func(t *testing.T, upstream, downstream release) {
		o, at := startOrigin(t), ago(10*time.Minute)
		holder := upstream.serve(t, o.URL("one"), upstream.membership(upstream, forward))
		rtsptest.Follow(rtsptest.Watch(t, holder.url+startAt(at), "tcp")).For(time.Second)
		asker := downstream.serve(t, o.URL("one"), downstream.membership(upstream, forward))
		awaitSegments(t, asker, 1)

		url := asker.url + startAt(at)
		if forward == "redirect" {
			if url = rtsptest.Dial(t, url).Do("DESCRIBE").Get("Location"); !strings.HasPrefix(url, holder.url) {
				t.Fatalf("redirected to %q", url)
			}
		}
		f := useRemote(t, url, at)
		if s := asker.status(t); s.SourceBytes > 0 || (s.SentPackets > 0) != (forward == "relay") {
			t.Errorf("the node that was asked has %d bytes from the source, and sent %d packets", s.SourceBytes, s.SentPackets)
		}
		if forward == "redirect" {
			return
		}
		if from := f.Last.From.Addr().String(); from != downstream.address {
			t.Errorf("RTP comes from %s", from)
		}
		_ = holder.Process.Kill()
		f.DropDuplicates = forward == "direct"
		f.For(3 * time.Second)
	})
}

func TestNetReleasesRelay(t *testing.T)        { testForwarding(t, "relay") }
func TestNetReleasesRedirect(t *testing.T)     { testForwarding(t, "redirect") }
func TestNetReleasesSendDirectly(t *testing.T) { testForwarding(t, "direct") }

// Names are the same both ways, so each release is elected once.
func TestNetReleasesElectOneHolder(t *testing.T) {
	bothWays(t, func(t *testing.T, first, second release) {
		o := startOrigin(t)
		var nodes []*node
		for i, r := range []release{first, second} {
			nodes = append(nodes, r.serve(t, o.URL("one"), fmt.Sprintf("node: n%d\n", i)+r.membership(first, "relay")))
		}
		awaitMembers(t, nodes)
		awaitRoom(t, nodes)
		wantOneStream(t, o, nodes)
	})
}

func TestNetReleasesAsParentAndChild(t *testing.T) {
	bothWays(t, func(t *testing.T, upstream, downstream release) {
		o, at := startOrigin(t), ago(10*time.Minute)
		child := downstream.serve(t, upstream.serve(t, o.URL("one"), "").url, "")
		rtsptest.Follow(rtsptest.Watch(t, child.url, "tcp")).For(time.Second)
		useRemote(t, child.url+startAt(at), at)
		if plays := o.Stats().Plays; plays != 2 {
			t.Errorf("the origin played %d times, want live and the past", plays)
		}
	})
}
