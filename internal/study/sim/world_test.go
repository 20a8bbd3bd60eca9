package sim

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/verdict"
)

const second = units.Duration(time.Second)

// short is the default evening with seconds for minutes and a tenth of the
// requests, on channels of 1,000 bytes a second.
func short(topology Topology, policy Policy, memorySeconds float64) Scenario {
	s := Default()
	s.Topology, s.Policy[0], s.Memory[0], s.Bitrate = topology, policy, units.Bytes(memorySeconds*1000), 8000
	s.Interval, s.HalfLife, s.Programme, s.RequestPeriod[0] = 5*second, 5*second, 45*second, 30*second
	s.Requests, s.Programmes, s.Linger = 120, 3, 0
	return s
}

// watch is a request for the programme that starts at 0.
func watch(node int, at, duration float64) Request {
	return Request{Time: time.Duration(at * 1e9), Node: node, Channel: "one", Duration: time.Duration(duration * 1e9)}
}

func TestFourViewersShareOneFeed(t *testing.T) {
	requests := []Request{watch(0, 1, 600), watch(0, 11, 600), watch(0, 21, 600), watch(0, 31, 600)}
	for policy, sessions := range map[Policy]int{"cfe": 1, "cfs": 1, "cfa": 1, "gap": 1, "fixed": 1, "none": 4} {
		run := plantest.Must(Play(t.Context(), short(Single, policy, 100), requests))
		// A shared feed runs from the first viewer's start to the last one's end.
		want := map[int]float64{1: 630.0 / 2400, 4: 1}[sessions]
		if run.OriginSessions != sessions || math.Abs(run.OriginShare-want) > 0.005 {
			t.Errorf("%s: %d sessions and a share of %.3f, want %d and %.3f", policy, run.OriginSessions, run.OriginShare, sessions, want)
		}
	}
}

func TestNodesAskedAtOnceDrawOneStream(t *testing.T) {
	var requests []Request
	for node := range 6 {
		requests = append(requests, watch(node, 10, 60))
	}
	// The second session is brief. It gets the holder's peers ahead of their viewers, by some seconds of media.
	for policy, want := range map[Policy]struct{ sessions, streams int }{"cfe": {2, 1}, "cfs": {2, 1}, "gap": {2, 1}, "cfa": {6, 6}} {
		run := plantest.Must(Play(t.Context(), short(Cooperative, policy, 100), requests))
		if uplinks := float64(6-want.streams) / 6; run.OriginSessions != want.sessions || run.UplinkShare < uplinks-0.005 || run.UplinkShare > 1.05*uplinks+0.005 {
			t.Errorf("%s: %d sessions and %.3f on the uplinks, want %d and %.3f", policy, run.OriginSessions, run.UplinkShare, want.sessions, uplinks)
		}
	}
}

func TestLaterViewerRunsOffAnUnfedSegment(t *testing.T) {
	run := plantest.Must(Play(t.Context(), short(Single, "cfe", 1000), []Request{watch(0, 0, 200), watch(0, 1000, 600)}))
	if run.OriginSessions != 2 || math.Abs(run.OriginShare-60.0/80) > 0.005 {
		t.Errorf("%d sessions and a share of %.3f; want the first 200s to be fetched once", run.OriginSessions, run.OriginShare)
	}
}

// check returns what is wrong with the world after a review.
func (w *world) check() error {
	const longestStall = 5 * time.Second // in all, as a cursor here never falls behind
	for _, n := range w.nodes {
		for _, ch := range n.channels {
			for _, r := range ch.store.runs {
				for _, c := range r.cursors {
					if stall := w.wall.Add(-c.lag).Sub(c.at()); stall > longestStall {
						return fmt.Errorf("%s has a viewer who has been starved for %s", n.name, stall)
					}
				}
			}
		}
		if jumps := n.steward.Counts.Jumps.Load(); jumps > 0 {
			return fmt.Errorf("%s has made viewers jump %d times", n.name, jumps)
		}
	}
	return nil
}

func randomWorld(random *rand.Rand) (Scenario, []Request) {
	topology := []Topology{Single, Hierarchy, Cooperative, Cooperative}[random.IntN(4)]
	policy := []Policy{"cfe", "cfs", "cfa", "gap", "fixed", "none"}[random.IntN(6)]
	s := short(topology, policy, math.Floor(random.ExpFloat64()*20))
	s.Seed, s.Nodes, s.Channels, s.Weighted = random.Uint64(), 1+random.IntN(4), 1+random.IntN(3), random.IntN(2) == 0
	s.Requests, s.Programmes, s.Linger, s.Interval = 50, 2, units.Duration(random.IntN(3))*second, 10*second
	if random.IntN(2) == 0 {
		s.Shares = Shares{S: 0.2, L1: 0.4, L2: 0.4}
	}
	requests := plantest.Must(s.Workload())
	for i := range requests {
		switch r := &requests[i]; random.IntN(6) {
		case 0:
			r.Position = r.Time
		case 1:
			r.Position += time.Duration(random.Float64() * float64(r.shift()))
		case 2:
			r.Duration = 1 + time.Duration(random.Float64()*float64(r.Duration))
		case 3:
			r.Time = r.Time.Truncate(5 * time.Second)
		}
	}
	return s, requests
}

func TestNoViewerStarvesAndNoPolicyBeatsTheBound(t *testing.T) {
	for seed := range uint64(200) {
		s, requests := randomWorld(rand.New(rand.NewPCG(seed, 0)))
		w := plantest.Must(newWorld(s, requests, s.NewPolicy))
		name := fmt.Sprintf("seed %d, %s, %s", seed, s.Topology, s.Policy[0])
		w.audit = func() {
			if w.now > w.end+10*time.Minute {
				t.Fatalf("%s never ends: %d people, %d viewers, %d at the origin", name, w.people, w.viewers, w.origin.open)
			}
			if err := w.check(); err != nil {
				t.Fatalf("%s at %s: %v", name, w.now, err)
			}
		}
		if err := w.run(t.Context()); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		run := w.measure()
		if math.Abs(run.OriginShare+run.ParentShare+run.CacheShare-1) > 1e-9 {
			t.Errorf("%s: the shares of %+v do not add up", name, run)
		}
		// A node with next to no memory goes over it. Viewers start on key frames, which brings them closer.
		for _, c := range run.Caches {
			w.Memory[0] = max(w.Memory[0], c.PeakMemory)
		}
		if bound := w.measure().OriginBound; run.OriginShare < bound-0.02 {
			t.Errorf("%s: the share %.3f is below the bound %.3f", name, run.OriginShare, bound)
		}
	}
}

// stubborn gives one verdict and one order, whatever happens.
type stubborn struct {
	verdict verdict.Verdict
	fate    verdict.Fate
}

func (p stubborn) Decide(verdict.Request, *verdict.State) verdict.Verdict { return p.verdict }

func (p stubborn) Review(s *verdict.State) (plan verdict.Plan) {
	for _, g := range s.Segments {
		plan.Orders = append(plan.Orders, verdict.Order{Segment: g.ID, Fate: p.fate})
	}
	return plan
}

func TestNodeCopesWithABadPolicy(t *testing.T) {
	store := verdict.Verdict{Action: verdict.Store}
	for _, policy := range []stubborn{
		{store, verdict.Grow},
		{store, verdict.Drop},
		{verdict.Verdict{Action: verdict.Serve}, verdict.Grow},
		{verdict.Verdict{Action: verdict.Forward, Peer: "x"}, verdict.Grow},
	} {
		s := short(Single, "cfe", 100)
		w := plantest.Must(newWorld(s, plantest.Must(s.Workload()), func() (verdict.CacheVerdictManager, error) { return policy, nil }))
		w.audit = func() {
			if err := w.check(); err != nil {
				t.Fatalf("%+v at %s: %v", policy, w.now, err)
			}
		}
		if err := w.run(t.Context()); err != nil {
			t.Errorf("%+v: %v", policy, err)
		}
	}
}

func TestSeedDecidesTheResult(t *testing.T) {
	s := short(Cooperative, "cfe", 10)
	first, again := plantest.Must(Simulate(t.Context(), s)), plantest.Must(Simulate(t.Context(), s))
	s.Seed++
	if other := plantest.Must(Simulate(t.Context(), s)); !reflect.DeepEqual(first, again) || other.OriginShare == first.OriginShare {
		t.Errorf("shares %g and %g for one seed, %g for another", first.OriginShare, again.OriginShare, other.OriginShare)
	}
}

func TestCancelling(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Simulate(ctx, Default()); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestEveningFollowsItsLaws(t *testing.T) {
	s := Default()
	s.Requests *= 20
	counts, early := map[string]float64{}, 0.0
	for _, r := range plantest.Must(s.Workload()) {
		if r.shift() < 0 || r.shift() > 30*time.Minute {
			t.Fatalf("%+v is outside the request period", r)
		}
		if counts[fmt.Sprint(r.Channel, r.Programme)]++; r.shift() < 5*time.Minute {
			early++
		}
	}
	top := 0.0
	for _, n := range counts {
		top = max(top, n/20)
	}
	if share := early / float64(s.Requests); len(counts) != 30 || math.Abs(top-200) > 10 || math.Abs(share-32.0/63) > 0.01 {
		t.Errorf("%d programmes, %.0f requests for the top one, %.3f within a half-life", len(counts), top, share)
	}
}
