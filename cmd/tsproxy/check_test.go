package main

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
)

func TestCheckDialsOnlyWhenToldTo(t *testing.T) {
	var requests atomic.Int32
	files := map[string]string{
		"/good":  "#EXTM3U x-tvg-url=\"guide\"\n#EXTINF:-1,one\nrtsp://o/one\n",
		"/odd":   "#EXTINF:-1 catchup-source=\"?t=${(b)unix}\",one\nrtsp://o/one\n",
		"/guide": `<tv><programme start="20260510" channel="one"/></tv>`,
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		_, _ = io.WriteString(w, files[r.URL.Path])
	}))
	defer server.Close()
	run := func(playlist string, fetch bool) (checkResult, error) {
		path := filepath.Join(t.TempDir(), "c.yaml")
		if err := os.WriteFile(path, []byte("playlist_guide: true\nplaylist: "+server.URL+playlist), 0o600); err != nil {
			t.Fatal(err)
		}
		return check(t.Context(), path, fetch, false, slog.New(slog.DiscardHandler))
	}
	if result, err := run("/good", false); err != nil || len(result.Channels) != 0 || requests.Load() != 0 {
		t.Errorf("offline: %+v, %v, after %d requests", result, err, requests.Load())
	}
	if result, err := run("/good", true); err != nil || len(result.Channels) != 1 || result.Channels[0].Programmes != 1 {
		t.Errorf("with --fetch: %+v, %v", result, err)
	}
	if _, err := run("/odd", true); err == nil || !strings.Contains(err.Error(), "/odd:2: ") || !strings.Contains(err.Error(), "${(b)unix}") {
		t.Errorf("an unknown form gave %v", err)
	}
}
