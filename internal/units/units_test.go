package units

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

type quantity interface {
	~int64
	fmt.Stringer
}

func check[T quantity](t *testing.T, parse func(string) (T, error), good map[string]T, bad map[string]string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); err != nil || got != want {
			t.Errorf("%q = %d, %v; want %d", text, got, err, want)
		}
	}
	for text, cause := range bad {
		if _, err := parse(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got error %v, want one with %q", text, err, cause)
		}
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		want := T(rng.Int64() >> rng.IntN(64) &^ (1<<rng.IntN(40) - 1))
		if got, err := parse(want.String()); err != nil || got != want {
			t.Fatalf("%d prints as %s, which reads as %d, %v", want, want, got, err)
		}
	}
}

func TestBytes(t *testing.T) {
	check(t, ParseBytes,
		map[string]Bytes{"512MB": 512e6, "512MiB": 512 << 20, "0.5 GB": 5e8, "2gb": 2e9, "1Gi": 1 << 30, "1e9": 1e9, " 0 ": 0, "1\u00a0kB": 1000, "010": 10},
		map[string]string{"512M": "MB or MiB", "1Gb": "bits or bytes", "-1GB": "negative", "1,5GB": "comma", "NaN": "missing", "": "missing", "1e30": "too large", "1.5": "fraction", "3 cows": "unknown"})
}

func TestBitrate(t *testing.T) {
	check(t, ParseBitrate,
		map[string]Bitrate{"2.5M": 25e5, "2.5 Mbit/s": 25e5, "2500kbps": 25e5, "10Gb/s": 1e10, "2500000": 25e5, "1 Mbit": 1e6, "1e10": 1e10},
		map[string]string{"2MB/s": "bits or bytes", "2.5": "fraction", "inf": "missing", "1e999": "too large", "1Mi": "unknown"})
}

func TestDuration(t *testing.T) {
	const m = Duration(time.Minute)
	check(t, ParseDuration,
		map[string]Duration{"90s": 3 * m / 2, "5 min": 5 * m, "1h30m": 90 * m, "1 hour 30 minutes": 90 * m, "1.5h": 90 * m, "120": 2 * m, "1d": 1440 * m, "0": 0},
		map[string]string{"1h30": "no unit", "1:30": "colon", "-5m": "negative", "999999d": "too large", "5 moons": "unknown", "0.1ns": "too small"})
}

func TestPrinting(t *testing.T) {
	for _, c := range [][2]string{
		{Bytes(9375e5).String(), "937.5MB"}, {Bytes(1 << 30).String(), "1GiB"}, {Bytes(1 << 30).Rounded(), "1.07 GB"},
		{Bytes(100).String(), "100B"}, {Bitrate(25e5).String(), "2.5Mbit/s"}, {Bitrate(0).Rounded(), "0 bit/s"},
		{Duration(time.Hour).String(), "1h"}, {Duration(10 * time.Minute).String(), "10m"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}
