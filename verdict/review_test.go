package verdict

import (
	"math"
	"testing"
	"time"
)

func ask(policy CacheVerdictManager, r Request, now float64, times int) {
	for range times {
		policy.Decide(r, state(now, 0))
	}
}

func TestLiveSegmentGrowsUntilMemoryIsFull(t *testing.T) {
	policy := mustNew(t, Config{})
	ask(policy, Request{Channel: "one", At: start, Live: true, Programme: start}, 0, 1)
	g := fed(1, "one", 0, 100, 100)
	plan := policy.Review(state(100, 250, g))
	if o := orderFor(plan, g); o.Fate != Grow || o.Part != S || len(o.Cuts) > 0 {
		t.Errorf("with room: %+v", o)
	}
	if plan.Next.After(at(250)) {
		t.Errorf("the next review is at %s, after the memory has filled", plan.Next)
	}

	g = fed(1, "one", 0, 250, 250)
	if o := orderFor(policy.Review(state(250, 250, g)), g); o.Fate != Slide || o.Window < 249*time.Second || o.Window > 250*time.Second {
		t.Errorf("when full: %+v", o)
	}
}

func TestWhatOutranksWhat(t *testing.T) {
	const now = 2000
	keeps := func(g *Segment) { g.Keep = 100 * time.Second }
	pauses := func(g *Segment) { g.Viewers[0].Paused, g.Refetchable = true, false }
	occupied, rewind := fed(0, "", 1900, now, 1900, now), fed(0, "", 1900, now, now)
	idle := with(fed(0, "", 1000, 1100), unfed)
	for name, pair := range map[string][2]Segment{
		"keep, over no archive":         {with(fed(0, "", 1900, now), keeps), with(rewind, noArchive)},
		"no archive, over occupied":     {with(rewind, noArchive), occupied},
		"paused, over rewinding":        {with(occupied, pauses), with(rewind, noArchive)},
		"occupied, over rewinding":      {occupied, rewind},
		"rewinding, over idle":          {rewind, idle},
		"idle without archive, over it": {with(idle, noArchive), idle},
		"newer idle, over older":        {idle, with(fed(0, "", 0, 100), unfed)},
	} {
		for _, channels := range [][2]string{{"a", "b"}, {"b", "a"}} {
			winner, loser := pair[0], pair[1]
			winner.ID, winner.Channel, loser.ID, loser.Channel = 1, channels[0], 2, channels[1]
			plan := mustNew(t, Config{}).Review(state(now, 120, winner, loser))
			if won, lost := heldSeconds(plan, winner), heldSeconds(plan, loser); won != 100 || lost > 20 {
				t.Errorf("%s: %gs and %gs remain of 100s each", name, won, lost)
			}
		}
	}
}

func TestIdleSegmentIsDroppedOnlyForRoom(t *testing.T) {
	idle, busy := with(fed(1, "a", 0, 50), unfed), fed(2, "b", 100, 200, 100, 200)
	for memory, dropped := range map[float64]bool{1000: false, 100: true} {
		plan := mustNew(t, Config{}).Review(state(200, memory, idle, busy))
		if o := orderFor(plan, idle); (o.Fate == Drop) != dropped {
			t.Errorf("with %gs of memory: %+v", memory, o)
		}
	}
}

func TestSHoldsANewProgrammeWhileLIsOccupied(t *testing.T) {
	old, fresh := fed(1, "old", -500, 0, -500, -300, -150, 0), fed(2, "new", 0, 50, 50)
	for name, c := range map[string]struct {
		shares Shares
		held   bool
	}{"default": {held: true}, "without S": {shares: Shares{L1: 1}}} {
		policy := mustNew(t, Config{Shares: c.shares})
		ask(policy, startOver("new"), 0, 1)
		plan := policy.Review(state(50, 510, old, fresh))
		if holds(plan, fresh, start) != c.held || holds(plan, old, at(-400)) == c.held {
			t.Errorf("%s: %+v", name, plan.Orders)
		}
	}
}

// contest has channels a and b ask for room that only one can have after the
// turn of the interval, and returns the one that goes on growing.
func contest(t *testing.T, c Config, requests func(CacheVerdictManager)) string {
	policy := mustNew(t, c)
	policy.Review(state(0, 150))
	requests(policy)
	a, b := fed(1, "a", 0, 100, 100), fed(2, "b", 0, 100, 100)
	plan := policy.Review(state(310, 150, a, b))
	switch grewA, grewB := orderFor(plan, a).Fate == Grow, orderFor(plan, b).Fate == Grow; {
	case grewA == grewB:
		t.Fatalf("orders %+v", plan.Orders)
	case grewA:
		return "a"
	}
	return "b"
}

func TestLGoesToTheHighestScore(t *testing.T) {
	for want, other := range map[string]string{"a": "b", "b": "a"} {
		got := contest(t, Config{}, func(policy CacheVerdictManager) {
			ask(policy, startOver(want), 1, 3)
			ask(policy, startOver(other), 1, 2)
			handover := startOver(other)
			handover.Handover = true
			ask(policy, handover, 2, 5)
		})
		if got != want {
			t.Errorf("%s grows, not %s", got, want)
		}
	}
}

func TestWeightedScoreFavoursWhatIsFarAway(t *testing.T) {
	for weighted, want := range map[bool]string{false: "a", true: "b"} {
		got := contest(t, Config{Name: "cfa", Weighted: weighted}, func(policy CacheVerdictManager) {
			s := state(1, 150)
			s.Peers = []Peer{{Name: "near", Distance: 1, Segments: []Segment{fed(9, "a", 0, 1)}}}
			for _, channel := range "aaabb" {
				policy.Decide(startOver(string(channel)), s)
			}
		})
		if got != want {
			t.Errorf("weighted %t: %s grows, not %s", weighted, got, want)
		}
	}
}

func TestPromisedRoomIsTakenBackFromABorrower(t *testing.T) {
	policy := mustNew(t, Config{})
	policy.Review(state(0, 400))
	ask(policy, startOver("hot"), 1, 5)
	policy.Review(state(300, 400, fed(1, "hot", 0, 300, 0, 150, 300)))

	hot, borrower := fed(1, "hot", 0, 360, 60, 210, 360), fed(2, "cold", 300, 360, 300, 360)
	plan := policy.Review(state(360, 400, hot, borrower))
	if !holds(plan, hot, start) || heldSeconds(plan, hot, borrower) > 400 {
		t.Errorf("orders %+v", plan.Orders)
	}
}

func TestSIsNotHeldForEverAfterTheClockIsSetBack(t *testing.T) {
	const year = 365 * 86400
	policy := mustNew(t, Config{})
	ask(policy, startOver("new"), year, 1)
	for _, now := range []float64{year, -300} {
		policy.Review(state(now, 510))
	}
	g := fed(1, "new", 0, 50, 50)
	if plan := policy.Review(state(50, 510, g)); orderFor(plan, g).Part == S {
		t.Errorf("orders %+v", plan.Orders)
	}
}

func TestGapKeepsTheSmallestGaps(t *testing.T) {
	g := fed(1, "one", 0, 100, 0, 10, 60, 65, 100)
	plan := mustNew(t, Config{Name: "gap"}).Review(state(100, 55, g))
	for position, want := range map[float64]bool{5: true, 30: false, 62: true, 80: true} {
		if holds(plan, g, at(position)) != want {
			t.Errorf("position %g: want held %t, got %+v", position, want, plan.Orders)
		}
	}
}

func TestATailIsHeldForTheFeedBehind(t *testing.T) {
	behind, ahead, wide := fed(1, "a", 80, 80, 80), fed(2, "a", 100, 100, 100), fed(3, "b", 0, 100, 0, 100)
	for _, name := range []string{"gap", "cfe"} {
		plan := mustNew(t, Config{Name: name}).Review(state(100, 110, behind, ahead, wide))
		if holds(plan, wide, at(50)) || orderFor(plan, ahead).Fate != Grow {
			t.Errorf("%s: %+v", name, plan.Orders)
		}
	}
}

func TestWhatLiesAheadOfAViewerWithoutAFeedCountsAsAGap(t *testing.T) {
	ahead, wide := with(fed(1, "a", 0, 60, 0), unfed), fed(2, "b", 0, 100, 0, 100)
	plan := mustNew(t, Config{}).Review(state(100, 110, ahead, wide))
	if !holds(plan, ahead, at(50)) || holds(plan, wide, at(50)) {
		t.Errorf("orders %+v", plan.Orders)
	}
}

func TestFixedSharesMemoryBetweenChannels(t *testing.T) {
	live, late, outside := fed(1, "a", 0, 1000, 1000), fed(2, "b", 950, 960, 960), fed(3, "b", 100, 100, 100)
	kept := with(fed(4, "c", 600, 1000), func(g *Segment) { g.Keep = 400 * time.Second })
	for window, want := range map[time.Duration]float64{0: 100, time.Minute: 60, time.Hour: 100} {
		policy := mustNew(t, Config{Name: "fixed", Window: window})
		s := state(1000, 600, live, late, outside, kept)
		plan := policy.Review(s)
		for i, want := range []float64{want, want - 40, 0, 400} {
			if o := orderFor(plan, s.Segments[i]); math.Abs(o.Window.Seconds()-want) > 0.11 {
				t.Errorf("window %s: got %+v, want a window of %gs", window, o, want)
			}
		}
		for position, action := range map[float64]Action{1001 - want: Store, 999 - want: Pass} {
			if v := policy.Decide(Request{Channel: "a", At: at(position)}, s); v.Action != action {
				t.Errorf("window %s, position %g: %+v", window, position, v)
			}
		}
	}
}

func TestNoneStoresNothing(t *testing.T) {
	policy := mustNew(t, Config{Name: "none"})
	s := state(100, 1000, fed(1, "a", 0, 100, 100), with(fed(2, "b", 0, 50), unfed))
	if held := heldSeconds(policy.Review(s), s.Segments...); held != 0 {
		t.Errorf("%gs remain", held)
	}
	if v := policy.Decide(Request{Channel: "c", At: s.Now, Live: true}, s); v.Action != Pass {
		t.Errorf("got %+v", v)
	}
}
