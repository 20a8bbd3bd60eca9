package admin_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

const (
	alertsFile  = "../../../../configs/prometheus/alerts.yaml"
	grafanaFile = "../../../../configs/grafana/tsproxy.json"
	manualFile  = "../../../../docs/monitoring.md"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestMetricsCountRequests(t *testing.T) {
	node := startNode(t)
	watch(t, node, "/one", "first-box")
	watch(t, node, "/one", "second-box")
	url := serve(t, admin.Options{}, node)
	rtsptest.Eventually(t, "both waits are counted", func() bool { return node.Status().FirstPacket.Count == 2 })
	got := get(t, url+"/metrics").body
	for _, line := range []string{
		`tsproxy_requests_total{from="cache"} 1`, `tsproxy_requests_total{from="source"} 1`, `tsproxy_requests_total{from="peer"} 0`,
		`tsproxy_verdicts_total{action="serve"} 1`, `tsproxy_first_packet_seconds_bucket{le="+Inf"} 2`,
		`tsproxy_viewers 2`, `tsproxy_feeds 1`, `tsproxy_ready 1`, `tsproxy_cache_capacity_bytes 3.3554432e+07`,
	} {
		if !strings.Contains(got, "\n"+line+"\n") {
			t.Errorf("there is no line %s", line)
		}
	}
	if strings.Contains(got, `"one"`) || strings.Contains(got, "-box") {
		t.Error("a label is unbounded")
	}
}

func TestMetricsAgreeWithWhatNamesThem(t *testing.T) {
	served := get(t, serve(t, admin.Options{ChannelMetrics: true}, refusing(startNode(t)))+"/metrics").body
	for _, file := range []string{alertsFile, grafanaFile, manualFile} {
		names := regexp.MustCompile(`\btsproxy_\w+`).FindAllString(read(t, file), -1)
		if len(names) == 0 {
			t.Errorf("%s names no metric", file)
		}
		for _, name := range names {
			if !regexp.MustCompile(`(?m)^(# TYPE )?` + name + `\b`).MatchString(served) {
				t.Errorf("%s names %s, which is not served", file, name)
			}
		}
	}
	manual := read(t, manualFile)
	for _, match := range regexp.MustCompile(`# TYPE (tsproxy_\w+)`).FindAllStringSubmatch(served, -1) {
		if !strings.Contains(manual, "`"+match[1]+"`") {
			t.Errorf("the manual lacks %s", match[1])
		}
	}
}
