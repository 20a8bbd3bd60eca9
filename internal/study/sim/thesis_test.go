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
	t.Parallel()
	for _, gigabytes := range []float64{0.5, 1, 4} {
		halfLives := gigabytes * 8e9 / 2.5e6 / 5 / 300
		if got, want := defaultEvening(t, Single, "fixed", gigabytes).OriginShare, math.Exp2(-halfLives); math.Abs(got-want) > 0.03 {
			t.Errorf("%g GB: got %.3f, want %.3f", gigabytes, got, want)
		}
	}
}

func TestTheDefaultIsNearTheBound(t *testing.T) {
	t.Parallel()
	for gigabytes, bound := range map[float64]float64{0.5: 0.28, 1: 0.125} {
		run := defaultEvening(t, Single, "cfe", gigabytes)
		if over := run.OriginShare - run.OriginBound; over < 0 || over > 0.03 || math.Abs(run.OriginBound-bound) > 0.01 {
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
	s := Default()
	s.Topology, s.Policy, s.Memory[0], s.Programmes, s.Requests = Cooperative, List[Policy]{"cfa", "cfs", "cfe"}, 5e8, 1, 400
	runs := plantest.Must(Simulate(t.Context(), s)).Runs
	cfa, cfs, cfe := runs[0], runs[1], runs[2]
	// cfs and cfe hold the same elections, but cfe's copies take a little room.
	if cfe.OriginShare > cfs.OriginShare+0.01 || cfs.OriginShare >= cfa.OriginShare || cfe.OriginShare >= 0.1 {
		t.Errorf("origin shares: cfe %.4f, cfs %.4f, cfa %.4f", cfe.OriginShare, cfs.OriginShare, cfa.OriginShare)
	}
	if cfe.UplinkShare >= cfs.UplinkShare {
		t.Errorf("uplink shares: cfe %.3f, cfs %.3f", cfe.UplinkShare, cfs.UplinkShare)
	}
}
