package proxy_test

import (
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

const maxWindow = 2 * time.Second

func TestLongPauseResumesExactlyFromAnArchive(t *testing.T) {
	t.Parallel()
	for name, archive := range map[string]string{"auto": "", "template": "?playseek={start:YmdHMS}-"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := serve(t, proxy.Channel{Source: startOrigin(t, time.Hour, "").URL("one"), MaxWindow: maxWindow, Archive: archive})
			f := watch(t, n.url, "udp")
			f.For(700 * ms)
			f.OK("PAUSE")
			time.Sleep(3 * maxWindow)
			wantResume(t, f)
			f.For(2 * time.Second)
			if s := n.Status(); s.Handovers == 0 || s.Jumps != 0 {
				t.Errorf("%d handovers and %d jumps", s.Handovers, s.Jumps)
			}
		})
	}
}

func TestLongPauseResumesAtTheOldestPointWithoutAnArchive(t *testing.T) {
	t.Parallel()
	n := serve(t, proxy.Channel{Source: startOrigin(t, 0, "").URL("one"), MaxWindow: maxWindow})
	f := watch(t, n.url, "tcp")
	f.For(300 * ms)
	f.OK("PAUSE")
	time.Sleep(3 * maxWindow)
	before := n.channel().Segments[0]
	moved, _ := f.Play()
	after := n.channel().Segments[0]
	if at := f.Stamp.Time; moved <= 1 || at.Nanosecond() != 0 || at.Before(before.From) || at.After(after.From.Add(time.Second)) {
		t.Fatalf("resumed %d packets on, at %v; the tail was at %v", moved, at, before.From)
	}
	f.For(2 * maxWindow) // at the very limit, without falling off again
}

func TestOutageOfTheOrigin(t *testing.T) {
	t.Parallel()
	// An address of its own, so that no other test takes the port meanwhile.
	o := startOrigin(t, time.Hour, "127.0.0.9:0")
	f := watch(t, serve(t, proxy.Channel{Source: o.URL("one")}).url, "udp")
	f.For(500 * ms)
	o.Close()
	time.Sleep(time.Second)
	startOrigin(t, time.Hour, o.Addr())
	f.For(3 * time.Second)
}

func TestHierarchy(t *testing.T) {
	t.Parallel()
	o, at := startOrigin(t, time.Hour, ""), ago(time.Minute)
	parent := serve(t, proxy.Channel{Source: o.URL("one")})
	var last *rtsptest.Follower
	for range 2 {
		child := serve(t, proxy.Channel{Source: parent.url, MaxWindow: maxWindow})
		last = watch(t, from(child.url, at), "udp")
		wantAt(t, last, at)
		last.For(time.Second)
		if held := child.channel().Segments[0].From; !held.Equal(at) {
			t.Errorf("the child has the packet of %v under %v", at, held)
		}
	}
	last.OK("PAUSE")
	time.Sleep(3 * maxWindow)
	wantResume(t, last)
	last.For(time.Second)
	if plays := o.Stats().Plays; plays != 1 {
		t.Errorf("the origin played %d times", plays)
	}
}
