package download

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/guard"
)

func TestOnlyAPlaylistOnThisMachineLeadsToIt(t *testing.T) {
	guide := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer guide.Close()
	redirect := httptest.NewServer(http.RedirectHandler(guide.URL, http.StatusFound))
	defer redirect.Close()
	for namedBy, want := range map[string]error{"": nil, guide.URL + "/list": nil, "http://198.51.100.254/list": guard.ErrRefused} {
		file, err := Get(t.Context(), redirect.URL, namedBy, Version{}, time.Minute)
		if err == nil {
			file.Close()
		}
		if !errors.Is(err, want) {
			t.Errorf("named by %q: %v", namedBy, err)
		}
	}
}
