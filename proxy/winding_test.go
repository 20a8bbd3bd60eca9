package proxy_test

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

func newDecoder(t *testing.T, url string) *decoder {
	t.Helper()
	d := &decoder{Viewer: rtsptest.Dial(t, url), t: t, counters: map[uint16]int64{}, pcr: -1}
	d.Setup(0, "tcp")
	d.play("x-mayNotify:")
	return d
}

func (d *decoder) wantNotice(code string) {
	d.t.Helper()
	if m := rtsptest.Take(d.t, d.Messages); !strings.HasPrefix(m.Get("x-notice"), code) || m.Get("Scale") != "1" {
		d.t.Errorf("the notice is %q with Scale %q, want %s", m.Get("x-notice"), m.Get("Scale"), code)
	}
}

// eachWay runs a test at a node in front of an origin with two minutes of archive, and at its child.
func eachWay(t *testing.T, test func(*testing.T, *origin.Server, node)) {
	t.Parallel()
	t.Run("alone", func(t *testing.T) {
		t.Parallel()
		o := startOrigin(t, 2*time.Minute, "")
		test(t, o, serve(t, proxy.Channel{Source: o.URL("one")}))
	})
	t.Run("through a parent", func(t *testing.T) {
		t.Parallel()
		o := startOrigin(t, 2*time.Minute, "")
		test(t, o, serve(t, proxy.Channel{Source: serve(t, proxy.Channel{Source: o.URL("one")}).url}))
	})
}

func TestFastForwardThroughTheArchiveEndsInLive(t *testing.T) {
	eachWay(t, func(t *testing.T, o *origin.Server, n node) {
		d := newDecoder(t, from(n.url, ago(100*time.Second)))
		began, before := time.Now(), o.Stats().Bytes
		if scale := d.play("Scale: 16").Get("Scale"); scale != "16" {
			t.Fatalf("Scale is %s", scale)
		}
		aired, took := d.untilNormal()
		if aired.Before(began) || took < 5*time.Second || d.pictures < 5 {
			t.Errorf("went on %v after it began to wind, after %v and %d pictures", aired.Sub(began), took, d.pictures)
		}
		d.wantNotice("2103")
		// The feed that it has left lingers, at the parent too.
		if most := bitrate / 8 * (2*time.Since(began).Seconds() + 3); float64(o.Stats().Bytes-before) > most {
			t.Errorf("the origin has sent %d bytes, over %.0f", o.Stats().Bytes-before, most)
		}
	})
}

func TestRewindReachesTheStartOfTheArchive(t *testing.T) {
	eachWay(t, func(t *testing.T, _ *origin.Server, n node) {
		d, began := newDecoder(t, n.url), time.Now()
		d.play("Scale: -32")
		if aired, _ := d.untilNormal(); began.Sub(aired) < 90*time.Second || d.pictures < 4 {
			t.Errorf("went on %v before it began to wind, after %d pictures", began.Sub(aired), d.pictures)
		}
		d.wantNotice("2104")
	})
}

func TestPlayGoesOnAtThePictureThatAWindShows(t *testing.T) {
	eachWay(t, func(t *testing.T, _ *origin.Server, n node) {
		start := ago(110 * time.Second)
		d := newDecoder(t, from(n.url, start))
		d.play("Scale: 8")
		first := d.last.Timestamp
		for d.pictures < 6 {
			d.next()
		}
		d.OK("PAUSE")
		d.play()
		wound := 8 * time.Duration(d.last.Timestamp-first) * time.Second / 90000
		if aired, _ := d.untilNormal(); aired.Sub(start) < 5*time.Second || aired.Sub(start) > wound+2*time.Second {
			t.Errorf("went on %v after the start, and has wound %v", aired.Sub(start), wound)
		}
	})
}

func TestReplySaysWhereWindingCannotBeHad(t *testing.T) {
	t.Parallel()
	n := serve(t, proxy.Channel{Source: startOrigin(t, 0, "").URL("one"), Keep: time.Minute, Archive: "none"})
	n.awaitWindow(t, time.Second)
	d := newDecoder(t, n.url)
	if scale := d.play("Scale: 4").Get("Scale"); scale != "1" {
		t.Errorf("forward from live, Scale is %s", scale)
	}
	if scale := d.play("Scale: -4", "Range: npt=beginning-").Get("Scale"); scale != "1" {
		t.Errorf("back from the beginning, Scale is %s", scale)
	}
	d.wantNotice("2104")
}

func TestWindEndsWhenTheSourceFails(t *testing.T) {
	t.Parallel()
	var down atomic.Bool
	s := (&rtsptest.Source{Archive: true, Intercept: func(rtsptest.Message) string {
		if down.Load() {
			return "503 Service Unavailable"
		}
		return ""
	}}).Start(t)
	v, _ := rtsptest.Watch(t, from(serve(t, proxy.Channel{Source: s.URL()}).url, ago(50*time.Minute)), "tcp", "x-mayNotify:")
	v.Next()
	down.Store(true)
	v.OK("PLAY", "Scale: 8")
	(&decoder{Viewer: v, t: t}).wantNotice("2103")
}

// pictured is H.264 with a key frame each second. Each picture holds its step.
func pictured(n int) []rtsptest.Emission {
	p := rtsptest.Numbered(n)
	kind := byte(0x41)
	if n%100 == 0 {
		kind = 0x65
	}
	p.Marker, p.Payload = true, append([]byte{kind, 0x88, byte(n>>14) | 0x80, byte(n>>7) | 0x80, byte(n) | 0x80}, strings.Repeat("x", 200)...)
	return rtsptest.Emit(0, []*rtp.Packet{p}...)
}

func stepOf(p rtsptest.Packet) int {
	return int(p.Payload[2]&0x7f)<<14 | int(p.Payload[3]&0x7f)<<7 | int(p.Payload[4]&0x7f)
}

func TestSourcesThatTakeNoScaleAreSteppedThrough(t *testing.T) {
	t.Parallel()
	for name, answer := range map[string]func(rtsptest.Message) string{
		"it ignores it": func(rtsptest.Message) string { return "" },
		"it refuses it": func(rtsptest.Message) string { return "551 Option not supported" },
		"it agrees and plays on": func(m rtsptest.Message) string {
			return "200 OK\r\nRange: " + m.Get("Range") + "\r\nScale: " + m.Get("Scale")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := (&rtsptest.Source{
				Archive: true, Emit: pictured, SDP: "v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:v\r\n",
				Intercept: func(m rtsptest.Message) string {
					if m.Get("Scale") == "" {
						return ""
					}
					return answer(m)
				},
			}).Start(t)
			v, _ := rtsptest.Watch(t, from(serve(t, proxy.Channel{Source: s.URL()}).url, ago(50*time.Minute)), "tcp")
			first := stepOf(v.Next())
			v.OK("PLAY", "Scale: 16")
			for began := time.Now(); time.Duration(stepOf(v.Next())-first)*rtsptest.Step < time.Minute; {
				if time.Since(began) > rtsptest.Patience {
					t.Fatal("its pictures do not keep up")
				}
			}
		})
	}
}

func TestWindingThroughWhatAPeerHolds(t *testing.T) {
	t.Parallel()
	const window = 16 * time.Second
	o := startOrigin(t, 0, "")
	member := func(name string, keep time.Duration, join ...string) node {
		return start(t, proxy.Config{
			Node: name, Cluster: &proxy.Cluster{Bind: "127.0.0.1:0", Join: join},
			Channels: []proxy.Channel{{Name: "one", Source: o.URL("one"), Keep: keep, Archive: "none"}},
		})
	}
	holder := member("holder", time.Minute)
	other := member("other", 0, holder.ClusterStatus().Gossip)
	tail := holder.awaitWindow(t, window).From
	d := newDecoder(t, other.url)
	d.play("Scale: -4")
	if aired, _ := d.untilNormal(); aired.Sub(tail) > 5*time.Second || d.pictures < 4 || o.Stats().Plays != 1 {
		t.Errorf("went on %v after the peer's tail, after %d pictures and %d plays at the origin", aired.Sub(tail), d.pictures, o.Stats().Plays)
	}
	d.wantNotice("2104")
}
