package config

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// loadWith loads a configuration beside playlists named a.m3u, b.m3u and so on.
func loadWith(t *testing.T, text string, playlists ...string) (Settings, error) {
	t.Helper()
	dir := t.TempDir()
	for i, playlist := range playlists {
		write(t, dir, fmt.Sprintf("%c.m3u", 'a'+i), playlist)
	}
	return Load(write(t, dir, "c.yaml", text), Overrides{})
}

func entry(name string) string { return "#EXTINF:-1," + name + "\nrtsp://o/a\n" }

func wantNames(t *testing.T, s Settings, want ...string) {
	t.Helper()
	var got []string
	for _, c := range s.Proxy.Channels {
		got = append(got, c.Name)
	}
	if !slices.Equal(got, want) {
		t.Errorf("the channels are %q, want %q", got, want)
	}
}

func TestSeveralPlaylistsShareTheNames(t *testing.T) {
	s, err := loadWith(t, oneChannel+"playlist: [a.m3u, b.m3u]", entry("one")+entry("two"), entry("one"))
	if wantNames(t, s, "one", "one-2", "two", "one-3"); err != nil {
		t.Error(err)
	}
}

func TestPlaylistEncoding(t *testing.T) {
	s, err := loadWith(t, "playlist: a.m3u", entry("Ch\xe9rie"))
	if wantNames(t, s, "Chérie"); err != nil || len(s.Warnings) != 1 || !strings.Contains(s.Warnings[0], "guessed to be windows-1252") {
		t.Errorf("a guess gave %q, %v", s.Warnings, err)
	}
	s, err = loadWith(t, "playlist: [a.m3u, b.m3u]\nplaylist_encoding: CP1251", entry("Ch\xe9rie"), entry("é"))
	if wantNames(t, s, "Chйrie", "é"); err != nil || s.Warnings != nil {
		t.Errorf("a name gave %q, %v", s.Warnings, err)
	}
}

func TestOwnGuideNeedsConsent(t *testing.T) {
	playlist := `#EXTM3U url-tvg="g.xml, HTTP://e/b?ids=1,2,https://e/c"` + "\n" + entry("a")
	if s, err := loadWith(t, "playlist: a.m3u", playlist); err != nil || len(s.Guides) > 0 {
		t.Errorf("without consent: %q, %v", s.Guides, err)
	}
	s, err := loadWith(t, "playlist: a.m3u\nplaylist_guide: true\nguide: https://e/c", playlist)
	if err != nil || !slices.Equal(s.Guides, []string{"https://e/c", s.inputs.source.Resolve("g.xml"), "HTTP://e/b?ids=1,2"}) {
		t.Errorf("with consent: %q, %v", s.Guides, err)
	}
}

func TestDownloadsKeepTheLastGoodCopy(t *testing.T) {
	var answer http.HandlerFunc
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { answer(w, r) }))
	defer server.Close()
	answer = func(http.ResponseWriter, *http.Request) { t.Error("Load dialled") }
	t.Setenv("TSPROXY_TEST_TOKEN", "SECRET")
	s, err := load(t, "playlist: "+server.URL+"/p?token=${env:TSPROXY_TEST_TOKEN}\nchannels: [{name: b, keep: 1m}]")
	if err != nil || !s.Idle() || !slices.Equal(s.Awaited, []string{server.URL + "/p"}) {
		t.Fatalf("awaiting %q, %v", s.Awaited, err)
	}

	var downloads Downloads
	step := func(handler http.HandlerFunc, failure string, names ...string) Settings {
		t.Helper()
		answer = handler
		next, failures, err := downloads.Complete(t.Context(), s)
		if said := fmt.Sprint(failures); err != nil || (failure == "") != (len(failures) == 0) || !strings.Contains(said, failure) || strings.Contains(said, "SECRET") {
			t.Errorf("got %s, %v; want %q", said, err, failure)
		}
		wantNames(t, next, names...)
		return next
	}
	send := func(text string, header ...string) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			if len(header) > 0 {
				w.Header().Set(header[0], header[1])
			}
			if r.Header.Get("If-None-Match") == "same" || r.FormValue("token") != "SECRET" {
				w.WriteHeader(http.StatusNotModified)
				return
			}
			_, _ = io.WriteString(w, text)
		}
	}
	var bomb bytes.Buffer
	w := gzip.NewWriter(&bomb)
	_, _ = w.Write(make([]byte, maxPlaylist+1))
	w.Close()

	step(http.NotFound, "404")
	if next := step(send(entry("a")), "", "a"); len(next.Flaws) != 1 {
		t.Errorf("a change to a channel that is gone gave %v", next.Flaws)
	}
	step(http.NotFound, "404", "a")
	step(send("<html>"), "no channel", "a")
	step(send(entry("b"), "Content-Length", "999"), "EOF", "a")
	step(send(bomb.String()), "more than 16 MiB", "a")
	step(send(entry("\xe9"), "Content-Type", "audio/x-mpegurl; charset=koi8-r"), "", "И")
	step(send(entry("b"), "ETag", "same"), "", "b")
	if next := step(send(entry("c")), "", "b"); next.Proxy.Channels[0].Keep == 0 {
		t.Error("the change was not made")
	}
}

func TestDownloadedPlaylistNamesNoFileAndNoSecret(t *testing.T) {
	t.Setenv("TSPROXY_TEST_TOKEN", "SECRET")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		for _, guide := range []string{"/srv/g.xml", "../g.xml", "file:///srv/g.xml", "file:g.xml", "%zz"} {
			fmt.Fprintf(w, "#EXTM3U x-tvg-url=%q\n", guide)
		}
		fmt.Fprint(w, "#EXTINF:-1 catchup-source=\"?t={utc}&k=${env:TSPROXY_TEST_TOKEN}\",a\nrtsp://o/a?k=${env:TSPROXY_TEST_TOKEN}\nlocal.ts\n")
	}))
	defer server.Close()
	s, err := load(t, "playlist_guide: true\nplaylist: "+server.URL+"/lists/p")
	if err == nil {
		s, _, err = new(Downloads).Complete(t.Context(), s)
	}
	if wantNames(t, s, "a"); err != nil || !slices.Equal(s.Guides, []string{server.URL + "/srv/g.xml", server.URL + "/g.xml"}) {
		t.Errorf("guides %q, %v", s.Guides, err)
	}
	if by := s.OptionsOf(s.Guides[0]).NamedBy; by != server.URL+"/lists/p" {
		t.Errorf("its guide is named by %q", by)
	}
	if all := fmt.Sprint(s.Proxy.Channels, s.Warnings, s.Flaws); strings.Contains(all, "SECRET") || strings.Count(all, "its guide is ignored") != 3 {
		t.Errorf("got %s", all)
	}
}

func TestOperatorsPlaylists(t *testing.T) {
	data := os.Getenv("TSPROXY_TESTDATA")
	if data == "" {
		t.Skip("TSPROXY_TESTDATA is not set")
	}
	for name, want := range map[string]int{"chengdu-telecom.m3u8": 154, "beijing-unicom-multicast.m3u": 134} {
		if s, err := load(t, "playlist: "+filepath.Join(data, "m3u", name)); err != nil || len(s.Proxy.Channels) != want || s.Flaws != nil {
			t.Errorf("%s: %d channels, %v, %v", name, len(s.Proxy.Channels), s.Flaws, err)
		}
	}
}
