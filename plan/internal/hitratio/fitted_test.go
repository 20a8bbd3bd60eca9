//go:build !race

// The whole fit is too slow under the race detector, and starts no goroutine.

package hitratio

import (
	"math"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
)

func TestFittedIsWhatTheFitFinds(t *testing.T) {
	r := plantest.Must(Fit(t.Context(), Defaults()))
	for i, k := range r.Coefficients {
		plantest.Near(t, "a coefficient", Fitted[i], k, 1e-5*math.Abs(k))
	}
	if r.Fit.Points != 864 || r.HeldOut.RMS > 0.03 {
		t.Errorf("got %+v and %+v", r.Fit, r.HeldOut)
	}
}

func BenchmarkFit(b *testing.B) {
	for b.Loop() {
		plantest.Must(Fit(b.Context(), Defaults()))
	}
}
