package main

import (
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/config"
	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/proxy"
)

const plannedPlaylist = "#EXTM3U\n#EXTINF:-1,One HD\nrtsp://o.example/1\n#EXTINF:-1,Één: #2\nudp://@233.252.0.2:5000\n#EXTINF:-1,007\nrtsp://o.example/3\n#EXTINF:-1,no\nrtsp://o.example/4\n"

func runPlan(t *testing.T, line string, more ...string) string {
	t.Helper()
	var out strings.Builder
	root := rootCommand()
	root.SetOut(&out)
	root.SetArgs(slices.Concat([]string{"plan"}, strings.Fields(line), more))
	if err := root.ExecuteContext(t.Context()); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

// checked returns the node of a file that tsproxy check accepts.
func checked(t *testing.T, path string) proxy.Config {
	t.Helper()
	if _, err := check(t.Context(), path, false, false, slog.New(slog.NewTextHandler(io.Discard, nil))); err != nil {
		t.Fatalf("%v in\n%s", err, plantest.Must(os.ReadFile(path)))
	}
	return plantest.Must(config.Load(path, config.Overrides{})).Proxy
}

// lineUps returns the flags for four channels, in each way that there is.
func lineUps(t *testing.T) [][]string {
	playlist := plantest.File(t, "list.m3u", plannedPlaylist)
	own := filepath.Join(filepath.Dir(playlist), "node.yaml")
	for path, text := range map[string]string{
		own: "playlist: list.m3u\nhttp: 127.0.0.1:0\nhttp_token: ${file:token}\nchannels: [{name: One HD, max_window: 1m}]\n",
		filepath.Join(filepath.Dir(playlist), "token"): "s3cret",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return [][]string{{"--bitrates", "1x8M,3x2M"}, {"--playlist", playlist, "--bitrates", "hd=8M"}, {"--config", own, "--bitrates", "HD=8M"}}
}

func TestSizePrintsAConfigurationThatCheckAccepts(t *testing.T) {
	for _, lineUp := range lineUps(t) {
		text := runPlan(t, "size --bitrate 2M --keep 2m --nodes 2 --viewers 10 --programme 10s --half-life 1s --seeds 1 --print-config", lineUp...)
		node := checked(t, plantest.File(t, "node.yaml", text))
		if node.Cluster == nil || len(node.Channels) != 4 || node.Memory < 210e6 || node.Memory > 230e6 || strings.Contains(text, "s3cret") ||
			slices.ContainsFunc(node.Channels, func(c proxy.Channel) bool { return c.Keep != 2*time.Minute }) {
			t.Errorf("got\n%s", text)
		}
	}
}

func TestPlaceWritesConfigurationsThatFitTogether(t *testing.T) {
	network := plantest.File(t, "net.csv", "source,target,capacity,clients\no,Liège,100M,100\nLiège,../Mons,50M,20\n")
	for _, lineUp := range lineUps(t) {
		folder := t.TempDir()
		runPlan(t, "place --origin o --bitrate 2M --keep 5m --proxy-limit 250M", append(lineUp, "--topology", network, "--write-configs", folder)...)
		keeper := map[string]string{}
		for _, host := range []string{"liege-1", "liege-2"} {
			node := checked(t, filepath.Join(folder, host+".yaml"))
			for _, c := range node.Channels {
				if c.Keep > 0 {
					keeper[c.Name] += host
				}
			}
			if node.Cluster == nil || len(node.Cluster.Join) != 2 || node.Limits.Egress != 250e6 || node.Memory < 300e6 || node.Memory > 400e6 {
				t.Errorf("%s is %+v", host, node)
			}
		}
		child := checked(t, filepath.Join(folder, "mons.yaml"))
		for _, c := range child.Channels {
			if !strings.HasPrefix(c.Source, "rtsp://"+keeper[c.Name]+".example:8554/") || c.Keep != 5*time.Minute {
				t.Errorf("%q is kept by %q, and the child has %+v", c.Name, keeper[c.Name], c)
			}
		}
		if files := plantest.Must(os.ReadDir(folder)); len(files) != 3 || len(child.Channels) != 4 || child.Cluster != nil {
			t.Errorf("%v, of which the child is %+v", files, child)
		}
	}
}
