package player

import (
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

func TestOpenFollowsARedirectAndSignsIn(t *testing.T) {
	guarded := (&rtsptest.Source{Intercept: func(m rtsptest.Message) string {
		if m.Get("Authorization") != "Basic YW5uOnNlY3JldA==" {
			return "401 Unauthorized\r\nWWW-Authenticate: Basic realm=\"tv\""
		}
		return ""
	}}).Start(t)
	moved := (&rtsptest.Source{Intercept: func(rtsptest.Message) string { return "302 Found\r\nLocation: " + guarded.URL() }}).Start(t)
	open := func(credentials string) (*Player, error) {
		address, err := ParseAddress(strings.Replace(moved.URL(), "//", "//"+credentials+"@", 1))
		if err != nil {
			t.Fatal(err)
		}
		return Open(t.Context(), address, nil)
	}

	p, err := open("ann:secret")
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	if len(p.Tracks) != 1 || p.Tracks[0].Encoding != "X-TEST" || p.Tracks[0].ClockRate != 90_000 {
		t.Errorf("the tracks are %+v", p.Tracks)
	}
	if _, err := open("ann:wrong"); err == nil || !strings.Contains(err.Error(), "401") {
		t.Errorf("with a wrong password: %v", err)
	}
}

func TestAnAddressKeepsItsSecrets(t *testing.T) {
	address, err := ParseAddress("rtsp://ann:secret@tv.example/one?token=secret")
	if err != nil {
		t.Fatal(err)
	}
	shifted := address.Shifted(1500 * time.Millisecond)
	if shifted.String() != "rtsp://tv.example/one" || shifted.url.RawQuery != "token=secret&shift=1.500s" || shifted.hostPort() != "tv.example:554" {
		t.Errorf("%v has the query %q and dials %s", shifted, shifted.url.RawQuery, shifted.hostPort())
	}
}
