package player_test

import (
	"strings"
	"testing"

	"github.com/tsproxy/tsproxy/internal/player"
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
	open := func(credentials string) (*player.Player, error) {
		address, err := player.ParseAddress(strings.Replace(moved.URL(), "//", "//"+credentials+"@", 1))
		if err != nil {
			t.Fatal(err)
		}
		return player.Open(t.Context(), address, player.Options{})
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
