package proxy_test

import (
	"bytes"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

var segmentLine = regexp.MustCompile(`(?m)^segment-(\d+)-2\.ts.*$`)

// segments returns a playlist of the channel one, and the names and starts of its segments.
func (n node) segments(t *testing.T, file string) (text string, names []string, starts []time.Time) {
	t.Helper()
	body, _ := fetch(t, http.StatusOK, n.http("/one/"+file))
	for _, m := range segmentLine.FindAllStringSubmatch(string(body), -1) {
		var unix int64
		_, _ = fmt.Sscan(m[1], &unix)
		names, starts = append(names, m[0]), append(starts, time.Unix(unix, 0).UTC())
	}
	if len(names) == 0 || !strings.Contains(string(body), "#EXT-X-PROGRAM-DATE-TIME:"+starts[0].Format("2006-01-02T15:04:05.000Z")) {
		t.Fatalf("the playlist is\n%s", body)
	}
	return string(body), names, starts
}

func (n node) wantSegment(t *testing.T, name string, start time.Time) {
	t.Helper()
	got, _ := fetch(t, http.StatusOK, n.http("/one/"+name))
	if want := aired(t, start, 2*time.Second); !bytes.Equal(got, want) {
		stamp, _ := origin.ReadStamp(got)
		t.Fatalf("%s has %d bytes from %v, want %d", name, len(got), stamp.Time, len(want))
	}
}

func TestHLSFetchesAStretchOfTheArchive(t *testing.T) {
	t.Parallel()
	o, at := startOrigin(t, time.Hour, ""), ago(10*time.Minute).Truncate(2*time.Second)
	n := serve(t, proxy.Channel{Source: o.URL("one")})
	text, names, starts := n.segments(t, fmt.Sprintf("archive-%d-6.m3u8", at.Unix()))
	if len(names) != 3 || !starts[0].Equal(at) || !strings.Contains(text, "TYPE:VOD") || !strings.HasSuffix(text, "#EXT-X-ENDLIST\n") {
		t.Fatalf("the playlist is\n%s", text)
	}
	for i, name := range names {
		n.wantSegment(t, name, starts[i])
	}
	s := n.Status()
	if s.Viewers != 1 || s.Requests != (proxy.RequestCounts{Source: 1}) || o.Stats().Plays != 1 || s.SentBytes != int64(len(aired(t, at, 6*time.Second))) {
		t.Errorf("%d viewers, requests %+v, %d plays, %d bytes", s.Viewers, s.Requests, o.Stats().Plays, s.SentBytes)
	}
	if all, _ := n.Sessions(proxy.SessionFilter{}); len(all) != 1 || all[0].Transport != "hls" || all[0].SentBytes != s.SentBytes || all[0].Events[0].Kind != "start" {
		t.Errorf("the sessions are %+v", all)
	}
	var demand strings.Builder
	if _ = n.WriteRequests(&demand); !strings.Contains(demand.String(), at.Format("15:04:05.000000Z")) {
		t.Errorf("the record of demand is\n%s", &demand)
	}

	part, header := fetch(t, http.StatusPartialContent, n.http("/one/"+names[2]), "Range", "bytes=1000-")
	if !bytes.Equal(part, aired(t, starts[2], 2*time.Second)[1000:]) || header.Get("Cache-Control") != "max-age=86400" {
		t.Errorf("the range has %d bytes and the header %v", len(part), header)
	}
}

func TestHLSSegmentsSurviveEvictionAndAHandover(t *testing.T) {
	t.Parallel()
	o, at := startOrigin(t, time.Hour, "127.0.0.11:0"), ago(10*time.Minute)
	n := serve(t, proxy.Channel{Source: o.URL("one"), MaxWindow: 4 * time.Second})
	text, names, starts := n.segments(t, fmt.Sprintf("archive-%d-now.m3u8", at.Unix()))
	if len(names) < 295 || !strings.Contains(text, "TYPE:EVENT") || strings.Contains(text, "ENDLIST") {
		t.Fatalf("%d segments in\n%.300s", len(names), text)
	}
	n.wantSegment(t, names[0], starts[0])
	o.Close()
	startOrigin(t, time.Hour, o.Addr())
	n.wantSegment(t, names[1], starts[1])
	n.wantSegment(t, names[2], starts[2])
	if s := n.Status(); s.Handovers == 0 || s.Jumps != 0 {
		t.Errorf("%d handovers and %d jumps", s.Handovers, s.Jumps)
	}
	rtsptest.Eventually(t, "the first has gone", func() bool { return n.channel().Segments[0].From.After(starts[0]) })
	n.wantSegment(t, names[0], starts[0])
	if later, _, _ := n.segments(t, fmt.Sprintf("archive-%d-now.m3u8", at.Unix())); !strings.HasPrefix(later, text) || later == text {
		t.Errorf("the playlist has not just grown:\n%.300s", later)
	}
}

func TestLiveHLS(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, 0, "")
	n, other := serve(t, proxy.Channel{Source: o.URL("one")}), serve(t, proxy.Channel{Source: o.URL("one"), Keep: time.Minute})
	text, names, starts := n.segments(t, "index.m3u8")
	if len(names) < 3 || time.Since(starts[len(starts)-1]) > 10*time.Second || strings.Contains(text, "TYPE") {
		t.Fatalf("the playlist is\n%s", text)
	}
	for i, name := range names {
		n.wantSegment(t, name, starts[i])
	}
	other.wantSegment(t, names[2], starts[2])
	if s := n.Status(); s.Viewers != 1 || s.Requests != (proxy.RequestCounts{Source: 1}) || len(n.Timelines(0)[0].Positions) != 1 {
		t.Errorf("%d viewers, and requests %+v", s.Viewers, s.Requests)
	}
	fetch(t, http.StatusOK, n.http("/one/"+names[0]), "User-Agent", "another")
	if viewers := n.Status().Viewers; viewers != 2 {
		t.Errorf("%d viewers", viewers)
	}
	// Without an archive, the nearest that can be had is what is held.
	if _, _, clamped := n.segments(t, "timeshift_rel-600.m3u8"); clamped[0].Before(starts[0]) {
		t.Errorf("it lists %v, though it has nothing before %v", clamped[0], starts[0])
	}
	fetch(t, http.StatusNotFound, n.http(fmt.Sprintf("/one/segment-%d-2.ts", starts[0].Unix()-600)))
}

func TestShiftedHLSAndStartOver(t *testing.T) {
	t.Parallel()
	n := serve(t, proxy.Channel{Source: startOrigin(t, time.Hour, "").URL("one")})
	for _, file := range []string{"timeshift_rel-300.m3u8", "index.m3u8?shift=5m"} {
		began := time.Now()
		_, names, starts := n.segments(t, file)
		if end := starts[len(starts)-1].Add(5*time.Minute + 2*time.Second); end.After(time.Now()) || began.Sub(end) > 3*time.Second || len(names) < 5 {
			t.Errorf("%s has %d segments up to %v", file, len(names), starts[len(starts)-1])
		}
	}
	before := time.Now().Truncate(30 * time.Minute)
	_, header := fetch(t, http.StatusFound, n.http("/one/index.m3u8?start=programme"))
	if got := header.Get("Location"); got != fmt.Sprintf("archive-%d-now.m3u8", before.Unix()) && time.Since(before) < 30*time.Minute {
		t.Errorf("start-over leads to %s", got)
	}
}

func TestHLSUnderAnOriginKeepsItsToken(t *testing.T) {
	t.Parallel()
	o, at := startOrigin(t, time.Hour, ""), ago(time.Minute)
	n := start(t, proxy.Config{Origin: "rtsp://" + o.Addr(), PerViewer: []string{"token"}})
	_, names, starts := n.segments(t, fmt.Sprintf("index.m3u8?token=x&utc=%d", at.Unix()))
	if !strings.HasSuffix(names[0], ".ts?token=x") {
		t.Fatalf("a segment is called %s", names[0])
	}
	n.wantSegment(t, names[0], starts[0])
	if _, header := fetch(t, http.StatusOK, n.http("/one/"+names[0])); header.Get("Cache-Control") != "no-store" {
		t.Errorf("a cache may serve it without the origin's consent: %v", header)
	}
	fetch(t, http.StatusNotFound, n.http("/missing/index.m3u8"))
}

// The source has no archive, so the past can come from the peer alone.
func TestHTTPViewersArePlayedFromPeers(t *testing.T) {
	t.Parallel()
	for _, forward := range []string{"relay", "redirect"} {
		t.Run(forward, func(t *testing.T) {
			t.Parallel()
			source := startOrigin(t, 0, "").URL("one")
			member := func(name string, keep time.Duration, join ...string) node {
				return start(t, proxy.Config{
					Node: name, Cluster: &proxy.Cluster{Bind: "127.0.0.1:0", Join: join, Forward: forward},
					Channels: []proxy.Channel{{Name: "one", Source: source, Keep: keep}},
				})
			}
			holder := member("holder", time.Minute)
			n := member("other", 0, holder.ClusterStatus().Gossip)
			at := holder.awaitWindow(t, 8*time.Second).From.Add(3 * time.Second).Truncate(2 * time.Second)
			rtsptest.Eventually(t, "the node has heard what its peer holds", func() bool {
				return slices.ContainsFunc(n.ClusterStatus().Nodes, func(m proxy.MemberStatus) bool {
					return len(m.Segments) > 0 && m.Segments[0].To.Sub(at) > 4*time.Second
				})
			})
			stretch := fmt.Sprintf("archive-%d-2", at.Unix())
			if forward == "redirect" {
				for _, file := range []string{stretch + ".m3u8", stretch + ".ts"} {
					if _, header := fetch(t, http.StatusFound, n.http("/one/"+file)); header.Get("Location") != holder.http("/one/"+file+"?redirected=1") {
						t.Errorf("%s leads to %s", file, header.Get("Location"))
					}
				}
				holder.segments(t, stretch+".m3u8?redirected=1")
				return
			}
			_, names, _ := n.segments(t, stretch+".m3u8")
			n.wantSegment(t, names[0], at)
			if got, _ := fetch(t, http.StatusOK, n.http("/one/"+stretch+".ts")); !bytes.Equal(got, aired(t, at, 2*time.Second)) {
				t.Errorf("%d bytes are not those that aired", len(got))
			}
			if s := n.Status(); s.Requests.Peer == 0 || s.SourceBytes != 0 {
				t.Errorf("requests %+v, and %d bytes from the source", s.Requests, s.SourceBytes)
			}
		})
	}
}
