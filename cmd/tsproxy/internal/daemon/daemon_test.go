package daemon

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/config"
	"github.com/tsproxy/tsproxy/epg"
)

func write(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// logLines hands each line of a log to the test.
type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func (l logLines) await(t *testing.T, text string) {
	t.Helper()
	for deadline := time.After(time.Minute); ; {
		select {
		case line := <-l:
			if strings.Contains(line, text) {
				return
			}
		case <-deadline:
			t.Fatalf("the log never said %q", text)
		}
	}
}

// playlistServer has a playlist of so many channels, and is down while that is zero.
func playlistServer(t *testing.T) (url string, channels *atomic.Int32) {
	channels = new(atomic.Int32)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		n := int(channels.Load())
		if n == 0 {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		_, _ = io.WriteString(w, strings.Repeat("rtsp://127.0.0.1:9/a\n", n))
	}))
	t.Cleanup(server.Close)
	return server.URL, channels
}

func run(t *testing.T, text string) (path string, log logLines) {
	path, log = write(t, filepath.Join(t.TempDir(), "c.yaml"), "listen: 127.0.0.1:0\nmemory: 1MiB\n"+text), make(logLines, 1000)
	load := func() (config.Settings, error) { return config.Load(path, config.Overrides{}) }
	ended := make(chan error)
	go func() { ended <- Run(t.Context(), load, slog.New(slog.NewTextHandler(log, nil))) }()
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	return path, log
}

func TestStartWaitsForItsOnlyPlaylist(t *testing.T) {
	url, channels := playlistServer(t)
	path, log := run(t, "playlist_refresh: 1s\nplaylist: "+url)
	log.await(t, "nothing to serve")
	channels.Store(2)
	log.await(t, "channels=2")
	write(t, path, "half: [edited")
	channels.Store(3)
	log.await(t, `changed" channels=3`)
}

func TestLatePlaylistJoinsTheOtherChannels(t *testing.T) {
	url, channels := playlistServer(t)
	_, log := run(t, "channels: [{name: a, source: 'rtsp://127.0.0.1:9/a'}]\nplaylist: "+url)
	log.await(t, "503")
	log.await(t, "channels=1")
	channels.Store(2)
	log.await(t, `changed" channels=3`)
}

func TestReloadKeepsAPlaylistThatCannotBeHad(t *testing.T) {
	url, channels := playlistServer(t)
	p := playlists{log: slog.New(slog.DiscardHandler)}
	var current config.Settings
	reload := func(location string) error {
		s, err := config.Load(write(t, filepath.Join(t.TempDir(), "c.yaml"), "playlist: "+location), config.Overrides{})
		if err == nil {
			s, err = p.completeReload(t.Context(), s, current)
		}
		if err == nil {
			current = s
		}
		return err
	}
	channels.Store(2)
	if err := reload(url); err != nil {
		t.Fatal(err)
	}
	channels.Store(0)
	if err := reload(url + "/moved"); err == nil {
		t.Error("a new URL that is down was accepted")
	}
	if err := reload(url); err != nil || len(current.Proxy.Channels) != 2 {
		t.Errorf("%d channels, %v", len(current.Proxy.Channels), err)
	}
}

func TestGuidesAreAskedInTurnAndOutliveAFailure(t *testing.T) {
	dir := t.TempDir()
	listing := func(title string, channels ...string) string {
		text := "<tv>"
		for _, c := range channels {
			text += `<programme start="20260510" channel="` + c + `"><title>` + title + "</title></programme>"
		}
		return write(t, filepath.Join(dir, title), text+"</tv>")
	}
	var all guides
	step := func(want string, locations ...string) {
		t.Helper()
		all = all.replace(t.Context(), locations, func(string) epg.Options { return epg.Options{Logger: slog.New(slog.DiscardHandler)} })
		at := time.Date(2026, 5, 10, 0, 1, 0, 0, time.UTC)
		one, _ := all.At("one", at)
		if two, _ := all.At("two", at); one.Title+two.Title != want {
			t.Errorf("%q gave %q and %q, want %s", locations, one.Title, two.Title, want)
		}
	}
	a, b := listing("a", "one"), listing("b", "one", "two")
	step("ab", a, b)
	write(t, b, "<tv>")
	step("ab", a, b)
	step("ab", a, filepath.Join(dir, "missing"))
	step("a", a)
}
