package proxy_test

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
	"github.com/tsproxy/tsproxy/verdict"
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

// A script is a policy that stores all, and gives one order to every segment when told.
type script struct {
	order atomic.Pointer[func(verdict.Segment) verdict.Order]
}

func (*script) Decide(verdict.Request, *verdict.State) verdict.Verdict {
	return verdict.Verdict{Action: verdict.Store, Part: verdict.S}
}

func (p *script) Review(s *verdict.State) (plan verdict.Plan) {
	if order := p.order.Swap(nil); order != nil {
		for _, segment := range s.Segments {
			o := (*order)(segment)
			o.Segment = segment.ID
			plan.Orders = append(plan.Orders, o)
		}
	}
	return plan
}

func TestViewerIsExactWhenItsSegmentIsDroppedOrCut(t *testing.T) {
	t.Parallel()
	for name, order := range map[string]func(verdict.Segment) verdict.Order{
		"dropped": func(verdict.Segment) verdict.Order { return verdict.Order{Fate: verdict.Drop} },
		"cut ahead of it": func(s verdict.Segment) verdict.Order {
			return verdict.Order{Fate: verdict.Grow, Part: verdict.S, Cuts: []verdict.Span{{From: s.Viewers[0].At, To: s.To}}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			policy := &script{}
			n := start(t, proxy.Config{Policy: policy, Channels: []proxy.Channel{{Name: "one", Source: startOrigin(t, time.Hour, "").URL("one")}}})
			f := watch(t, from(n.url, ago(time.Minute)), "tcp")
			f.For(500 * ms)
			f.OK("PAUSE")
			n.awaitWindow(t, 5*time.Second)
			wantResume(t, f)
			policy.order.Store(&order)
			f.For(6 * time.Second)
			if n.Status().Handovers == 0 {
				t.Error("there was no handover")
			}
		})
	}
}

func TestSegmentsMergeAndOneFeedCloses(t *testing.T) {
	t.Parallel()
	o, at := startOrigin(t, time.Hour, ""), ago(time.Minute)
	n := serve(t, proxy.Channel{Source: o.URL("one")})
	ahead, behind := watch(t, from(n.url, at.Add(3*time.Second)), "tcp"), watch(t, from(n.url, at), "udp")
	behind.For(4 * time.Second)
	rtsptest.Eventually(t, "one feed is left", func() bool { return o.Stats().Playing == 1 && len(n.channel().Segments) == 1 })
	behind.For(time.Second)
	ahead.For(5 * time.Second)
	if plays := o.Stats().Plays; plays != 2 {
		t.Errorf("the origin played %d times", plays)
	}
}

func TestOutageOfTheOrigin(t *testing.T) {
	t.Parallel()
	for _, archive := range []time.Duration{time.Hour, 0} {
		for _, keep := range []time.Duration{time.Minute, 0} {
			t.Run(fmt.Sprint("archive ", archive, " keep ", keep), func(t *testing.T) {
				t.Parallel()
				// An address of its own, so that no other test takes the port meanwhile.
				o := startOrigin(t, archive, "127.0.0.9:0")
				n := serve(t, proxy.Channel{Source: o.URL("one"), Keep: keep})
				f := watch(t, n.url, "udp")
				f.For(500 * ms)
				o.Close()
				time.Sleep(2 * time.Second)
				startOrigin(t, archive, o.Addr())
				if archive == 0 {
					for f.Step() == 1 {
						continue
					}
					if f.Stamp.Time.Nanosecond() != 0 {
						t.Errorf("went on at %v, which is no key frame", f.Stamp.Time)
					}
				}
				f.For(5 * time.Second)
			})
		}
	}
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
