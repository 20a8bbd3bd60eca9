package proxy_test

import (
	"sync"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

// The core's tests cover its part. This one shows that pacing, RTP timestamps and a
// session's npt keep up. All nodes share the clock, so it does not run in parallel.
func TestStepOfTheSystemClockHarmsNoSession(t *testing.T) {
	type session struct {
		*rtsptest.Viewer
		node        node
		first, last rtsptest.Packet
	}
	sessions := map[string]*session{}
	for name, source := range map[string]*rtsptest.Source{"timed": {Archive: true}, "untimed": {}} {
		s := &session{node: serve(t, proxy.Channel{Source: source.Start(t).URL()})}
		s.Viewer, _ = rtsptest.Watch(t, s.node.url, "tcp")
		s.first = s.Next()
		s.last, sessions[name] = s.first, s
	}
	// readOn takes what has come, and half a second more.
	readOn := func() {
		for name, s := range sessions {
			for range len(s.Packets) + 50 {
				p := s.Next()
				want := rtsptest.Numbered(rtsptest.Number(p)).Timestamp - rtsptest.Numbered(rtsptest.Number(s.last)).Timestamp
				if rtsptest.Number(p) != rtsptest.Number(s.last)+1 || p.SequenceNumber != s.last.SequenceNumber+1 || p.Timestamp-s.last.Timestamp != want {
					t.Fatalf("%s: packet %d with %v follows %d with %v", name, rtsptest.Number(p), p.Header, rtsptest.Number(s.last), s.last.Header)
				}
				s.last = p
			}
		}
	}

	var offset time.Duration
	defer func() { proxy.StepClock(-offset) }()
	for _, step := range []time.Duration{time.Hour, -365 * 24 * time.Hour} {
		readOn()
		proxy.StepClock(step)
		offset += step
		for name, want := range map[string]time.Duration{"timed": 0, "untimed": offset} {
			if off := time.Until(sessions[name].node.channel().Live); (off - want).Abs() > time.Minute {
				t.Errorf("%s: live is %v from the true time, want %v", name, off, want)
			}
		}
	}
	readOn()

	for name, s := range sessions {
		first := rtsptest.FirstSequence(s.OK("PLAY", "Range: npt=0-"))
		p := s.Next()
		for p.SequenceNumber != first {
			p = s.Next()
		}
		if got, want := rtsptest.Number(p), rtsptest.Number(s.first); got != want {
			t.Errorf("%s: npt 0 is packet %d, and was %d", name, got, want)
		}
	}
}

func TestSourceTimeout(t *testing.T) {
	t.Parallel()
	// The default of 5 s would give the opposite reply in each case.
	for _, tc := range []struct {
		slowAt         string
		delay, timeout time.Duration
		want           int
	}{
		{"DESCRIBE", 4 * time.Second, 200 * ms, 504}, {"DESCRIBE", 5500 * ms, time.Minute, 200},
		{"PLAY", 4 * time.Second, 200 * ms, 504}, {"PLAY", 5500 * ms, time.Minute, 200},
	} {
		t.Run(tc.slowAt+" within "+tc.timeout.String(), func(t *testing.T) {
			t.Parallel()
			var once sync.Once
			source := (&rtsptest.Source{Intercept: func(m rtsptest.Message) string {
				if m.Method == tc.slowAt {
					once.Do(func() { time.Sleep(tc.delay) })
				}
				return ""
			}}).Start(t)
			v := rtsptest.Dial(t, serve(t, proxy.Channel{Source: source.URL(), SourceTimeout: tc.timeout}).url)
			reply := v.Do("SETUP", "Transport: RTP/AVP/TCP")
			if reply.Status == 200 {
				reply = v.Do("PLAY")
			}
			if reply.Status != tc.want {
				t.Errorf("got %s: %s", reply.Line, reply.Body)
			}
		})
	}
}
