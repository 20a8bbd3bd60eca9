package epg

import (
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestAtAndFallback(t *testing.T) {
	g := must(openText(t, tv(entry("1005", "1100", "a"), entry("1100", "1110", "b")), Options{}))
	for at, want := range map[time.Time]Programme{
		may10(10, 4):          {"", may10(10, 0), may10(10, 30)},
		may10(10, 5):          {"a", may10(10, 5), may10(11, 0)},
		may10(11, 0).Add(-1):  {"a", may10(10, 5), may10(11, 0)},
		may10(11, 0):          {"b", may10(11, 0), may10(11, 10)},
		may10(11, 10):         {"", may10(11, 0), may10(11, 30)},
		may10(23, 59).Local(): {"", may10(23, 30), may10(24, 0)},
	} {
		if _, ok := g.At("one", at); ok != (want.Title != "") {
			t.Errorf("at %v: listed is %v", at, ok)
		}
		if got, ok := WithFallback(g).At("one", at); !ok || got != want {
			t.Errorf("at %v: got %v, want %v", at, got, want)
		}
	}
	if got, _ := WithFallback(nil).At("one", may10(10, 44)); got.Start != may10(10, 30) {
		t.Errorf("with no guide: %v", got)
	}
	if got, _ := Slots(5*time.Minute).At("one", may10(10, 44)); got.Start != may10(10, 40) || got.Stop != may10(10, 45) {
		t.Errorf("five-minute slots: %v", got)
	}
}

func TestChannelIsFoundByIDThenName(t *testing.T) {
	g := must(openText(t, tv(
		`<channel id="bare"><display-name>Één HD</display-name></channel>`,
		`<channel id="2.example"><display-name>one</display-name><display-name>Two</display-name></channel>`,
		`<channel id="one"><display-name>Één HD</display-name></channel>`,
		entry("1000", "1100", "a"), strings.Replace(entry("1000", "1100", "b"), "one", "2.example", 1),
	), Options{}))
	for channel, title := range map[string]string{"one": "a", "Één HD": "a", " e\u0301én  hd": "a", "Two": "b", "2.EXAMPLE": "b"} {
		wantListing(t, g, channel, "1000-1100 "+title)
	}
	wantListing(t, g, "three")
	g.Programmes("one")[0].Title = "changed"
	wantListing(t, g, "one", "1000-1100 a")
}

func TestRefreshKeepsTheLastGoodGuide(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "guide.xml")
		var log strings.Builder
		g, err := Open(t.Context(), path, Options{Refresh: time.Hour, Logger: slog.New(slog.NewTextHandler(&log, nil))})
		t.Cleanup(g.Close)
		if !errors.Is(err, fs.ErrNotExist) {
			t.Fatalf("a missing file gives %v", err)
		}
		step := func(content string, wait time.Duration, title string) {
			t.Helper()
			write(t, path, content)
			time.Sleep(wait)
			synctest.Wait()
			wantListing(t, g, "one", "1000-1100 "+title)
		}
		step(tv(entry("1000", "1100", "a")), retryInterval, "a")
		step(tv(entry("1000", "1100", "b")), 59*time.Minute, "a")
		step(tv(entry("1000", "1100", "b")), time.Minute, "b")
		step("<tv><programme", time.Hour, "b")
		step(tv(), retryInterval, "b")
		step(tv(entry("1000", "1100", "c")), retryInterval, "c")
		g.Close()
		step(tv(entry("1000", "1100", "d")), 2*time.Hour, "c")
		if n := strings.Count(log.String(), "keeping the last good one"); n != 2 {
			t.Errorf("%d warnings, want 2: %s", n, log.String())
		}
	})
}

func TestURL(t *testing.T) {
	latin1 := tv(entry("1000", "1100", "Caf\xe9"))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, password, _ := r.BasicAuth()
		switch {
		case r.URL.Path == "/moved.gz" && r.Referer() == "":
			w.Header().Set("Content-Type", "text/xml; charset=iso-8859-1")
			must(io.WriteString(w, gzipped(latin1)))
		case password == "secret" && r.FormValue("token") == "secret":
			http.Redirect(w, r, "/moved.gz", http.StatusFound)
		default:
			w.WriteHeader(http.StatusForbidden)
		}
	}))
	defer server.Close()
	g := must(Open(t.Context(), "http://user:secret@"+server.Listener.Addr().String()+"/?token=secret", Options{}))
	wantListing(t, g, "one", "1000-1100 Café")
}

func TestErrorsHideSecrets(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/loop":
			http.Redirect(w, r, r.URL.String(), http.StatusFound)
		case "/astray":
			w.Header().Set("Location", "/%zz?"+r.URL.RawQuery)
			w.WriteHeader(http.StatusFound)
		case "/echo":
			must(io.WriteString(w, "no &"+r.FormValue("token")+" here"))
		case "/drop":
			panic(http.ErrAbortHandler)
		default:
			http.NotFound(w, r)
		}
	}))
	defer server.Close()
	host := server.Listener.Addr().String()
	for location, want := range map[string]string{
		"http://secret:secret@" + host + "/gone?token=secret#secret": host + "/gone: the server answered 404",
		"http://u:secret@" + host + "/loop?token=secret":             "too many redirects",
		"http://u:secret@" + host + "/astray?token=secret":           "redirected to an invalid URL",
		"http://u:secret@" + host + "/echo?token=secret":             "line 1",
		"http://u:secret@" + host + "/drop?token=secret":             host + "/drop: ",
		"http://u:secret/x@" + host + "/":                            "not a valid http",
		"http://" + host + "/secret@example/":                        "404",
		" ftp://u:secret@" + host + "/?secret":                       "not a valid http",
	} {
		_, err := Open(t.Context(), location, Options{})
		if err == nil || strings.Contains(err.Error(), "secret") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q and no secret", location, err, want)
		}
	}
}

func TestCloseEndsAStalledRefresh(t *testing.T) {
	var requests atomic.Int32
	stalled := make(chan struct{})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if requests.Add(1) == 1 {
			must(io.WriteString(w, tv(entry("1000", "1100", "a"))))
			return
		}
		close(stalled)
		<-r.Context().Done()
	}))
	defer server.Close()
	var log strings.Builder
	g := must(Open(t.Context(), server.URL, Options{Refresh: time.Millisecond, Logger: slog.New(slog.NewTextHandler(&log, nil))}))
	<-stalled
	wantListing(t, g, "one", "1000-1100 a")
	g.Close()
	if log.Len() > 0 {
		t.Errorf("closing logged %s", log.String())
	}
}

func TestRefreshAsksOnlyForAChange(t *testing.T) {
	for validator, condition := range map[string]string{"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"} {
		var version, text string
		var downloads int
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get(condition) == version {
				w.WriteHeader(http.StatusNotModified)
				return
			}
			downloads++
			w.Header().Set(validator, version)
			must(io.WriteString(w, text))
		}))
		defer server.Close()
		version, text = "1", tv(entry("1000", "1100", "a"))
		g := must(Open(t.Context(), server.URL, Options{}))
		step := func(fails bool, title string, want int) {
			t.Helper()
			if err := g.load(t.Context()); (err != nil) != fails || downloads != want {
				t.Errorf("%s: %d downloads, want %d; %v", validator, downloads, want, err)
			}
			wantListing(t, g, "one", "1000-1100 "+title)
		}
		step(false, "a", 1)
		version, text = "2", "<tv>"
		step(true, "a", 2)
		// A version that could not be read is not one that is held.
		text = tv(entry("1000", "1100", "b"))
		step(false, "b", 3)
		step(false, "b", 3)
	}
}
