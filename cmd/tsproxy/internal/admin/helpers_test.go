package admin_test

import (
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

const (
	markupTitle = `<script>document.title="run"</script>`
	markupName  = `<img src=x> "Één", #2`
	password    = "s3cret-of-the-source"
	token       = "t0ken-of-the-api"
)

// titled is a guide of five-minute programmes that all have one title.
type titled string

func (g titled) At(channel string, t time.Time) (epg.Programme, bool) {
	p, _ := epg.Slots(5*time.Minute).At(channel, t)
	p.Title = string(g)
	return p, true
}

// startNode serves the channels one and markupName from an origin with an archive.
func startNode(t *testing.T) *proxy.Node {
	t.Helper()
	o, err := origin.Start(origin.Config{Archive: time.Hour, Channels: []origin.Channel{{Name: "one", Bitrate: 300_000}}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(o.Close)
	source := "rtsp://user:" + password + "@" + o.Addr() + "/one"
	node, err := proxy.Start(proxy.Config{
		Listen: "127.0.0.1:0", Node: "cabinet", Memory: 32 << 20, Guide: titled(markupTitle),
		Channels: []proxy.Channel{{Name: "one", Source: source, GuideID: "one.example"}, {Name: markupName, Source: source}},
		FCC:      &proxy.FCC{Listen: "127.0.0.1:0", Networks: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}},
		Logger:   slog.New(slog.NewTextHandler(t.Output(), nil)),
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(node.Close)
	return node
}

func serve(t *testing.T, options admin.Options, node admin.Node) (url string) {
	t.Helper()
	options.Address = "127.0.0.1:0"
	server, err := admin.Start(options, node)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	return server.URL()
}

func watch(t *testing.T, node *proxy.Node, path, agent string) *rtsptest.Follower {
	t.Helper()
	v := rtsptest.Dial(t, "rtsp://"+node.Addr().String()+path)
	v.Request("SETUP", v.URL+"/trackID=0", "", "Transport: RTP/AVP/TCP;unicast;interleaved=0-1", "User-Agent: "+agent)
	return rtsptest.Follow(v, v.OK("PLAY"))
}

type answer struct {
	status int
	header http.Header
	body   string
}

// get takes header lines, which may include Host.
func get(t *testing.T, url string, headers ...string) answer {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, line := range headers {
		key, value, _ := strings.Cut(line, ": ")
		request.Header.Set(key, value)
	}
	request.Host = request.Header.Get("Host")
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err != nil {
		t.Fatal(err)
	}
	return answer{reply.StatusCode, reply.Header, string(body)}
}

func getJSON[T any](t *testing.T, url string) (value T) {
	t.Helper()
	if a := get(t, url); a.status != http.StatusOK || json.Unmarshal([]byte(a.body), &value) != nil {
		t.Fatalf("%s: %d %s", url, a.status, a.body)
	}
	return value
}

// altered is a node whose status a test has changed.
type altered struct {
	*proxy.Node
	change func(*proxy.Status)
}

func (a altered) Status() proxy.Status {
	status := a.Node.Status()
	a.change(&status)
	return status
}

// refusing makes a node show the one metric that an idle one lacks.
func refusing(node *proxy.Node) admin.Node {
	return altered{node, func(s *proxy.Status) { s.Refusals["sessions"] = 1 }}
}
