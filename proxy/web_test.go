package proxy_test

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

func (n node) http(path string) string { return "http://" + n.Addr().String() + path }

// browser keeps no connection, so that none outlives its test.
var browser = http.Client{
	Timeout: 2 * rtsptest.Patience, Transport: &http.Transport{DisableKeepAlives: true},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

type reply struct {
	Status int
	Header http.Header
	Body   io.ReadCloser
}

// ask returns a reply whose body is still to be read. Headers come as names and values in turn.
func ask(t *testing.T, method, url string, headers ...string) reply {
	t.Helper()
	r, err := http.NewRequest(method, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	got, err := browser.Do(r)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { got.Body.Close() })
	return reply{got.StatusCode, got.Header, got.Body}
}

// fetch returns all of a reply that has some status.
func fetch(t *testing.T, status int, url string, headers ...string) ([]byte, http.Header) {
	t.Helper()
	got := ask(t, http.MethodGet, url, headers...)
	body, err := io.ReadAll(io.LimitReader(got.Body, 32<<20))
	if err != nil || got.Status != status {
		t.Fatalf("%s gave %d, %v and %.200q; want %d", url, got.Status, err, body, status)
	}
	return body, got.Header
}

// aired returns the channel one's payloads for a stretch.
func aired(t *testing.T, from time.Time, length time.Duration) (all []byte) {
	t.Helper()
	packets, err := origin.Channel{Name: "one", Bitrate: bitrate}.Packets(from)
	if err != nil {
		t.Fatal(err)
	}
	for p := range packets {
		if p.Time.Sub(from) >= length {
			break
		}
		all = append(all, p.Payload...)
	}
	return all
}

// readUnbroken reads so much of the test origin's MPEG-TS, and returns the stamp of its first payload.
func readUnbroken(t *testing.T, r io.Reader, length time.Duration) (first origin.Stamp) {
	t.Helper()
	var last origin.Stamp
	for payload := make([]byte, origin.PayloadSize); last.Time.Sub(first.Time) < length; {
		_, err := io.ReadFull(r, payload)
		stamp, ok := origin.ReadStamp(payload)
		if err != nil || !ok || last.Number != 0 && stamp.Number != last.Number+1 {
			t.Fatalf("%v follows %v: %v", stamp, last, err)
		}
		if last = stamp; first.Number == 0 {
			first = stamp
		}
	}
	return first
}

func TestStreamHasTheBytesOfRTSP(t *testing.T) {
	t.Parallel()
	n, at := serve(t, proxy.Channel{Source: startOrigin(t, time.Hour, "").URL("one")}), ago(time.Minute)
	overRTSP, _ := rtsptest.Watch(t, from(n.url, at), "tcp")
	overHTTP, header := fetch(t, http.StatusOK, n.http(fmt.Sprintf("/one/archive-%d-2.ts", at.Unix())))
	var want []byte
	for len(want) < len(overHTTP) {
		want = append(want, overRTSP.Next().Payload...)
	}
	if !bytes.Equal(overHTTP, want) || !bytes.Equal(overHTTP, aired(t, at, 2*time.Second)) || header.Get("Content-Type") != "video/mp2t" {
		t.Errorf("%d bytes of %s differ", len(overHTTP), header.Get("Content-Type"))
	}
	for _, path := range []string{fmt.Sprintf("/one/timeshift_abs-%d.ts", at.Unix()), fmt.Sprintf("/one/mpegts?utc=%d&token=x", at.Unix())} {
		if first := readUnbroken(t, ask(t, http.MethodGet, n.http(path)).Body, time.Second); !first.Time.Equal(at) {
			t.Errorf("%s began at %v, want %v", path, first.Time, at)
		}
	}
	if s := n.Status(); s.Requests.Source != 1 || s.Requests.Cache != 3 || s.SentBytes < 2*int64(len(want)) {
		t.Errorf("requests %+v, and %d bytes sent", s.Requests, s.SentBytes)
	}
}

func TestLiveStreamOpensWithABacklog(t *testing.T) {
	t.Parallel()
	n := serve(t, proxy.Channel{Source: startOrigin(t, 0, "").URL("one"), Keep: time.Minute})
	live := n.awaitWindow(t, 4*time.Second).To
	body := ask(t, http.MethodGet, n.http("/one/mpegts")).Body
	first := readUnbroken(t, body, 3*time.Second)
	if after := n.channel().Live; first.Time.Nanosecond() != 0 || after.Sub(first.Time) < 1500*ms || live.Sub(first.Time) > 2500*ms {
		t.Errorf("it began at %v, and live was %v", first.Time, live)
	}
	if s := n.Status(); s.Viewers != 1 || !s.RecentVerdicts[0].Live {
		t.Errorf("%d viewers, and the verdict %+v", s.Viewers, s.RecentVerdicts[0])
	}
	body.Close()
	rtsptest.Eventually(t, "the viewer has gone", func() bool { return n.Status().Viewers == 0 })
}

// stall starts a viewer who does not read, and whose socket is soon full.
func stall(t *testing.T, limit time.Duration) (node, io.Reader) {
	t.Helper()
	n := start(t, proxy.Config{
		Channels: []proxy.Channel{{Name: "one", Source: startOrigin(t, time.Hour, "").URL("one"), MaxWindow: maxWindow}}, Limits: proxy.Limits{Pause: limit},
	})
	conn, err := net.DialTCP("tcp", nil, n.Addr().(*net.TCPAddr))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_, _ = conn.SetReadBuffer(64<<10), conn.SetDeadline(time.Now().Add(2*rtsptest.Patience))
	fmt.Fprint(conn, "GET /one/mpegts?shift=1m HTTP/1.0\r\n\r\n")
	got, err := http.ReadResponse(bufio.NewReader(conn), nil) //nolint:bodyclose // the connection is closed
	if err != nil {
		t.Fatal(err)
	}
	return n, got.Body
}

func TestStreamThatIsNotReadPausesAndResumesExactly(t *testing.T) {
	t.Parallel()
	n, body := stall(t, 0)
	var paused proxy.ViewerStatus
	rtsptest.Eventually(t, "the viewer is paused, and its place has been dropped", func() bool {
		line := n.Timelines(0)[0]
		if len(line.Positions) > 0 {
			paused = line.Positions[0]
		}
		return paused.Paused && (len(line.Segments) == 0 || line.Segments[0].From.After(paused.At))
	})
	first := readUnbroken(t, body, time.Nanosecond)
	if second := readUnbroken(t, body, paused.At.Sub(first.Time)+time.Second); second.Number != first.Number+2 {
		t.Errorf("%v follows %v", second, first)
	}
	if s := n.Status(); s.Handovers == 0 || s.Jumps != 0 || n.Timelines(0)[0].Positions[0].Paused {
		t.Errorf("%d handovers and %d jumps", s.Handovers, s.Jumps)
	}
}

func TestPauseHasALimit(t *testing.T) {
	t.Parallel()
	n, _ := stall(t, time.Second)
	rtsptest.Eventually(t, "the viewer has been disconnected", func() bool { return n.Status().Viewers == 0 })
}

func TestHTTPKeepsToAccessAndLimits(t *testing.T) {
	t.Parallel()
	config := proxy.Config{
		Channels: []proxy.Channel{{Name: "one", Source: startOrigin(t, time.Hour, "").URL("one")}},
		Access:   proxy.Access{Users: map[string]string{"box": "secret"}}, Limits: proxy.Limits{Sessions: 1},
	}
	n := start(t, config)
	segment := fmt.Sprintf("/one/segment-%d-2.ts", ago(time.Minute).Unix()/2*2)
	paths := []string{"/one/mpegts", "/one/index.m3u8", segment, "/playlist.m3u", "/guide.xml", "/other/mpegts"}
	for _, path := range paths {
		if _, header := fetch(t, http.StatusUnauthorized, n.http(path)); len(header.Values("WWW-Authenticate")) != 2 {
			t.Errorf("%s has the challenges %q", path, header.Values("WWW-Authenticate"))
		}
		fetch(t, http.StatusUnauthorized, strings.Replace(n.http(path), "//", "//box:guess@", 1))
	}
	user := strings.Replace(n.http(""), "//", "//box:secret@", 1)
	if _, header := fetch(t, http.StatusOK, user+segment); !strings.HasPrefix(header.Get("Cache-Control"), "private") {
		t.Errorf("a shared cache may keep it: %q", header.Get("Cache-Control"))
	}
	for _, path := range paths[:3] {
		fetch(t, http.StatusServiceUnavailable, user+path, "User-Agent", "another")
	}
	config.Access.Networks = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
	if err := n.Reload(config); err != nil {
		t.Fatal(err)
	}
	for _, path := range paths {
		fetch(t, http.StatusForbidden, user+path)
	}
	if got := n.Status().Refusals; got["sessions"] != 3 || got["network"] != 6 || got["password"] != 6 {
		t.Errorf("the refusals are %v", got)
	}

	config.Limits.Connections = 1
	n = start(t, config)
	rtsptest.Dial(t, n.url).OK("OPTIONS")
	fetch(t, http.StatusServiceUnavailable, n.http("/playlist.m3u"))
}

func TestCrossOriginAccessIsForListedPagesOnly(t *testing.T) {
	t.Parallel()
	const page = "https://tv.example"
	for _, c := range []struct{ listed, want string }{{"", ""}, {"https://other.example", ""}, {page, page}, {"*", "*"}} {
		n := start(t, proxy.Config{Origin: "rtsp://127.0.0.1:1", Access: proxy.Access{Origins: strings.Fields(c.listed)}})
		for _, method := range []string{http.MethodGet, http.MethodOptions} {
			if got := ask(t, method, n.http("/playlist.m3u"), "Origin", page).Header.Get("Access-Control-Allow-Origin"); got != c.want {
				t.Errorf("with %q listed, %s allows %q", c.listed, method, got)
			}
		}
	}
	if err := (&proxy.Config{Origin: "rtsp://x", Access: proxy.Access{Origins: []string{page + "/"}}}).Validate(); err == nil {
		t.Error("an origin with a path, which no browser sends, is taken")
	}
}

func TestUdpxyPlaysListedGroupsOnly(t *testing.T) {
	t.Parallel()
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 77)})
	if err != nil {
		t.Skip(err)
	}
	address := socket.LocalAddr().(*net.UDPAddr)
	socket.Close()
	n := serve(t, proxy.Channel{Source: "udp://@" + address.String()})
	for _, path := range []string{"/udp/%s:%d", "/rtp/%s%%%d/", "/udp/%s~%d?shift=0s", "/rtp/@%s-%d", "/udp/%s%%3A%d"} {
		if got := ask(t, http.MethodHead, n.http(fmt.Sprintf(path, address.IP, address.Port))); got.Status != http.StatusOK {
			t.Errorf("%s gave %d", path, got.Status)
		}
	}
	fetch(t, http.StatusNotFound, n.http(fmt.Sprintf("/udp/%s:%d", address.IP, address.Port-1)))
	fetch(t, http.StatusNotFound, n.http(fmt.Sprintf("/udp/127.0.0.78:%d", address.Port)))
	if feeds := n.Status().Feeds; feeds != 0 {
		t.Errorf("%d feeds were opened", feeds)
	}
}

func TestFormatThatCannotBeCarriedIsRefused(t *testing.T) {
	t.Parallel()
	source := (&rtsptest.Source{SDP: "v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\nm=audio 0 RTP/AVP 8\r\n"}).Start(t)
	n := serve(t, proxy.Channel{Source: source.URL()})
	for _, path := range []string{"/one/mpegts", "/one/index.m3u8"} {
		if reason, _ := fetch(t, http.StatusUnsupportedMediaType, n.http(path)); !strings.Contains(string(reason), "audio in PCMA") {
			t.Errorf("the reason is %q", reason)
		}
	}
}

func TestBadHTTPRequests(t *testing.T) {
	t.Parallel()
	n := serve(t, proxy.Channel{Source: startOrigin(t, time.Hour, "").URL("one")})
	for path, status := range map[string]int{
		"/": 404, "/one": 404, "/two/mpegts": 404, "/one/mpegts?shift=soon": 400, "/one/archive-1800000000-0.m3u8": 400,
		"/one/segment-1000000001-2.ts": 404, "/one/segment-1000000000-5.ts": 404, "/one/segment-4000000000-2.ts": 404,
		"/one/archive-4000000000-60.m3u8": 404, "/one/archive-1000000000-60.m3u8": 404, "/playlist.m3u?format=dash": 400,
	} {
		fetch(t, status, n.http(path))
	}
	if got := ask(t, http.MethodDelete, n.http("/one/mpegts")); got.Status != http.StatusMethodNotAllowed {
		t.Errorf("DELETE gave %d", got.Status)
	}
}

// evening is a guide with one programme, on the channel "one.example".
type evening struct{ epg.Programme }

func (e evening) At(channel string, t time.Time) (epg.Programme, bool) {
	return e.Programme, channel == "one.example" && !t.Before(e.Start) && t.Before(e.Stop)
}

func TestLineup(t *testing.T) {
	t.Parallel()
	film := epg.Programme{Title: "<Tom> & \"Jerry\"\x01", Start: ago(7 * time.Minute), Stop: ago(-40 * time.Minute)}
	source := startOrigin(t, time.Hour, "").URL("one")
	n := start(t, proxy.Config{Guide: evening{film}, Access: proxy.Access{Users: map[string]string{"box": "p@ss"}}, Channels: []proxy.Channel{
		{Name: `One "HD"/é`, Source: source, GuideID: "one.example", ArchiveDepth: 48 * time.Hour},
		{Name: "later", Source: source, GuideID: "one.example", GuideShift: time.Hour},
	}})
	base := "://box:p%40ss@" + n.Addr().String()
	for format, entry := range map[string]string{
		"":     `catchup="flussonic-ts" catchup-days="2",One 'HD'/é` + "\nhttp" + base + "/One%20%22HD%22/%C3%A9/mpegts\n",
		"hls":  `catchup="flussonic" catchup-days="2",One 'HD'/é` + "\nhttp" + base + "/One%20%22HD%22/%C3%A9/index.m3u8\n",
		"rtsp": `catchup="append" catchup-source="?utc={utc}" catchup-days="2",One 'HD'/é` + "\nrtsp" + base + "/One%20%22HD%22/%C3%A9\n",
	} {
		want := `#EXTM3U x-tvg-url="http` + base + `/guide.xml"` + "\n" + `#EXTINF:-1 tvg-id="one.example" tvg-name="One 'HD'/é" ` + entry
		if got, _ := fetch(t, http.StatusOK, "http"+base+"/playlist.m3u?format="+format); !strings.HasPrefix(string(got), want) {
			t.Errorf("got\n%s\nwant\n%s", got, want)
		}
	}
	readUnbroken(t, ask(t, http.MethodGet, "http"+base+"/One%20%22HD%22/%C3%A9/mpegts").Body, ms)

	for _, encoding := range []string{"", "identity"} {
		text, _ := fetch(t, http.StatusOK, "http"+base+"/guide.xml", "Accept-Encoding", encoding)
		var tv struct {
			Programmes []struct {
				Start   string `xml:"start,attr"`
				Stop    string `xml:"stop,attr"`
				Channel string `xml:"channel,attr"`
				Title   string `xml:"title"`
			} `xml:"programme"`
		}
		if err := xml.Unmarshal(text, &tv); err != nil {
			t.Fatal(err)
		}
		films := map[string]string{}
		for i, p := range tv.Programmes {
			if last := tv.Programmes[max(i-1, 0)]; i > 0 && last.Channel == p.Channel && last.Stop != p.Start || p.Stop <= p.Start {
				t.Errorf("%v follows %v", p, last)
			}
			if p.Title == "<Tom> & \"Jerry\"\uFFFD" {
				films[p.Channel] += p.Start
			}
		}
		const layout = "20060102150405 -0700"
		if films["one.example"] != film.Start.Format(layout) || films["later"] != film.Start.Add(time.Hour).Format(layout) {
			t.Errorf("the film starts at %v, want %v", films, film.Start)
		}
	}
}

func TestPlaylistKeepsOrderAndAttributesAndPromisesOnlyWhatExists(t *testing.T) {
	t.Parallel()
	source := (&rtsptest.Source{}).Start(t).URL()
	n := start(t, proxy.Config{Channels: []proxy.Channel{
		{Name: "z", Source: source, Keep: time.Minute, Archive: "none", Attributes: map[string]string{"group-title": `"News"`, "tvg-chno": "7"}},
		{Name: "one", Source: source},
		{Name: "a", Source: source, Archive: "none"},
	}})
	rtsptest.Dial(t, n.url).OK("DESCRIBE")
	text, err := n.Playlist("rtsp", "")
	got := regexp.MustCompile(`(?m)^#EXTINF.* tvg-name="\w+"(.*)$`).FindAllStringSubmatch(string(text), -1)
	if err != nil || len(got) != 3 || !strings.HasPrefix(got[0][1], ` group-title="'News'" tvg-chno="7" catchup=`) || got[1][1] != ",one" || got[2][1] != ",a" {
		t.Errorf("got %s, %v", text, err)
	}
}
