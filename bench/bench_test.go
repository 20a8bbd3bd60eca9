package bench

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

func run(t *testing.T, args ...string) (string, error) {
	var out strings.Builder
	cmd := Command()
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetOut(&out)
	cmd.SetErr(&out)
	cmd.SetArgs(args)
	err := cmd.ExecuteContext(t.Context())
	return out.String(), err
}

func withPassword(url string) string { return strings.Replace(url, "//", "//ann:secret@", 1) }

func TestBadCallsNameTheirCauseAndNoPassword(t *testing.T) {
	url := withPassword((&rtsptest.Source{Intercept: func(rtsptest.Message) string { return "404 Not Found" }}).Start(t).URL())
	for call, want := range map[string]string{
		"load":                                 "give a URL",
		"load http://ann:secret@tv/one":        "argument 1: it is not an RTSP URL",
		"load URL":                             "404 Not Found; check the URL",
		"load URL --viewers 0":                 "--viewers is 0; choose from 1",
		"load URL --viewers 9 --search 5":      "--search is 5; choose from 9",
		"load URL --transport quic":            "choose udp or tcp",
		"load URL --seek-every 5s":             "give --shift",
		"load URL --pid -4":                    "--pid:",
		"load URL --duration 0":                "--duration is 0",
		"load URL --chart no/such/dir/a.svg":   "--chart:",
		"latency URL":                          "404",
		"latency URL --samples 0":              "--samples is 0",
		"latency --shift 5s":                   "needs a URL",
		"control URL":                          "404",
		"control URL --request get":            "choose options",
		"control URL --viewers 5,-1":           "--viewers is -1",
		"replay URL":                           "takes no argument",
		"replay --scale 0":                     "--scale is 0",
		"replay --scale NaN":                   "--scale is NaN",
		"replay --scale 0.0001":                "raise the scale",
		"replay --memory 5MB":                  "--memory: 5MB shrinks to",
		"replay --media-bitrate 10k":           "the origin cannot send",
		"replay --gop 2s":                      "--gop:",
		"replay --linger 1s":                   "--linger:",
		"replay --request-period 1m,2m":        "--request-period:",
		"replay --requests 0":                  "--requests:",
		"replay --scenario no-such.yaml":       "no-such.yaml",
		"zap URL":                              "argument 1 is not an IPv4 multicast group",
		"zap --dialect zte":                    "choose telecom or huawei",
		"zap --boxes 0":                        "--boxes is 0",
		"zap --server 127.0.0.1:1":             "need a group",
		"zap 233.252.0.1:5 --server tv":        "--server is",
		"zap 233.252.0.1:5 --file a.ts":        "--file is for",
		"suite URL":                            "takes no argument",
		"suite --only speed":                   `no row "speed"`,
		"suite --zlmediakit ./no-such-program": "--zlmediakit:",
		"suite --mediamtx ./no-such-program":   "--mediamtx:",
	} {
		out, err := run(t, strings.Fields(strings.Replace(call, "URL", url, 1))...)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(out+err.Error(), "secret") {
			t.Errorf("%s: got %v, want %q", call, err, want)
		}
	}
}

func TestEachMeasurementGivesATableJSONAndAChart(t *testing.T) {
	url := withPassword(new(rtsptest.Source).Start(t).URL())
	for call, want := range map[string][2]string{
		"load --viewers 2 --duration 0.1 --warm-up 0": {"Packets lost", `"p99_9_ms"`},
		"latency --samples 2":                         {"first packet", `"first_packet"`},
		"control --viewers 0 --duration 0.1":          {"Requests a second", `"requests_per_second"`},
	} {
		t.Run(call, func(t *testing.T) {
			t.Parallel()
			chart := filepath.Join(t.TempDir(), "chart.svg")
			table, err := run(t, append(strings.Fields(call), url, "--chart", chart)...)
			if picture, _ := os.ReadFile(chart); err != nil || !strings.Contains(table, want[0]) || !strings.Contains(string(picture), "<svg") {
				t.Errorf("got %v:\n%s", err, table)
			}
			text, err := run(t, append(strings.Fields(call), url, "--json")...)
			if err != nil || !json.Valid([]byte(text)) || !strings.Contains(text, want[1]) || strings.Contains(table+text, "secret") {
				t.Errorf("got %v:\n%s", err, text)
			}
		})
	}
}
