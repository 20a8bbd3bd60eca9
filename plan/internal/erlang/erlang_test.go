package erlang

import (
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
)

func TestThesisLoads(t *testing.T) {
	if got := B.Slots(16.67, 0.01); got != 26 {
		t.Errorf("a node needs %d slots", got)
	}
	r := plantest.Must(Plan(t.Context(), Scenario{Erlangs: 833, Blocking: 0.01, Sizing: Normal}))
	if r.ErlangB != 862 || r.Normal != 901 || r.Slots != r.Normal {
		t.Errorf("a head end: %+v", r)
	}
}

func TestRecurrenceEqualsTheDefinition(t *testing.T) {
	for _, erlangs := range []float64{0.3, 5, 60} {
		demand := distuv.Poisson{Lambda: erlangs}
		for slots, lost := range losses(erlangs, 80) {
			plantest.Near(t, "the loss", lost, demand.Prob(float64(slots))/demand.CDF(float64(slots)), 1e-9)
		}
	}
}
