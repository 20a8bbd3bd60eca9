//go:build !race

// Whole evenings take too long under the race detector, and run on one goroutine.

package sim

import (
	"math"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/units"
)

func defaultEvening(t *testing.T, topology Topology, policy Policy, gigabytes float64) *Run {
	s := Default()
	s.Topology, s.Policy[0], s.Memory[0] = topology, policy, units.Bytes(gigabytes*1e9)
	return plantest.Must(Simulate(t.Context(), s)).Run
}

func TestFixedFollowsEquation10(t *testing.T) {
	for _, gigabytes := range []float64{0.25, 0.5, 1, 2, 4} {
		halfLives := gigabytes * 8e9 / 2.5e6 / 5 / 300
		if got, want := defaultEvening(t, Single, "fixed", gigabytes).OriginShare, math.Exp2(-halfLives); math.Abs(got-want) > 0.03 {
			t.Errorf("%g GB: got %.3f, want %.3f", gigabytes, got, want)
		}
	}
}

func TestGapIsNearTheBound(t *testing.T) {
	t.Parallel()
	for gigabytes, bound := range map[float64]float64{0.5: 0.28, 1: 0.125, 2: 0.026} {
		run := defaultEvening(t, Single, "gap", gigabytes)
		if over := run.OriginShare - run.OriginBound; over < 0 || over > 0.015 || math.Abs(run.OriginBound-bound) > 0.01 {
			t.Errorf("%g GB: share %.3f, bound %.3f", gigabytes, run.OriginShare, run.OriginBound)
		}
	}
}

func TestStandAloneCaches(t *testing.T) {
	t.Parallel()
	if got := defaultEvening(t, Single, "cfe", 4).OriginShare; got > 0.03 {
		t.Errorf("one node of 4 GB leaves %.3f", got)
	}
	// The thesis has 0.25, and a parent that repeated its child would leave 0.33.
	if got := defaultEvening(t, Hierarchy, "cfe", 0.5).OriginShare; got > 0.25 {
		t.Errorf("two levels of 0.5 GB leave %.3f", got)
	}
}

func TestCooperation(t *testing.T) {
	t.Parallel()
	cfa, cfs, cfe := defaultEvening(t, Cooperative, "cfa", 0.5), defaultEvening(t, Cooperative, "cfs", 0.5), defaultEvening(t, Cooperative, "cfe", 0.5)
	// cfs and cfe hold the same elections, so only chance parts their origin shares.
	if cfe.OriginShare > cfs.OriginShare+0.002 || cfs.OriginShare >= cfa.OriginShare || cfe.OriginShare >= 0.1 {
		t.Errorf("origin shares: cfe %.4f, cfs %.4f, cfa %.4f", cfe.OriginShare, cfs.OriginShare, cfa.OriginShare)
	}
	if cfe.UplinkShare >= cfs.UplinkShare {
		t.Errorf("uplink shares: cfe %.3f, cfs %.3f", cfe.UplinkShare, cfs.UplinkShare)
	}
}
