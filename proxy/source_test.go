package proxy_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v4/pkg/auth"
	"github.com/bluenviron/gortsplib/v4/pkg/base"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

func demand(method auth.VerifyMethod) func(rtsptest.Message) string {
	methods := []auth.VerifyMethod{method}
	return func(m rtsptest.Message) string {
		u, _ := base.ParseURL(m.URL)
		request := &base.Request{Method: base.Method(m.Method), URL: u, Header: base.Header{"Authorization": m.Header["Authorization"]}}
		if auth.Verify(request, "user", "p@ss", methods, "realm", "nonce") != nil {
			return "401 Unauthorized\r\nWWW-Authenticate: " + auth.GenerateWWWAuthenticate(methods, "realm", "nonce")[0]
		}
		return ""
	}
}

// only refuses every transport but one.
func only(profile string) func(rtsptest.Message) string {
	return func(m rtsptest.Message) string {
		if m.Method == "SETUP" && !strings.HasPrefix(m.Get("Transport"), profile+";") {
			return "461 Unsupported Transport"
		}
		return ""
	}
}

func altered(alter func(n int, p *rtp.Packet)) func(int) []rtsptest.Emission {
	return func(n int) []rtsptest.Emission {
		p := rtsptest.Numbered(n)
		alter(n, p)
		return rtsptest.Emit(0, p)
	}
}

func TestSourcesOfAllKinds(t *testing.T) {
	t.Parallel()
	for name, source := range map[string]*rtsptest.Source{
		"numbers and timestamps that wrap": {},
		"Basic":                            {Intercept: demand(auth.VerifyMethodBasic)},
		"Digest":                           {Intercept: demand(auth.VerifyMethodDigestMD5)},
		"UDP only":                         {Intercept: only("RTP/AVP")},
		"SSRC changes":                     {Emit: altered(func(n int, p *rtp.Packet) { p.SSRC = uint32(n / 30) })},
		"restarts its numbers and timestamps": {Intercept: only("RTP/AVP"), Emit: altered(func(n int, p *rtp.Packet) {
			p.SequenceNumber, p.Timestamp = uint16(n/40*20000+n%40), uint32(n/40*1e9+n%40*900)
		})},
		"reorders and repeats": {Intercept: only("RTP/AVP"), Emit: func(n int) []rtsptest.Emission {
			if n%4 != 3 {
				return nil
			}
			return rtsptest.Emit(0, rtsptest.Numbered(n-3), rtsptest.Numbered(n-1), rtsptest.Numbered(n-1), rtsptest.Numbered(n-2), rtsptest.Numbered(n), rtsptest.Numbered(n-3))
		}},
		"malformed headers": {Intercept: func(m rtsptest.Message) string {
			return map[string]string{
				"SETUP": "200 OK\r\nSession: 1; timeout=x\r\nTransport: RTP/AVP/TCP;;unicast; interleaved=0-1;ssrc=xyz;source=a.invalid",
				"PLAY":  "200 OK\r\nRTP-Info: seq=-1;rtptime=-5,\r\nRange: clock=0-",
			}[m.Method]
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := serve(t, proxy.Channel{Source: strings.Replace(source.Start(t).URL(), "://", "://user:p%40ss@", 1)})
			v, _ := rtsptest.Watch(t, n.url, "tcp")
			wantNumbered(t, v, 250) // well into the time when the feed is gathered
			if plays := len(source.Requests("PLAY")); plays != 1 {
				t.Errorf("the source played %d times", plays)
			}
		})
	}
}

func TestRedirectsAreFollowedFiveTimes(t *testing.T) {
	t.Parallel()
	url := (&rtsptest.Source{}).Start(t).URL()
	for hop := 1; hop <= 6; hop++ {
		to, when := fmt.Sprint(url, "?hop=", hop), []string{"DESCRIBE", "SETUP", "PLAY"}[hop%3]
		url = (&rtsptest.Source{Intercept: func(m rtsptest.Message) string {
			return map[string]string{when: "302 Moved Temporarily\r\nLocation: " + to}[m.Method]
		}}).Start(t).URL()
		v := rtsptest.Dial(t, serve(t, proxy.Channel{Source: url}).url)
		v.Setup(0, "tcp")
		if got, want := v.Do("PLAY").Status, map[bool]int{true: 200, false: 502}[hop <= 5]; got != want {
			t.Errorf("%d redirects gave %d, want %d", hop, got, want)
		}
	}
}

func TestSourceThatStallsIsReconnected(t *testing.T) {
	t.Parallel()
	source := &rtsptest.Source{}
	var lastBefore atomic.Int64 // a second after the first packet, however late that is asked for
	source.Emit = func(n int) []rtsptest.Emission {
		lastBefore.CompareAndSwap(0, int64(n+100))
		if int64(n) > lastBefore.Load() && len(source.Requests("PLAY")) == 1 {
			return nil
		}
		return rtsptest.Emit(0, rtsptest.Numbered(n))
	}
	v, _ := rtsptest.Watch(t, serve(t, proxy.Channel{Source: source.Start(t).URL(), Archive: "none"}).url, "tcp")
	for last := v.Next(); int64(rtsptest.Number(last)) <= lastBefore.Load(); {
		p := v.Next()
		// The outage leaves a gap of one.
		if step := min(rtsptest.Number(p)-rtsptest.Number(last), 2); p.SSRC != last.SSRC || p.SequenceNumber != last.SequenceNumber+uint16(step) {
			t.Fatalf("%v follows %v", p.Header, last.Header)
		}
		last = p
	}
	wantNumbered(t, v, 50)
}

func TestArchiveIsProbedOnce(t *testing.T) {
	t.Parallel()
	for name, reply := range map[string]string{"ignores the range": "", "refuses it": "501 Not Implemented"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			source := (&rtsptest.Source{Intercept: func(m rtsptest.Message) string {
				return map[bool]string{true: reply}[strings.HasPrefix(m.Get("Range"), "clock=")]
			}}).Start(t)
			n := serve(t, proxy.Channel{Source: source.URL()})
			for range 3 {
				v, _ := rtsptest.Watch(t, n.url+"?shift=1m", "tcp")
				wantNumbered(t, v, 10)
			}
			if plays := len(source.Requests("PLAY")); plays != 2 {
				t.Errorf("the source played %d times, want a probe and live", plays)
			}
		})
	}
}

func TestFailuresDisturbNoOtherViewerAndShowNoSecret(t *testing.T) {
	t.Parallel()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	locked := (&rtsptest.Source{Intercept: demand(auth.VerifyMethodBasic)}).Start(t)
	var log bytes.Buffer
	n := start(t, proxy.Config{Logger: slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug})), Channels: []proxy.Channel{
		{Name: "one", Source: startOrigin(t, 0, "").URL("one")},
		{Name: "refused", Source: "rtsp://user:SECRET@127.0.0.1:0/a?token=SECRET", Keep: time.Minute},
		{Name: "silent", Source: "rtsp://" + silent.Addr().String() + "/a?token=SECRET"},
		{Name: "locked", Source: strings.Replace(locked.URL(), "://", "://user:SECRET@", 1)},
	}})
	f := watch(t, n.url, "udp")
	for channel, want := range map[string]int{"missing": 404, "refused": 502, "silent": 504, "locked": 502, "one?shift=soon": 400} {
		reply := rtsptest.Dial(t, strings.Replace(n.url, "one", channel, 1)).Do("DESCRIBE")
		if reply.Status != want || strings.Contains(reply.Body, "SECRET") {
			t.Errorf("%s: got %s: %s; want %d", channel, reply.Line, reply.Body, want)
		}
	}
	rtsptest.Dial(t, n.url).Raw("\x00\xff garbage\r\n\r\n")
	f.For(6 * time.Second)
	if n.Close(); strings.Contains(log.String(), "SECRET") || !strings.Contains(log.String(), "lost the source") {
		t.Errorf("the log is:\n%s", &log)
	}
}

func TestLoopIsRefused(t *testing.T) {
	t.Parallel()
	// The first node's source redirects to the second, whose source is the first.
	second := make(chan string, 1)
	redirector := (&rtsptest.Source{Intercept: func(rtsptest.Message) string { return "302 Found\r\nLocation: " + <-second }}).Start(t)
	first := serve(t, proxy.Channel{Source: redirector.URL()})
	second <- serve(t, proxy.Channel{Source: first.url}).url
	if reply := rtsptest.Dial(t, first.url).Do("DESCRIBE"); reply.Status != 508 {
		t.Errorf("got %s: %s", reply.Line, reply.Body)
	}
}

func TestOriginServesUnlistedPaths(t *testing.T) {
	t.Parallel()
	source := (&rtsptest.Source{Intercept: func(m rtsptest.Message) string {
		return map[bool]string{false: "403 Forbidden"}[strings.Contains(m.URL, "/live/one?token=good")]
	}}).Start(t)
	n := start(t, proxy.Config{Origin: source.URL()})
	v, _ := rtsptest.Watch(t, n.url+"?token=good", "tcp")
	wantNumbered(t, v, 10)
	if reply := rtsptest.Dial(t, n.url+"?token=bad").Do("DESCRIBE"); reply.Status != 403 {
		t.Errorf("a bad token got %s", reply.Line)
	}
	if status := fmt.Sprint(n.Status()); strings.Contains(status, "good") {
		t.Errorf("the status shows the token: %s", status)
	}
}

// The source's audio comes 200 ms late and on another time base, as its sender
// reports say. A viewer's reports must put the same moments together.
func TestTracksStayInSync(t *testing.T) {
	t.Parallel()
	const late, audioBase = 20, 123456
	sps, pps := []byte{0x67, 1, 2}, []byte{0x68, 3}
	source := &rtsptest.Source{
		SDP: "v=0\r\ns=-\r\nt=0 0\r\nm=audio 0 RTP/AVP 97\r\na=rtpmap:97 opus/48000/2\r\na=control:a\r\n" +
			"m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=fmtp:96 sprop-parameter-sets=ZwEC,aAM=\r\na=control:v\r\n",
		Emit: func(n int) (out []rtsptest.Emission) {
			for track, timestamp := range []int{audioBase + n*480, n * 900} {
				report, _ := (&rtcp.SenderReport{NTPTime: uint64(n+1) << 32 / 100, RTPTime: uint32(timestamp)}).Marshal()
				out = append(out, rtsptest.Emission{Channel: 2*track + 1, Data: report})
			}
			audio, video := rtsptest.Numbered(n-late+1000), rtsptest.Numbered(n+1000)
			audio.Timestamp, video.Timestamp = uint32(audioBase+(n-late)*480), uint32(n*900)
			audio.PayloadType = 97
			video.Payload = append([]byte{map[bool]byte{true: 0x65, false: 0x41}[n%25 == 0]}, video.Payload...)
			return append(append(out, rtsptest.Emit(1, video)...), rtsptest.Emit(0, audio)...)
		},
	}
	v := rtsptest.Dial(t, serve(t, proxy.Channel{Source: source.Start(t).URL()}).url)
	v.Setup(0, "tcp")
	v.Setup(1, "tcp")
	info := v.OK("PLAY").Get("RTP-Info")
	first, second, video, audio := v.Next(), v.Next(), v.Next(), v.Next()
	if !bytes.Equal(first.Payload, sps) || !bytes.Equal(second.Payload, pps) || video.Payload[0] != 0x65 || audio.Track != 0 {
		t.Fatalf("began with %x, %x and %x", first.Payload, second.Payload, video.Payload[0])
	}
	if want := fmt.Sprintf("url=%s/trackID=0;seq=%d;rtptime=%d,url=%[1]s/trackID=1;seq=%[4]d;rtptime=%d",
		v.URL, audio.SequenceNumber, audio.Timestamp, first.SequenceNumber, first.Timestamp); info != want {
		t.Errorf("RTP-Info is %s, want %s", info, want)
	}

	shown := map[uint32]float64{} // when each packet is, by its SSRC
	for len(shown) < 2 {
		if r, ok := rtsptest.Take(t, v.Reports).(*rtcp.SenderReport); ok {
			p, rate := audio, 48000.0
			if r.SSRC == video.SSRC {
				p, rate = video, 90000
			}
			shown[r.SSRC] = float64(r.NTPTime)/(1<<32) + float64(int32(p.Timestamp-r.RTPTime))/rate
		}
	}
	if apart := shown[video.SSRC] - shown[audio.SSRC]; apart < 0.199 || apart > 0.201 {
		t.Errorf("audio is shown %.3f s before the video that came with it, want 0.2", apart)
	}
}
