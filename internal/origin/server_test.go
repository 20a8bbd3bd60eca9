package origin

import (
	"fmt"
	"io"
	"net"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v4"
	"github.com/bluenviron/gortsplib/v4/pkg/base"
	"github.com/bluenviron/gortsplib/v4/pkg/description"
	"github.com/bluenviron/gortsplib/v4/pkg/format"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/tsproxy/tsproxy/epg"
)

func minutesAgo(n int) time.Time {
	return time.Now().UTC().Add(-time.Duration(n) * time.Minute).Truncate(time.Second)
}

func TestClientOverEachTransport(t *testing.T) {
	for _, listen := range []string{"127.0.0.1:0", "[::1]:0", ":0"} {
		for _, transport := range []gortsplib.Transport{gortsplib.TransportUDP, gortsplib.TransportTCP} {
			t.Run(fmt.Sprint(listen, transport), func(t *testing.T) {
				probe, err := net.Listen("tcp", listen)
				if err != nil {
					t.Skip(err)
				}
				probe.Close()
				from := minutesAgo(10)
				u := must(base.ParseURL(start(t, Config{Listen: listen, Archive: time.Hour}).URL("one") + "?playseek=" + from.Format(playseekLayout) + "-"))
				c := gortsplib.Client{Scheme: u.Scheme, Host: u.Host, Transport: &transport}
				defer must(&c, c.Start2()).Close()
				session, _, err := c.Describe(u)
				if err != nil || c.SetupAll(session.BaseURL, session.Medias) != nil {
					t.Fatal("cannot set up", err)
				}
				var got []rtp.Packet
				enough := make(chan struct{})
				c.OnPacketRTPAny(func(_ *description.Media, _ format.Format, p *rtp.Packet) {
					if got = append(got, *p.Clone()); len(got) == 20 {
						close(enough)
					}
				})
				must(c.Play(nil))
				select {
				case <-enough:
				case <-time.After(patience):
					t.Fatal("no media")
				}
				c.Close()
				wantBroadcast(t, got[:20], from)
			})
		}
	}
}

func TestSeekPauseAndResume(t *testing.T) {
	s, from := start(t, Config{Archive: time.Hour}), minutesAgo(10)
	v := watch(t, s, "/one/trackID=0")
	asked := time.Now()
	if got := v.play(clock(from.Add(999 * time.Millisecond))); got != from {
		t.Errorf("began at %v, want the key frame at %v", got, from)
	}
	last, _ := ReadStamp(v.await(30)[29].Payload)
	if took := time.Since(asked); took < last.Time.Sub(from) {
		t.Errorf("%v of media came in %v", last.Time.Sub(from), took)
	}
	v.want(base.StatusOK, "PAUSE")
	before := v.packets
	if got, want := s.Stats(), (Stats{Peak: 1, Plays: 1, Packets: int64(len(before)), Bytes: int64(len(before)) * 1316}); got != want {
		t.Errorf("paused: %+v, want %+v", got, want)
	}
	v.play()
	wantBroadcast(t, slices.Concat(before, v.await(5)), from)

	if got := v.play(clock(last.Time.Add(time.Millisecond)), "Seek-Style: First-Prior"); got != last.Time {
		t.Errorf("First-Prior began at %v, want %v", got, last.Time)
	}
	wantBroadcast(t, v.await(5), last.Time)
	if got := v.play("Range: npt=0:01:30.5-"); got != from.Add(90*time.Second) {
		t.Errorf("npt began at %v", got)
	}
	if playing := s.Stats().Playing; playing != 1 {
		t.Errorf("%d playing", playing)
	}
	v.want(base.StatusOK, "TEARDOWN")
	v.want(base.StatusSessionNotFound, "PLAY")
	if playing := s.Stats().Playing; playing != 0 {
		t.Errorf("%d playing after TEARDOWN", playing)
	}
}

func TestKeyFramesOnly(t *testing.T) {
	s, from := start(t, Config{Archive: time.Hour, KeyFramesOnly: true}), minutesAgo(10)
	if got := watch(t, s, "/one").play(clock(from.Add(500*time.Millisecond)), "Seek-Style: First-Prior"); got != from {
		t.Errorf("began at %v, want the key frame at %v", got, from)
	}
}

func TestLiveAndClamping(t *testing.T) {
	s := start(t, Config{Archive: time.Hour})
	for line, behind := range map[string]int{
		"Scale: 2": 0, "Range: npt=0.000-": 0, "Range: npt=now-": 0, "Range: npt=4006803030-": 0,
		"Range: clock=99990101T000000Z-": 0, "Range: clock=00010101T000000Z-": 60,
	} {
		earliest := minutesAgo(behind)
		if got := watch(t, s, "/one").play(line); got.Before(earliest) || got.After(minutesAgo(behind)) || got.Nanosecond() != 0 {
			t.Errorf("%s began at %v, want about %v", line, got, earliest)
		}
	}
}

func TestGStreamerCountsFrom1900(t *testing.T) {
	from := minutesAgo(10)
	v := watch(t, start(t, Config{Archive: time.Hour}), "/one?playseek="+from.Format(playseekLayout)+"/trackID=0")
	if first, second := v.play("Range: npt=4006803030-"), v.play("Range: npt=4006803035-"); first != from || second != from.Add(5*time.Second) {
		t.Errorf("played %v and %v from %v", first, second, from)
	}
}

func TestRangeEndsWithGoodbye(t *testing.T) {
	from := minutesAgo(10)
	v := watch(t, start(t, Config{Archive: time.Hour}), "/one")
	v.play(clock(from) + from.Add(100*time.Millisecond).Format(preciseClockLayout))
	for !slices.ContainsFunc(v.reports, func(p rtcp.Packet) bool { _, bye := p.(*rtcp.Goodbye); return bye }) {
		v.read()
	}
	if len(v.packets) != 24 { // of 237 a second
		t.Errorf("%d packets in 100 ms", len(v.packets))
	}
	report := v.reports[0].(*rtcp.SenderReport)
	byNTP := float64(report.NTPTime-uint64(from.Unix()+2_208_988_800)<<32) / (1 << 32)
	if byRTP := float64(report.RTPTime-v.packets[0].Timestamp) / 90_000; max(byNTP-byRTP, byRTP-byNTP) > 1e-6 || report.SSRC != v.packets[0].SSRC {
		t.Errorf("the report is %v s in by NTP and %v s by RTP", byNTP, byRTP)
	}
}

func TestOnlyAnArchiveOffersTheClock(t *testing.T) {
	for archive, code := range map[time.Duration]base.StatusCode{0: base.StatusInvalidRange, time.Hour: base.StatusOK} {
		s := start(t, Config{Archive: archive})
		v := watch(t, s, "/one")
		if sdp := string(v.want(base.StatusOK, "DESCRIBE").Body); strings.Contains(sdp, "a=range:clock=") != (archive > 0) {
			t.Errorf("with an archive of %v: %s", archive, sdp)
		}
		v.want(code, "PLAY", clock(minutesAgo(1)))
		watch(t, s, "/one?playseek=20260510101400-").want(code, "PLAY")
	}
}

func TestBadRequestsHarmNoSession(t *testing.T) {
	s := start(t, Config{Archive: time.Hour})
	v := watch(t, s, "/one")
	from := v.play()
	for _, bad := range []string{"clock=noon-", "clock=20260510T101400Z-20260510T101300Z", "npt=NaN-", "npt=-25", "npt=5", "smpte=0:00:01-"} {
		v.want(base.StatusInvalidRange, "PLAY", "Range: "+bad)
	}
	v.want(base.StatusMethodNotAllowed, "RECORD")
	v.want(base.StatusMethodNotValidInThisState, "SETUP")
	dial(t, s, "/two").want(base.StatusNotFound, "DESCRIBE")
	dial(t, s, "/two").want(base.StatusNotFound, "SETUP")

	other := dial(t, s, "/one")
	other.want(base.StatusSessionNotFound, "TEARDOWN", "Session: "+v.session)
	for _, bad := range []string{"", "RTP/AVP;multicast", "RTP/AVP;client_port=70000", "RTP/AVP/TCP;interleaved=300-301", "MP2T/UDP;client_port=5000"} {
		other.want(base.StatusUnsupportedTransport, "SETUP", "Transport: "+bad)
	}
	other.want(base.StatusOK, "SETUP", "Transport: MP2T/TCP, RTP/AVP/TCP")
	must(io.WriteString(other.socket, "PLAY nowhere RTSP/1.0\r\n\r\n"))
	if res := other.read(); res.StatusCode != base.StatusBadRequest {
		t.Errorf("a broken request got %v", res)
	}
	wantBroadcast(t, v.await(len(v.packets)+10), from)
}

func TestRestartGivesTheSameBytes(t *testing.T) {
	config, from := Config{Archive: time.Hour}, minutesAgo(10)
	for range 2 {
		s := start(t, config)
		v := watch(t, s, "/one")
		v.play(clock(from))
		wantBroadcast(t, v.await(10), from)
		s.Close()
		config.Listen = s.Addr()
	}
}

func TestBadConfig(t *testing.T) {
	for want, config := range map[string]Config{
		"at least one channel": {},
		"two channels":         {Channels: []Channel{one, one}},
		"control characters":   {Channels: []Channel{{Name: "a\r\nb"}}},
		"from 200 kbit/s":      {Channels: []Channel{{Name: "a", Bitrate: 1000}}},
		"missing.ts":           {Channels: []Channel{{Name: "a", File: "missing.ts"}}},
		"whole number":         {Channels: []Channel{one}, Programme: time.Millisecond},
	} {
		if _, err := Start(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOddNameInURLAndGuide(t *testing.T) {
	const name = `Één <&> "50%"?`
	s := start(t, Config{Archive: time.Hour, Channels: []Channel{{Name: name}}})
	watch(t, s, strings.TrimPrefix(s.URL(name), "rtsp://"+s.Addr())).play()

	web := httptest.NewServer(s.GuideHandler())
	defer web.Close()
	guide := must(epg.Open(t.Context(), web.URL, epg.Options{}))
	var last epg.Programme
	for at := minutesAgo(55); at.Before(minutesAgo(-60)); at = at.Add(DefaultProgramme) {
		p, _ := guide.At(name, at)
		if p.Start != at.Truncate(DefaultProgramme) || p.Stop.Sub(p.Start) != DefaultProgramme || p.Title == last.Title {
			t.Fatalf("at %v: %v after %v", at, p, last)
		}
		last = p
	}
}
