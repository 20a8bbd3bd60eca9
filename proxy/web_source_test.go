package proxy_test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

// A provider serves the channel one over HTTP, in bursts, and in the ways of several others.
type provider struct {
	*httptest.Server
	t        *testing.T
	requests atomic.Int32
}

var providerPath = regexp.MustCompile(`(?:abs-|utc=)(\d+)|rel-(\d+)|/timeshift/u/p/\d+/([^/]+)/|/s(\d+)\.ts`)

func startProvider(t *testing.T) *provider {
	p := &provider{t: t}
	p.Server = httptest.NewServer(p)
	t.Cleanup(p.Close)
	return p
}

func (p *provider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p.requests.Add(1)
	number := func(text string) int64 {
		n, _ := strconv.ParseInt(text, 10, 64)
		return n
	}
	switch m := append(providerPath.FindStringSubmatch(r.RequestURI), "", "", "", "", ""); {
	case m[4] != "":
		_, _ = w.Write(aired(p.t, time.Unix(2*number(m[4]), 0), 2*time.Second))
	case strings.HasSuffix(r.URL.Path, ".m3u8"):
		end := (time.Now().Unix() - number(m[2])) / 2
		fmt.Fprintf(w, "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:%d\n", end-30)
		if !strings.Contains(r.URL.Path, "undated") {
			fmt.Fprintf(w, "#EXT-X-PROGRAM-DATE-TIME:%s\n", time.Unix(2*(end-30), 0).Format(time.RFC3339))
		}
		for n := end - 30; n < end; n++ {
			fmt.Fprintf(w, "#EXTINF:2,\ns%d.ts\n", n)
		}
	case m[3] != "":
		from, _ := time.Parse("2006-01-02:15-04", m[3])
		p.stream(w, r, from)
	case m[1] != "":
		p.stream(w, r, time.Unix(number(m[1]), 0))
	default:
		p.stream(w, r, time.Now().Add(-2*time.Second))
	}
}

func (p *provider) stream(w http.ResponseWriter, r *http.Request, from time.Time) {
	packets, _ := origin.Channel{Name: "one", Bitrate: bitrate}.Packets(from)
	const burst = 15 * time.Second
	behind := max(time.Since(from)-burst, 0)
	for packet := range packets {
		if wait := time.Until(packet.Time.Add(behind)); wait > 0 {
			w.(http.Flusher).Flush()
			time.Sleep(wait)
		}
		if _, err := w.Write(packet.Payload); err != nil || r.Context().Err() != nil {
			return
		}
	}
}

// A subscriber follows a channel over RTSP whose payloads have been cut anew.
type subscriber struct {
	*rtsptest.Viewer
	t    *testing.T
	got  []byte
	last origin.Stamp
}

func tune(t *testing.T, url string) *subscriber {
	v, _ := rtsptest.Watch(t, url, "tcp")
	return &subscriber{Viewer: v, t: t}
}

// watch reads so much, checks that all since the first whole second is the broadcast's, and returns that second.
func (b *subscriber) watch(length time.Duration) (began time.Time) {
	b.t.Helper()
	for end := (time.Time{}); end.IsZero() || b.last.Time.Before(end); {
		payload := b.Next().Payload
		if stamp, found := origin.ReadStamp(payload); found {
			if b.last = stamp; end.IsZero() {
				end = stamp.Time.Add(length)
			}
		}
		b.got = append(b.got, payload...)
	}
	first, _ := origin.ReadStamp(b.got)
	began = first.Time.Truncate(time.Second)
	const tables = 2 * 188 // which the node may have put in
	if !bytes.HasPrefix(aired(b.t, began, b.last.Time.Sub(began)+time.Second)[tables:], b.got[tables:]) {
		b.t.Fatalf("the %d bytes from %v are not those that aired", len(b.got), first.Time)
	}
	return began
}

// within returns a time about so long ago. For an archive it is early in its minute, which is all that some URLs name.
func within(back time.Duration) time.Time {
	if back < time.Hour {
		return ago(back)
	}
	return ago(back).Truncate(time.Minute).Add(5 * time.Second)
}

func TestSourcesOverHTTP(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		path, archive string
		back, slack   time.Duration
	}{
		"the window of HLS": {"/one/index.m3u8", "", 30 * time.Second, 0},
		"one without dates": {"/one/undated.m3u8", "", 30 * time.Second, 3 * time.Second},
		"append":            {"/one.ts", "?utc={utc}", time.Hour, 0},
		"shift":             {"/one.ts", "shift", time.Hour, 0},
		"flussonic":         {"/one/mpegts", "flussonic", time.Hour, 0},
		"flussonic's HLS":   {"/one/index.m3u8", "flussonic", time.Hour, 8 * time.Second},
		"xc":                {"/live/u/p/1.ts", "xc", time.Hour, 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := serve(t, proxy.Channel{Source: startProvider(t).URL + c.path, Archive: c.archive})
			if began := tune(t, n.url).watch(time.Second); time.Since(began) > 20*time.Second {
				t.Errorf("live began at %v", began)
			}
			at := within(c.back)
			if began := tune(t, from(n.url, at.Add(500*ms))).watch(time.Second); began.After(at) || at.Sub(began) > c.slack {
				t.Errorf("it began at %v, want %v", began, at)
			}
			if s := n.Status(); s.ArchiveFailures != 0 || s.Jumps != 0 {
				t.Errorf("%d failures and %d jumps", s.ArchiveFailures, s.Jumps)
			}
		})
	}
}

func TestLongPauseResumesExactlyFromASourceOverHTTP(t *testing.T) {
	t.Parallel()
	for path, archive := range map[string]string{"/one/index.m3u8": "", "/one/undated.m3u8": "", "/one/mpegts": "flussonic", "/u/p/1": "xc"} {
		t.Run(path, func(t *testing.T) {
			t.Parallel()
			n := serve(t, proxy.Channel{Source: startProvider(t).URL + path, Archive: archive, MaxWindow: maxWindow})
			b := tune(t, from(n.url, within(map[bool]time.Duration{true: 25 * time.Second, false: time.Hour}[archive == ""])))
			b.watch(700 * ms)
			b.OK("PAUSE")
			time.Sleep(3 * maxWindow)
			b.OK("PLAY")
			b.watch(2 * time.Second)
			if s := n.Status(); s.Handovers == 0 || s.Jumps != 0 {
				t.Errorf("%d handovers and %d jumps", s.Handovers, s.Jumps)
			}
		})
	}
}

func TestNodeIsASourceOverHTTP(t *testing.T) {
	t.Parallel()
	parent, at := serve(t, proxy.Channel{Source: startOrigin(t, time.Hour, "").URL("one")}), ago(time.Minute)
	child := serve(t, proxy.Channel{Source: parent.http("/one/mpegts"), Archive: "flussonic"})
	if began := tune(t, from(child.url, at.Add(500*ms))).watch(time.Second); !began.Equal(at) {
		t.Errorf("it began at %v, want %v", began, at)
	}
	if err := parent.Reload(proxy.Config{Channels: []proxy.Channel{{Name: "one", Source: child.http("/one/mpegts")}}}); err != nil {
		t.Fatal(err)
	}
	fetch(t, http.StatusLoopDetected, parent.http("/one/mpegts"))
}

func TestBackupOverHTTP(t *testing.T) {
	t.Parallel()
	down := startOrigin(t, 0, "127.0.0.12:0")
	down.Close()
	tune(t, serve(t, proxy.Channel{Source: down.URL("one"), Backup: startProvider(t).URL + "/one.ts"}).url).watch(time.Second)
}

// Both servers are the test's own, so nothing else could be reached if the guard failed.
func TestSourcesCannotLeadToWhatIsNotListed(t *testing.T) {
	t.Parallel()
	inner := startProvider(t)
	outer := httptest.NewServer(http.RedirectHandler(inner.URL+"/one.ts", http.StatusFound))
	t.Cleanup(outer.Close)
	for _, c := range []proxy.Channel{{Source: outer.URL}, {Source: inner.URL + "/one.ts", ListedBy: outer.URL + "/list.m3u"}} {
		reason, _ := fetch(t, http.StatusBadGateway, serve(t, c).http("/one/mpegts"))
		if !strings.Contains(string(reason), "source_networks") || strings.Contains(string(reason), "127.") || inner.requests.Load() != 0 {
			t.Errorf("got %q after %d requests", reason, inner.requests.Load())
		}
	}
	o := startOrigin(t, 0, "")
	reason, _ := fetch(t, http.StatusBadGateway, serve(t, proxy.Channel{Source: o.URL("one"), ListedBy: "http://198.51.100.254/list.m3u"}).http("/one/mpegts"))
	if !strings.Contains(string(reason), "source_networks") || o.Stats().Plays != 0 {
		t.Errorf("an RTSP source gave %q", reason)
	}
	tune(t, serve(t, proxy.Channel{Source: o.URL("one"), ListedBy: outer.URL + "/list.m3u"}).url).watch(ms)
	tune(t, serve(t, proxy.Channel{Source: inner.URL + "/one.ts", ListedBy: inner.URL + "/list.m3u"}).url).watch(ms)
	tune(t, start(t, proxy.Config{Channels: []proxy.Channel{{Name: "one", Source: outer.URL}, {Name: "two", Source: inner.URL}}}).url).watch(ms)
}

func TestArchiveOverHTTPIsWoundThrough(t *testing.T) {
	t.Parallel()
	n, at := serve(t, proxy.Channel{Source: startProvider(t).URL + "/one/mpegts", Archive: "flussonic"}), ago(time.Hour)
	b := tune(t, from(n.url, at))
	b.watch(500 * ms)
	b.OK("PLAY", "Scale: -16")
	for before := len(b.got); len(b.got) < before+20_000; { // which is several key frames
		b.got = append(b.got, b.Next().Payload...)
	}
	b.OK("PLAY", "Scale: 1")
	if now := n.Timelines(0)[0].Positions[0].At; at.Sub(now) < 2*time.Second || n.Status().ArchiveFailures != 0 {
		t.Errorf("it has gone back by %v", at.Sub(now))
	}
}
