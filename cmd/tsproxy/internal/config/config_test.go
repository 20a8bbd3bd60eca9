package config

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"
	"time"
	"unicode/utf16"

	"github.com/tsproxy/tsproxy/proxy"
)

const oneChannel = "channels:\n  - name: one\n    source: rtsp://o/one\n"

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func load(t *testing.T, text string) (Settings, error) {
	t.Helper()
	return Load(write(t, t.TempDir(), "c.yaml", text), Overrides{})
}

func TestExamplesLoad(t *testing.T) {
	t.Setenv("TSPROXY_CLUSTER_KEY", strings.Repeat("A", 43)+"=")
	for name, channels := range map[string]int{"minimal": 1, "access-node": 5, "cluster": 1, "playlists": 2, "transparent": 0} {
		if s, err := Load("../../../../configs/"+name+".yaml", Overrides{}); err != nil || len(s.Proxy.Channels) != channels || s.Warnings != nil {
			t.Errorf("%s: %d channels, %v, %v", name, len(s.Proxy.Channels), s.Warnings, err)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const text = "memory: 0.5 GB\n" + oneChannel + "    keep: 30 min\n"
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, variant := range []string{text, "\ufeff" + text, strings.ReplaceAll(text, "\n", "\r\n"), string(wide)} {
		s, err := load(t, variant)
		if want := []proxy.Channel{{Name: "one", Source: "rtsp://o/one", Keep: 30 * time.Minute}}; err != nil || s.Proxy.Memory != 5e8 || !reflect.DeepEqual(s.Proxy.Channels, want) {
			t.Errorf("%q gave %+v, %v", variant, s.Proxy, err)
		}
	}
}

func TestNoBreakSpaceIsNamed(t *testing.T) {
	if _, err := load(t, "memory:\u00a01GiB\n"+oneChannel); err == nil || !strings.Contains(err.Error(), "no-break space in line 1") {
		t.Errorf("got %v", err)
	}
}

func TestErrorsNameTheLineAndNoSecret(t *testing.T) {
	for text, want := range map[string]string{
		"memroy: 1GiB":                   `c.yaml:4: .*memory`,
		"memory: lots":                   `c.yaml:4: `,
		"memory: 0":                      `c.yaml:4: memory`,
		"memory: 512":                    `c.yaml:4: memory: 512 bytes`,
		"listen: 8554":                   `c.yaml:4: listen`,
		"http: :9554":                    `c.yaml:4: http: .*token`,
		"time_zone: Mars":                `c.yaml:4: time_zone`,
		"policy: {name: lru}":            `c.yaml:4: policy: .*cfe`,
		"cluster: {bind: 10.0.0.7:7946}": `c.yaml:4: cluster.key`,
		"cluster: {key: SECRET!}":        `c.yaml:4: cluster.key`,
		"cluster: {bind: 127.0.0.1, forward: direct}":  `c.yaml:4: cluster.forward: .*rtp_port`,
		"transparent: {listen: ':5554'}":               `c.yaml:4: transparent.origins`,
		"access: {networks: [10.0.0/8]}":               `c.yaml:4: access.networks\[0\]`,
		"http_token: ${env:TSPROXY_UNSET}":             `c.yaml:4: http_token: .*not set`,
		"playlist: missing.m3u":                        `c.yaml:4: playlist: .*missing.m3u`,
		"    max_window: 1m\n    keep: 2m":             `c.yaml:4: channels\[0\].max_window`,
		"    archive: yes":                             `c.yaml:4: channels\[0\].archive`,
		"  - name: one\n    source: rtsp://o/a":        `c.yaml:4: channels\[1\].name`,
		"  - name: b\n    source: ftp://u:SECRET@o/a":  `c.yaml:5: channels\[1\].source`,
		"  - name: b\n    source: rtp://10.0.0.1:5000": `c.yaml:5: channels\[1\].source`,
	} {
		_, err := load(t, oneChannel+text+"\n")
		if err == nil || !regexp.MustCompile(want).MatchString(err.Error()) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%q gave %v, want %s", text, err, want)
		}
	}
}

func TestSecretsAndPathsAreRelativeToTheFile(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TSPROXY_TEST_PASSWORD", "p@ss word")
	write(t, dir, "token", "abc\n")
	s, err := Load(write(t, dir, "c.yaml", "guide: g.xml\nhttp_token: ${file:token}\norigin: rtsp://u:${env:TSPROXY_TEST_PASSWORD}@o\n"), Overrides{Channels: []string{"a=rtsp://o/a?b=c"}})
	if err != nil || s.HTTP.Token != "abc" || s.Proxy.Origin != "rtsp://u:p%40ss%20word@o" || s.Guides[0] != filepath.Join(dir, "g.xml") {
		t.Fatalf("got %+v, %v", s, err)
	}
	if want := (proxy.Channel{Name: "a", Source: "rtsp://o/a?b=c", Keep: 10 * time.Minute}); !reflect.DeepEqual(s.Proxy.Channels[0], want) {
		t.Errorf("NAME=URL gave %+v", s.Proxy.Channels[0])
	}
}

func TestMemoryAgainstTheCgroup(t *testing.T) {
	for name, files := range map[string]map[string]string{
		"v2": {"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/b/memory.max": "max\n", "sys/fs/cgroup/a/memory.max": "536870912\n"},
		"v1": {"proc/self/cgroup": "5:cpu:/\n4:memory:/a\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "536870912\n"},
	} {
		root := fstest.MapFS{}
		for path, text := range files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if CheckMemory(root, 512<<20) == nil || CheckMemory(root, 400<<20) != nil {
			t.Errorf("%s: 512 MiB gave %v, and 400 MiB %v", name, CheckMemory(root, 512<<20), CheckMemory(root, 400<<20))
		}
	}
}
