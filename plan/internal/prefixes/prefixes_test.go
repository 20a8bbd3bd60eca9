package prefixes

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
)

func TestEqualsCountingAddresses(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		var text strings.Builder
		var longest, owner [256]uint32 // of each address in 10.0.0.0/24
		for range 1 + rng.IntN(12) {
			address, bits, as := rng.Uint32N(256), 24+rng.Uint32N(9), 1+rng.Uint32N(4)
			fmt.Fprintf(&text, "10.0.0.%d/%d %d\n", address, bits, as)
			for a := range uint32(256) {
				if a>>(32-bits) == address>>(32-bits) && bits > longest[a] {
					longest[a], owner[a] = bits, as
				}
			}
		}
		want := map[uint32]int64{}
		for _, as := range owner {
			want[as]++
		}
		delete(want, 0)
		got := plantest.Must(parse("f", text.String())).Addresses
		maps.DeleteFunc(got, func(_ uint32, n int64) bool { return n == 0 })
		if !maps.Equal(got, want) {
			t.Fatalf("got %v, want %v for\n%s", got, want, &text)
		}
	}
}

func TestSpellings(t *testing.T) {
	table := plantest.Must(parse("f", "; pyasn\n0.0.0.0/0 9\n2001:db8::\t32\t9\n10.0.0.0\t24\t1_2\n10.0.1.0,25,AS1.0\n"))
	if want := map[uint32]int64{1: 256, 65536: 128}; !maps.Equal(table.Addresses, want) || table.Skipped != 2 {
		t.Errorf("got %+v", table)
	}
	_, err := parse("f", "10.0.0.0/8 1\n10.0.0.0/33 1")
	plantest.WantError(t, err, `f:2: "10.0.0.0/33 1" is not a prefix`)
}

// The totals are those of Python's ipaddress.collapse_addresses.
func TestPublicFiles(t *testing.T) {
	for path, want := range map[string]int64{"bgp/derived-20080501.pfx2as": 486_467_113, "bgp/ipasn_20080501_v12.dat.gz": 1_884_027_768} {
		var got int64
		for _, n := range plantest.Must(Read(plantest.Data(t, path))).Addresses {
			got += n
		}
		if got != want {
			t.Errorf("%s: got %d addresses, want %d", path, got, want)
		}
	}
}
