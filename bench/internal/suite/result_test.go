package suite

import (
	"strings"
	"testing"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
)

func TestRatioIsTakenWithinEachRound(t *testing.T) {
	// The machine slows down between the two loads of the second round.
	ours, theirs := cost{"a", []float64{3, 3, 6}, true}, cost{"b", []float64{2, 4, 4}, true}
	if ratio := ours.against(theirs); ratio.Value != 1.5 || len(ratio.Rounds) != 3 {
		t.Errorf("got %+v, want 1.5", ratio)
	}
}

func TestVerdicts(t *testing.T) {
	good, lossy := cost{"a", []float64{3}, true}, cost{"b", []float64{2}, false}
	r := Result{Figures: []Figure{
		Figure{Value: 1.5}.atMost(1.5), Figure{Value: 1.51}.atMost(1.5),
		Figure{Value: 2000}.atLeast(2000), Figure{Value: 1999}.atLeast(2000),
		good.against(lossy).atMost(9), lossy.against(good).atMost(9),
		{Value: 7},
	}}
	for i, want := range []string{met, missed, met, missed, void, void, ""} {
		if r.Figures[i].Verdict != want {
			t.Errorf("got %+v, want %q", r.Figures[i], want)
		}
	}
	if answer := r.Report().Answer; !strings.Contains(answer, "2 of 6 targets") {
		t.Errorf("the answer is %q", answer)
	}
}

func TestOnlyTSProxyMustBeSmooth(t *testing.T) {
	smooth := measure.Trial{Held: true, Smoothness: &measure.Smoothness{Busiest: 32 * kiB, BackToBack: 16 * kiB}}
	rough := measure.Trial{Held: true, Smoothness: &measure.Smoothness{Busiest: 32*kiB + 1}}
	if ours, peer := (subject{ours: true}), (subject{}); !ours.sound(smooth) || ours.sound(rough) || !peer.sound(rough) {
		t.Errorf("got %v, %v and %v", ours.sound(smooth), ours.sound(rough), peer.sound(rough))
	}
}
