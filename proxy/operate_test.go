package proxy_test

import (
	"context"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
	"github.com/tsproxy/tsproxy/rtsp"
)

func TestLimits(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		limits proxy.Limits
		status int
	}{
		"connections":             {proxy.Limits{Connections: 1}, 503},
		"connections_per_address": {proxy.Limits{ConnectionsPerAddress: 1}, 503},
		"sessions":                {proxy.Limits{Sessions: 1}, 453},
		"sessions_per_address":    {proxy.Limits{SessionsPerAddress: 1}, 453},
		"feeds":                   {proxy.Limits{Feeds: 1}, 503},
		"egress":                  {proxy.Limits{Egress: 1}, 453},
		"requests_per_second":     {proxy.Limits{RequestsPerSecond: 1}, 503},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config := proxy.Config{Channels: []proxy.Channel{{Name: "one", Source: startOrigin(t, time.Hour, "").URL("one")}}}
			n := start(t, config)
			first := watch(t, n.url, "tcp")
			limited := config
			limited.Limits = tc.limits
			if err := n.Reload(limited); err != nil {
				t.Fatal(err)
			}
			v := rtsptest.Dial(t, n.url+"?shift=10m")
			reply := v.Do("SETUP", "Transport: RTP/AVP/TCP")
			for try := 0; reply.Status == 200 && try < 20; try++ {
				reply = v.Do("PLAY")
			}
			if reply.Status != tc.status || !strings.Contains(reply.Body, name) || n.Status().Refusals[name] != 1 {
				t.Errorf("got %s: %s, and counted %v", reply.Line, reply.Body, n.Status().Refusals)
			}
			first.For(300 * ms)
		})
	}
}

func TestLimitsAreGivenBack(t *testing.T) {
	t.Parallel()
	n := start(t, proxy.Config{
		Channels: []proxy.Channel{{Name: "one", Source: startOrigin(t, 0, "").URL("one")}},
		Limits:   proxy.Limits{Connections: 1, Sessions: 1, Egress: 3_000_000},
	})
	for range 3 {
		rtsptest.Eventually(t, "a viewer is let in", func() bool {
			v := rtsptest.Dial(t, n.url)
			defer v.Close()
			return v.Do("SETUP", "Transport: RTP/AVP/TCP").Status == 200 && v.Do("PLAY").Status == 200
		})
	}
}

func TestAccess(t *testing.T) {
	t.Parallel()
	config := proxy.Config{
		Channels: []proxy.Channel{{Name: "one", Source: (&rtsptest.Source{}).Start(t).URL()}},
		Access:   proxy.Access{Users: map[string]string{"user": "right"}},
	}
	n := start(t, config)
	for credentials, want := range map[string]int{"X-None: 1": 401, "Authorization: Basic dXNlcjp3cm9uZw==": 401, "Authorization: Basic Og==": 401, "Authorization: Basic dXNlcjpyaWdodA==": 200} {
		for _, method := range []string{"DESCRIBE", "SETUP"} {
			if reply := rtsptest.Dial(t, n.url).Do(method, credentials, "Transport: RTP/AVP/TCP"); reply.Status != want {
				t.Errorf("%s with %s got %s", method, credentials, reply.Line)
			}
		}
	}
	for user, works := range map[string]bool{"user:right": true, "user:wrong": false, "nobody:": false} { // by Digest
		if _, err := (rtsp.Source{URL: strings.Replace(n.url, "://", "://"+user+"@", 1)}).Describe(t.Context()); (err == nil) != works {
			t.Errorf("%s: %v", user, err)
		}
	}

	config.Access = proxy.Access{Networks: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}}
	if err := n.Reload(config); err != nil {
		t.Fatal(err)
	}
	if reply := rtsptest.Dial(t, n.url).Do("DESCRIBE"); reply.Status != 403 {
		t.Errorf("another network got %s", reply.Line)
	}
}

func TestOnlyAPeerCanDirectMediaElsewhere(t *testing.T) {
	t.Parallel()
	v, _ := rtsptest.Watch(t, serve(t, proxy.Channel{Source: (&rtsptest.Source{}).Start(t).URL()}).url, "tcp")
	if reply := v.Request("SET_PARAMETER", v.URL, `{"pause":true}`, "Content-Type: application/x-tsproxy-control"); reply.Status != 403 {
		t.Errorf("got %s", reply.Line)
	}
}

func TestReloadLeavesUnchangedChannelsAlone(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, 0, "")
	n := start(t, proxy.Config{Channels: []proxy.Channel{{Name: "one", Source: o.URL("one")}, {Name: "one-old", Source: o.URL("one")}}})
	stays, goes := watch(t, n.url, "tcp"), watch(t, n.url+"-old", "tcp")
	if n.Reload(proxy.Config{Channels: []proxy.Channel{{Name: "one"}}}) == nil {
		t.Fatal("a channel without a source was accepted")
	}
	goes.For(200 * ms)
	if err := n.Reload(proxy.Config{Channels: []proxy.Channel{{Name: "one", Source: o.URL("one"), Keep: time.Minute}, {Name: "one-new", Source: o.URL("one")}}}); err != nil {
		t.Fatal(err)
	}
	if m := rtsptest.Take(t, goes.Messages); m.Line != "" || rtsptest.Dial(t, n.url+"-old").Do("DESCRIBE").Status != 404 {
		t.Errorf("the removed channel lives on: %v", m)
	}
	watch(t, n.url+"-new", "udp").For(200 * ms)
	if stays.For(time.Second); o.Stats().Plays != 3 {
		t.Errorf("the origin played %d times", o.Stats().Plays)
	}
}

func TestDrain(t *testing.T) {
	t.Parallel()
	n := serve(t, proxy.Channel{Source: startOrigin(t, 0, "").URL("one")})
	f, drained := watch(t, n.url, "tcp"), make(chan struct{})
	go func() {
		n.Drain(context.Background())
		close(drained)
	}()
	rtsptest.Eventually(t, "the node drains", func() bool { return !n.Ready() })
	if reply := rtsptest.Dial(t, n.url).Do("DESCRIBE"); reply.Status != 503 {
		t.Errorf("a new viewer got %s", reply.Line)
	}
	f.For(300 * ms)
	f.OK("TEARDOWN")
	rtsptest.Take(t, drained)
}

func TestOriginJudgesEachViewer(t *testing.T) {
	t.Parallel()
	source := (&rtsptest.Source{Intercept: func(m rtsptest.Message) string {
		if m.Get("Authorization") != "Basic Z29vZA==" || strings.Contains(m.URL, "token=expired") {
			return "401 Unauthorized\r\nWWW-Authenticate: Basic realm=\"tv\""
		}
		return ""
	}}).Start(t)
	n := start(t, proxy.Config{Origin: source.URL(), PerViewer: []string{"token"}})
	for _, token := range []string{"a", "b"} {
		v := rtsptest.Dial(t, n.url+"?token="+token)
		v.OK("SETUP", "Transport: RTP/AVP/TCP", "Authorization: Basic Z29vZA==")
		v.OK("PLAY")
		wantNumbered(t, v, 5)
	}
	for query, credentials := range map[string]string{"?token=c": "X-None: 1", "?token=expired": "Authorization: Basic Z29vZA=="} {
		if reply := rtsptest.Dial(t, n.url+query).Do("SETUP", "Transport: RTP/AVP/TCP", credentials); reply.Status != 401 || reply.Get("WWW-Authenticate") != `Basic realm="tv"` {
			t.Errorf("%s got %v", query, reply)
		}
	}
	if plays := len(source.Requests("PLAY")); plays != 1 {
		t.Errorf("the origin played %d times", plays)
	}
}

func TestVideoOnDemandIsLeftToTheOrigin(t *testing.T) {
	t.Parallel()
	source := (&rtsptest.Source{SDP: "v=0\r\ns=-\r\nt=0 0\r\na=range:npt=0-5400\r\nm=video 0 RTP/AVP 33\r\n"}).Start(t)
	n := start(t, proxy.Config{Origin: strings.Replace(source.URL(), "://", "://node:SECRET@", 1)})
	if reply := rtsptest.Dial(t, n.url+"?a=b").Do("DESCRIBE"); reply.Status != 302 || reply.Get("Location") != source.URL()+"/one?a=b" {
		t.Errorf("got %v", reply)
	}
}

func TestOriginThatTakesOnlyPlayseek(t *testing.T) {
	t.Parallel()
	at := ago(time.Minute)
	source := (&rtsptest.Source{Intercept: func(m rtsptest.Message) string {
		_, span, past := strings.Cut(m.URL, "playseek=")
		switch {
		case m.Method != "PLAY":
		case strings.HasPrefix(m.Get("Range"), "clock="):
			return "455 Method Not Valid In This State"
		case past && span[15:29] > time.Now().UTC().Format("20060102150405"):
			return "457 Invalid Range" // an end in the future
		case past:
			return "200 OK\r\nRange: clock=" + span[:8] + "T" + span[8:14] + "Z-"
		}
		return ""
	}}).Start(t)
	_, reply := rtsptest.Watch(t, serve(t, proxy.Channel{Source: source.URL()}).url, "tcp", rtsptest.Clock(at))
	if want := at.Format("clock=20060102T150405Z-"); reply.Get("Range") != want {
		t.Errorf("Range is %s, want %s", reply.Get("Range"), want)
	}
}

func TestBareMPEGTSFromAnOrigin(t *testing.T) {
	t.Parallel()
	source := (&rtsptest.Source{Intercept: only("MP2T/UDP"), SDP: "m=video 0 MP2T/AVP 33\r\n", Emit: func(n int) []rtsptest.Emission {
		return []rtsptest.Emission{{Data: append([]byte{0x47, 1, 0, 0x10, byte(n)}, make([]byte, 183)...)}}
	}}).Start(t)
	v := rtsptest.Dial(t, serve(t, proxy.Channel{Source: source.URL()}).url)
	v.OK("SETUP", "Transport: MP2T/TCP")
	v.OK("PLAY")
	if a, b := v.Next(), v.Next(); a.Version != 0 || len(a.Payload) != 188 || b.Payload[4] != a.Payload[4]+1 {
		t.Errorf("got %x, then %x", a.Payload[:5], b.Payload[:5])
	}
}
