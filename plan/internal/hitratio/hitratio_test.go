package hitratio

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

func TestFirstWeekFollowsZipf(t *testing.T) {
	got := Scenario{Weeks: 1, Clients: 40_000}.simulate(Library{Titles: 1000}, []float64{0.1}, rand.New(rand.NewPCG(1, 2)))
	plantest.Near(t, "the hit ratio", got[0], floats.Sum(scenario.Zipf(1000, 1)[:100]), 0.01)
}

func TestNobodyWatchesATitleTwice(t *testing.T) {
	// With two titles, the second week's requests are the other way round.
	got := Scenario{Weeks: 2, Clients: 40_000}.simulate(Library{Titles: 2}, []float64{0.5}, rand.New(rand.NewPCG(1, 2)))
	plantest.Near(t, "the worst hit ratio", got[0], 1.0/3, 0.01)
}

func TestLeastSquaresRecoversKnownCoefficients(t *testing.T) {
	want := Coefficients{0.8, 1e-4, 0.01, -1e-5, 0.1, -1e-4, -2e-6, 1e-8}
	var points []point
	for _, titles := range gridTitles {
		for _, added := range gridNewTitles {
			for _, share := range gridShares {
				l := Library{titles, added}
				points = append(points, point{l, share, want.Curve(l).Hits(share)})
			}
		}
	}
	if got := plantest.Must(leastSquares(points)); !floats.EqualApprox(got[:], want[:], 1e-10) {
		t.Errorf("got %v", got)
	}
}
