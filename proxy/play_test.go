package proxy_test

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

func TestPauseResumeAndSeek(t *testing.T) {
	t.Parallel()
	for _, listen := range []string{"127.0.0.1:0", "[::1]:0"} {
		for _, transport := range []string{"udp", "tcp"} {
			t.Run(listen+transport, func(t *testing.T) {
				t.Parallel()
				if l, err := net.Listen("tcp", listen); err != nil {
					t.Skip(err)
				} else {
					l.Close()
				}
				o := startOrigin(t, 0, listen)
				n := start(t, proxy.Config{Listen: listen, Channels: []proxy.Channel{{Name: "one", Source: o.URL("one"), Keep: time.Minute}}})
				tail := n.awaitWindow(t, 2500*ms).From
				f := watch(t, n.url, transport)
				began := f.Stamp.Time
				if began.Nanosecond() != 0 || began.Sub(tail) < 2*time.Second {
					t.Fatalf("live began at %v, %v after the tail", began, began.Sub(tail))
				}
				for range 3 {
					f.For(150 * ms)
					f.OK("PAUSE")
					time.Sleep(100 * ms)
					wantResume(t, f)
				}
				for _, offset := range []time.Duration{1999 * ms, 0, time.Second, 400 * ms} {
					f.Play(rtsptest.Clock(tail.Add(offset)))
					wantAt(t, f, tail.Add(offset.Truncate(time.Second)))
					f.For(100 * ms)
				}
				f.Play("Range: npt=0.3-")
				wantAt(t, f, began)
				f.Play("Range: npt=beginning-")
				wantAt(t, f, tail)
				if f.Play("Range: npt=end-"); f.Stamp.Time.Before(began) {
					t.Errorf("live is at %v", f.Stamp.Time)
				}
				if plays := o.Stats().Plays; plays != 1 {
					t.Errorf("the origin played %d times", plays)
				}
			})
		}
	}
}

func TestTwentyViewersCostOneOriginSession(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, time.Hour, "")
	n := serve(t, proxy.Channel{Source: o.URL("one")})
	if rtsptest.Dial(t, n.url).OK("DESCRIBE"); o.Stats().Plays != 0 {
		t.Fatal("DESCRIBE started a feed")
	}
	t.Run("viewers", func(t *testing.T) {
		for i := range 20 {
			t.Run(fmt.Sprint(i), func(t *testing.T) {
				t.Parallel()
				f := watch(t, n.url, []string{"udp", "tcp"}[i%2])
				f.For(500 * ms)
				f.OK("TEARDOWN")
			})
			if i == 0 {
				defer watch(t, n.url, "tcp").For(0) // holds the feed while the others wait their turn
			}
		}
	})
	if plays := o.Stats().Plays; plays != 1 {
		t.Errorf("the origin played %d times", plays)
	}
	rtsptest.Eventually(t, "the feed closes", func() bool { return o.Stats().Playing == 0 })
}

func TestPositionsThatCannotBeHadAreClamped(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, 0, "")
	n := serve(t, proxy.Channel{Source: o.URL("one"), Keep: time.Minute})
	tail := n.awaitWindow(t, 2*time.Second).From
	f := watch(t, n.url+"?shift=1h", "tcp")
	wantAt(t, f, tail)
	_, reply := f.Play(rtsptest.Clock(ago(-time.Hour)))
	if want := f.Stamp.Time.UTC().Format("clock=20060102T150405Z-"); !f.Stamp.Time.After(tail) || reply.Get("Range") != want {
		t.Errorf("the future gave %s, and media from %s", reply.Get("Range"), want)
	}
}

func TestShiftAndStartComeFromTheArchive(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, time.Hour, "")
	n := serve(t, proxy.Channel{Source: o.URL("one")})
	earliest := ago(90 * time.Second)
	if at := watch(t, n.url+"?shift=90s", "udp").Stamp.Time; at.Before(earliest) || at.After(ago(90*time.Second)) {
		t.Errorf("a shift of 90 s began %v ago", time.Since(at))
	}
	at := ago(10 * time.Minute)
	wantAt(t, watch(t, from(n.url, at.Add(700*ms)), "udp"), at)
	if behind := time.Since(watch(t, from(n.url, ago(5*time.Hour)), "tcp").Stamp.Time); (behind - time.Hour).Abs() > time.Minute {
		t.Errorf("before the archive of an hour, play began %v ago", behind)
	}
}

func TestRangeEnds(t *testing.T) {
	t.Parallel()
	n := serve(t, proxy.Channel{Source: startOrigin(t, time.Hour, "").URL("one")})
	at := ago(time.Minute)
	url := from(n.url, at) + "&end=" + at.Add(time.Second).Format(time.RFC3339)
	if sdp := rtsptest.Dial(t, url).OK("DESCRIBE").Body; !strings.Contains(sdp, "a=range:npt=0-1.000\r\n") {
		t.Errorf("no length in %q", sdp)
	}
	f := watch(t, url, "tcp", "x-mayNotify:")
	if notice := rtsptest.Take(t, f.Messages); notice.Method != "ANNOUNCE" || notice.Get("x-notice") != `2101 "End-of-Stream Reached"` {
		t.Fatalf("got %v", notice)
	}
	for len(f.Packets) > 0 {
		f.Step()
	}
	if left := at.Add(time.Second).Sub(f.Stamp.Time); left <= 0 || left > 30*ms {
		t.Errorf("the last packet is %v before the end", left)
	}
	for {
		if _, bye := rtsptest.Take(t, f.Reports).(*rtcp.Goodbye); bye {
			break
		}
	}
	if _, err := f.Conn.Write([]byte("RTSP/1.0 501 Not Implemented\r\nCSeq: 1\r\n\r\n")); err != nil {
		t.Fatal(err)
	}
	f.Play("Range: npt=0-")
	wantAt(t, f, at)
}

type oneProgramme epg.Programme

func (g oneProgramme) At(channel string, t time.Time) (epg.Programme, bool) {
	return epg.Programme(g), channel == "one.example" && !t.Before(g.Start)
}

func TestFourViewersStartOverOnOneOriginSession(t *testing.T) {
	t.Parallel()
	o, began := startOrigin(t, time.Hour, ""), ago(7*time.Minute)
	n := start(t, proxy.Config{
		Channels: []proxy.Channel{{Name: "one", Source: o.URL("one"), GuideID: "one.example"}},
		Guide:    oneProgramme{Start: began, Stop: began.Add(45 * time.Minute)},
	})
	url := n.url + "?start=programme"
	if sdp := rtsptest.Dial(t, url).OK("DESCRIBE").Body; !strings.Contains(sdp, "a=range:npt=0-2700.000\r\n") {
		t.Errorf("no length in %q", sdp)
	}
	for range 4 {
		f := watch(t, url, "udp")
		wantAt(t, f, began)
		f.For(2 * time.Second)
	}
	if plays := o.Stats().Plays; plays != 1 {
		t.Errorf("the origin played %d times", plays)
	}
}

func TestKeepHoldsItsWindow(t *testing.T) {
	t.Parallel()
	n := serve(t, proxy.Channel{Source: startOrigin(t, 0, "").URL("one"), Keep: 2 * time.Second, MaxWindow: 2 * time.Second})
	first := n.awaitWindow(t, 2*time.Second).From
	rtsptest.Eventually(t, "the window slides", func() bool {
		s := n.channel().Segments[0]
		if s.To.Sub(s.From) < 2*time.Second {
			t.Fatalf("only %v is held", s.To.Sub(s.From))
		}
		// On top come a second to the key frame, and less to the start of its chunk.
		return s.From.Sub(first) > 2*time.Second && s.To.Sub(s.From) < 4*time.Second
	})
}

func TestLiveViewerLosesNothingWhenMemoryIsFull(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, 0, "")
	config := proxy.Config{Memory: 2 << 20}
	for _, name := range []string{"one", "b", "c", "d", "e", "f", "g", "h"} {
		config.Channels = append(config.Channels, proxy.Channel{Name: name, Source: o.URL("one"), Keep: time.Hour})
	}
	n := start(t, config)
	watch(t, n.url, "tcp").For(7 * time.Second)
	if s := n.Status(); s.UsedBytes > s.MemoryBytes || s.SourceBytes < s.MemoryBytes*3/2 {
		t.Errorf("%d bytes came in, and %d of %d are in use", s.SourceBytes, s.UsedBytes, s.MemoryBytes)
	}
}

func TestFFmpegIsNotLeftPausedByARangeThatCannotBeRead(t *testing.T) {
	t.Parallel()
	f := watch(t, serve(t, proxy.Channel{Source: startOrigin(t, 0, "").URL("one")}).url, "tcp")
	f.OK("PAUSE")
	if reply := f.Do("PLAY", "Range: npt=1.2.3-"); reply.Status != 457 {
		t.Errorf("a box gets %s", reply.Line)
	}
	if moved, _ := f.Play("Range: npt=1.2.3-", "User-Agent: Lavf61.7.100"); moved != 1 {
		t.Errorf("FFmpeg goes on %d packets further", moved)
	}
}
