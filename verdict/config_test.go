package verdict

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"
)

func TestNewRefuses(t *testing.T) {
	for want, c := range map[string]Config{
		`"lru" is unknown; choose from cfe`:  {Name: "lru"},
		"interval of -1s is out of range":    {Interval: -time.Second},
		"interval of 5ns is out of range":    {Interval: 5},
		"window is negative":                 {Name: "fixed", Window: -1},
		"cfe sizes its own windows":          {Window: time.Minute},
		"s 20, l1 80 and l2 0 do not divide": {Shares: Shares{S: 20, L1: 80}},
		"s -0.5, l1 1.5":                     {Shares: Shares{S: -0.5, L1: 1.5}},
		"l2 NaN":                             {Shares: Shares{L2: math.NaN()}},
	} {
		if _, err := New(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", c, err, want)
		}
	}
}

func TestNewTakesRoundedThirds(t *testing.T) {
	mustNew(t, Config{Shares: Shares{0.33, 0.33, 0.33}})
}

func TestNames(t *testing.T) {
	const want = "serve store pass forward uncached S L1 L2 slide grow drop 7"
	if got := fmt.Sprintln(Serve, Store, Pass, Forward, Uncached, S, L1, L2, Slide, Grow, Drop, Fate(7)); got != want+"\n" {
		t.Errorf("got %s", got)
	}
}
