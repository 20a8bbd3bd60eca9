package proxy_test

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

// keepIdle returns a node whose one feed has had no viewer for long enough to be
// read seldom.
func keepIdle(t *testing.T, source *rtsptest.Source, transport, archive string) node {
	t.Helper()
	n := serve(t, proxy.Channel{Source: source.Start(t).URL(), Transport: transport, Keep: time.Minute, Archive: archive})
	n.awaitWindow(t, 2*time.Second)
	return n
}

// countingSource also tells the step that it has reached.
func countingSource() (*rtsptest.Source, *atomic.Int64) {
	var emitted atomic.Int64
	return &rtsptest.Source{Archive: true, Emit: func(n int) []rtsptest.Emission {
		emitted.Store(int64(n))
		return rtsptest.Emit(0, rtsptest.Numbered(n))
	}}, &emitted
}

func TestIdleFeedServesThePacketThatHasJustAired(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"tcp", "udp"} {
		source, emitted := countingSource()
		n := keepIdle(t, source, transport, "clock")
		head := n.channel().Live
		want := int(head.Sub(source.Time(0))/rtsptest.Step) + 5
		rtsptest.Eventually(t, "it has aired", func() bool { return int(emitted.Load()) > want })
		v, _ := rtsptest.Watch(t, n.url, "tcp", rtsptest.Clock(source.Time(want)), "Seek-Style: First-Prior")
		if got := rtsptest.Number(v.Next()); got != want {
			t.Errorf("over %s: landed %d packets early", transport, want-got)
		}
	}
}

func TestIdleFeedKeepsWhatCameBeforeAHangUp(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"tcp", "udp"} {
		source, emitted := countingSource()
		n := keepIdle(t, source, transport, "none")
		later := emitted.Load() + 8
		rtsptest.Eventually(t, "more has aired", func() bool { return emitted.Load() > later })
		sent := source.Time(int(emitted.Load()) - 1)
		source.HangUp()
		rtsptest.Eventually(t, "the feed has been replaced", func() bool { return len(source.Requests("PLAY")) > 1 })
		if head := n.channel().Segments[0].To; head.Before(sent) {
			t.Errorf("over %s: the last %v were not read", transport, sent.Sub(head))
		}
	}
}

func TestIdleFeedNoticesALongLoss(t *testing.T) {
	t.Parallel()
	var lossFrom atomic.Int64
	source := &rtsptest.Source{Archive: true, Emit: func(n int) []rtsptest.Emission {
		if from := int(lossFrom.Load()); n >= from && n < from+52 {
			return nil
		}
		return rtsptest.Emit(0, rtsptest.Numbered(n))
	}}
	keepIdle(t, source, "tcp", "clock")
	lossFrom.Store(int64(source.Now() + 10))
	rtsptest.Eventually(t, "the feed has been replaced", func() bool { return len(source.Requests("PLAY")) > 1 })
}
