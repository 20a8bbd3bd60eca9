package admin_test

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

var privateRoutes = []string{
	"/", "/main.js", "/api/v1/status", "/api/v1/timelines", "/api/v1/cluster", "/api/v1/version",
	"/playlist.m3u", "/metrics", "/debug/pprof/",
}

func basic(pair string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(pair))
}

func TestTheTokenGuardsAllButTheProbes(t *testing.T) {
	node := startNode(t)
	watch(t, node, "/one", "box")
	url := serve(t, admin.Options{Token: token, Pprof: true}, node)
	for header, want := range map[string]int{
		"Accept: */*":                          http.StatusUnauthorized,
		"Authorization: Bearer":                http.StatusUnauthorized,
		"Authorization: Bearer " + token + "x": http.StatusUnauthorized,
		basic(token + ":"):                     http.StatusUnauthorized,
		"Authorization: bearer " + token:       http.StatusOK,
		basic("anyone:" + token):               http.StatusOK,
	} {
		for _, route := range privateRoutes {
			a := get(t, url+route, header, "Host: cabinet.example")
			if a.status != want || strings.Contains(a.body, token) || strings.Contains(a.body, password) {
				t.Errorf("%s with %q: %d, want %d and no secret: %.200s", route, header, a.status, want, a.body)
			}
			if want != http.StatusOK && !strings.HasPrefix(a.header.Get("WWW-Authenticate"), "Basic ") {
				t.Errorf("%s does not ask a browser to log in", route)
			}
		}
	}
	for _, route := range []string{"/healthz", "/readyz"} {
		if a := get(t, url+route); a.status != http.StatusOK {
			t.Errorf("%s: %d", route, a.status)
		}
	}
}

func TestWithoutATokenOnlyLoopbackIsServed(t *testing.T) {
	for _, address := range []string{":0", "0.0.0.0:0", "[::]:0"} {
		if _, err := admin.Start(admin.Options{Address: address}, nil); !errors.Is(err, admin.ErrNoToken) {
			t.Errorf("%s: %v", address, err)
		}
		if err := (admin.Options{Address: address, Token: token}).Check(); err != nil {
			t.Errorf("%s with a token: %v", address, err)
		}
	}
	url := serve(t, admin.Options{}, startNode(t))
	for host, want := range map[string]int{
		"localhost:1": 200, "[::1]:9554": 200, "127.0.0.1": 200, "other.example": 403, "127.0.0.1.example:80": 403,
	} {
		if a := get(t, url+"/api/v1/status", "Host: "+host); a.status != want {
			t.Errorf("Host %s: %d, want %d", host, a.status, want)
		}
	}
}

func TestBadRequests(t *testing.T) {
	url := serve(t, admin.Options{}, startNode(t))
	for route, want := range map[string]int{
		"/debug/pprof/": 404, "/api/v1/nothing": 404, "/api/v1/timelines?span=soon": 400, "/api/v1/timelines?span=8d": 400,
	} {
		if a := get(t, url+route); a.status != want {
			t.Errorf("%s: %d, want %d", route, a.status, want)
		}
	}
}

func TestAStoppedNodeIsNotReady(t *testing.T) {
	node := startNode(t)
	url := serve(t, admin.Options{}, node)
	node.Close()
	if a := get(t, url+"/readyz"); a.status != http.StatusServiceUnavailable {
		t.Errorf("got %d", a.status)
	}
}

func TestTheAPIFollowsAViewer(t *testing.T) {
	node := startNode(t)
	url := serve(t, admin.Options{}, node)
	viewer := watch(t, node, "/one?shift=20m", strings.Repeat("box ", 100))
	viewer.For(time.Second)
	viewer.OK("PAUSE")

	channels := getJSON[admin.Timelines](t, url+"/api/v1/timelines?channel=one&channel=gone").Channels
	if len(channels) != 1 || len(channels[0].Positions) != 1 {
		t.Fatalf("got %+v", channels)
	}
	one, at := channels[0], channels[0].Positions[0]
	if at.At.Sub(viewer.Stamp.Time).Abs() > time.Minute || !at.Paused || at.Proxy || len(at.Agent) != 120 {
		t.Errorf("the viewer at %v is reported as %+v", viewer.Stamp.Time, at)
	}
	if one.Live.Sub(one.From) != 30*time.Minute || len(one.Programmes) != 7 || one.Programmes[0].Title != markupTitle {
		t.Errorf("from %v to %v there are %v", one.From, one.Live, one.Programmes)
	}

	var s proxy.Status
	rtsptest.Eventually(t, "the parts add up", func() bool {
		s = getJSON[proxy.Status](t, url+"/api/v1/status")
		return s.UsedBytes > 0 && s.PartBytes.S+s.PartBytes.L1+s.PartBytes.L2+s.PartBytes.Uncached == s.UsedBytes
	})
	if s.Viewers != 1 || s.Requests != (proxy.RequestCounts{Source: 1}) || s.FirstPacket.Count != 1 || !s.Ready {
		t.Errorf("got %+v", s)
	}
	if v := s.RecentVerdicts[len(s.RecentVerdicts)-1]; v.Channel != "one" || v.Live || v.Reason == "" || s.Verdicts[v.Action] == 0 {
		t.Errorf("the verdict is %+v", v)
	}
}

func TestThePlaylistPlaysAsKodiWouldPlayIt(t *testing.T) {
	node := startNode(t)
	base := "rtsp://" + node.Addr().String()
	const catchUp = `catchup="append" catchup-source="?utc={utc}" catchup-days="1"`
	got := get(t, serve(t, admin.Options{}, node)+"/playlist.m3u").body
	want := `#EXTM3U
#EXTINF:-1 tvg-id="one.example" tvg-name="one" ` + catchUp + `,one
` + base + `/one
#EXTINF:-1 tvg-id="<img src=x> 'Één', #2" tvg-name="<img src=x> 'Één', #2" ` + catchUp + `,<img src=x> 'Één', #2
` + base + "/%3Cimg%20src=x%3E%20%22%C3%89%C3%A9n%22,%20%232\n"
	if got != want {
		t.Fatalf("got\n%s\nwant\n%s", got, want)
	}
	start := time.Now().Add(-10 * time.Minute).Truncate(time.Second)
	address := fmt.Sprintf("%s?utc=%d", strings.Split(got, "\n")[2], start.Unix())
	if viewer := rtsptest.Follow(rtsptest.Watch(t, address, "tcp")); !viewer.Stamp.Time.Equal(start) {
		t.Errorf("catch-up began at %v, want %v", viewer.Stamp.Time, start)
	}
}

func TestThePlaylistOfANodeOnEveryAddress(t *testing.T) {
	node, err := proxy.Start(proxy.Config{Listen: ":0", Channels: []proxy.Channel{
		{Name: "one", Source: "rtsp://origin.example/one", GuideID: "two\nlines", Archive: "clock", ArchiveDepth: 60 * time.Hour},
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer node.Close()
	got := get(t, serve(t, admin.Options{}, node)+"/playlist.m3u", "Host: [::1]:9554").body
	if strings.Count(got, "\n") != 3 || !strings.HasSuffix(got, fmt.Sprintf("catchup-days=\"3\",one\nrtsp://[::1]:%d/one\n", node.Addr().(*net.TCPAddr).Port)) {
		t.Errorf("got\n%s", got)
	}
}

func TestTheTokenStandsInForAViewersAccess(t *testing.T) {
	node := startNode(t)
	source := "rtsp://" + startNode(t).Addr().String() + "/one"
	if err := node.Reload(proxy.Config{Channels: []proxy.Channel{{Name: "one", Source: source}}, Access: proxy.Access{Users: map[string]string{"box": "x"}}}); err != nil {
		t.Fatal(err)
	}
	path, bearer := fmt.Sprintf("/watch/one/archive-%d-10.m3u8", time.Now().Unix()-60), "Authorization: Bearer "+token
	open, guarded := serve(t, admin.Options{}, node), serve(t, admin.Options{Token: token}, node)
	got := []int{get(t, open+path).status, get(t, guarded+path).status, get(t, guarded+path, bearer).status, get(t, guarded+"/watch/one/mpegts", bearer).status}
	if want := []int{401, 401, 200, 404}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
