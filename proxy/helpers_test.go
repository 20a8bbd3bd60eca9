package proxy_test

import (
	"flag"
	"log/slog"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

func TestMain(m *testing.M) {
	// These tests mostly wait for media, which comes at normal speed.
	parallel := "24"
	if build, ok := debug.ReadBuildInfo(); ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		parallel = "10" // or nodes are so slow that their peers give them up
	}
	_ = flag.Set("test.parallel", parallel)
	// A probe that is under way outlives memberlist's Shutdown by up to some seconds, and ends by itself.
	const memberlist = "github.com/hashicorp/memberlist.(*Memberlist)."
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction(memberlist+"probeNode"), goleak.IgnoreAnyFunction(memberlist+"sendPingAndWaitForAck"))
}

const (
	bitrate = 600_000
	ms      = time.Millisecond
)

// startOrigin serves the channel one, which has a key frame on each whole second.
func startOrigin(t *testing.T, archive time.Duration, address string) *origin.Server {
	t.Helper()
	o, err := origin.Start(origin.Config{Listen: address, Archive: archive, Channels: []origin.Channel{{Name: "one", Bitrate: bitrate}}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(o.Close)
	return o
}

type node struct {
	*proxy.Node
	url string // of the channel one
}

func start(t *testing.T, config proxy.Config) node {
	t.Helper()
	if config.Listen == "" {
		config.Listen = "127.0.0.1:0"
	}
	if config.Logger == nil {
		config.Logger = slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelDebug})).With("node", config.Node)
	}
	n, err := proxy.Start(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.Close)
	return node{n, "rtsp://" + n.Addr().String() + "/one"}
}

// serve starts a node whose only channel is called one.
func serve(t *testing.T, channel proxy.Channel) node {
	t.Helper()
	channel.Name = "one"
	return start(t, proxy.Config{Channels: []proxy.Channel{channel}})
}

func (n node) channel() proxy.ChannelStatus { return n.Status().Channels[0] }

// awaitWindow waits until the newest segment is so long.
func (n node) awaitWindow(t *testing.T, length time.Duration) (s proxy.SegmentStatus) {
	t.Helper()
	rtsptest.Eventually(t, "the window has grown", func() bool {
		if segments := n.channel().Segments; len(segments) > 0 {
			s = segments[len(segments)-1]
		}
		return s.To.Sub(s.From) >= length
	})
	return s
}

func watch(t *testing.T, url, transport string, headers ...string) *rtsptest.Follower {
	t.Helper()
	return rtsptest.Follow(rtsptest.Watch(t, url, transport, headers...))
}

func ago(d time.Duration) time.Time { return time.Now().Add(-d).Truncate(time.Second).UTC() }

func from(url string, t time.Time) string { return url + "?start=" + t.UTC().Format(time.RFC3339Nano) }

func wantAt(t *testing.T, f *rtsptest.Follower, want time.Time) {
	t.Helper()
	if !f.Stamp.Time.Equal(want) {
		t.Fatalf("landed at %v, want %v", f.Stamp.Time.UTC(), want.UTC())
	}
}

func wantResume(t *testing.T, f *rtsptest.Follower) {
	t.Helper()
	if moved, _ := f.Play(); moved != 1 {
		t.Fatalf("resumed %d packets on", moved)
	}
}

// wantNumbered reads so many packets of a rtsptest.Source without a break.
func wantNumbered(t *testing.T, v *rtsptest.Viewer, count int) {
	t.Helper()
	last := v.Next()
	for range count {
		p := v.Next()
		if rtsptest.Number(p) != rtsptest.Number(last)+1 || p.SequenceNumber != last.SequenceNumber+1 || p.SSRC != last.SSRC {
			t.Fatalf("packet %d with %v follows %d with %v", rtsptest.Number(p), p.Header, rtsptest.Number(last), last.Header)
		}
		last = p
	}
}
