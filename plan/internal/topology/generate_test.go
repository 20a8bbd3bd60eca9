package topology

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
)

func TestFamilies(t *testing.T) {
	for description, want := range map[string][2]int{
		"ring:":                 {8, 8},
		"tree:depth=3,fanout=2": {15, 14},
		"waxman:nodes=50":       {50, 97},
		"hub-spoke:hubs=3,spokes=2,routers=10,multihomed=2": {63, 3 + 6*(1+15) + 2},
		"hub-spoke:hubs=1,spokes=4,routers=1":               {5, 4},
	} {
		n := plantest.Must(Open(description, 1))
		if got := [2]int{len(n.Nodes), len(n.Links)}; got != want {
			t.Errorf("%s: got %v nodes and links, want %v", description, got, want)
		}
		if tree := NewPaths(n, func(Link) float64 { return 1 }).Tree(0); slices.Contains(tree[1:], NoArc) {
			t.Errorf("%s is not connected", description)
		}
		if summary(n) != summary(plantest.Must(Open(description, 1))) {
			t.Errorf("%s differs under one seed", description)
		}
	}
	if summary(plantest.Must(Open("waxman:", 1))) == summary(plantest.Must(Open("waxman:", 2))) {
		t.Error("the seed has no effect")
	}
	for description, want := range map[string]string{"ring": `write "ring:"`, "ring:size=3": `"size" is not a parameter`, "ring:nodes=2": "from 3 to", "tree:depth=99": "more than"} {
		_, err := Open(description, 1)
		plantest.WantError(t, err, want)
	}
}

func TestPathsEqualRelaxation(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		n := &Network{}
		n.addNumbered(8)
		for range 12 {
			a := rng.IntN(8)
			n.Links = append(n.Links, Link{A: a, B: (a + 1 + rng.IntN(7)) % 8, Cost: new(float64(1 + rng.IntN(3)))})
		}
		want := slices.Repeat([]float64{math.Inf(1)}, 8)
		want[0] = 0
		for range n.Nodes {
			for _, l := range n.Links {
				want[l.A], want[l.B] = min(want[l.A], want[l.B]+*l.Cost), min(want[l.B], want[l.A]+*l.Cost)
			}
		}
		paths, got := NewPaths(n, func(l Link) float64 { return *l.Cost }), make([]float64, 8)
		if paths.Distances(0, got); !slices.Equal(got, want) {
			t.Fatalf("%s: got %v, want %v", summary(n), got, want)
		}
		for v, a := range paths.Tree(0) {
			if a == NoArc && v > 0 && !math.IsInf(want[v], 1) || a != NoArc && want[n.Tail(a)]+*n.Links[a.Link()].Cost != want[v] {
				t.Fatalf("%s: arc %d does not end a shortest path to n%d", summary(n), a, v)
			}
		}
	}
}
