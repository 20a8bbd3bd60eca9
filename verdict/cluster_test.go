package verdict

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

func peer(name string, distance int, load float64, segments ...Segment) Peer {
	return Peer{Name: name, Distance: distance, Load: load, Segments: segments}
}

func TestCostIsTable31(t *testing.T) {
	for load, want := range map[float64]int{0: 1, 0.49: 1, 0.5: 2, 0.9: 10, 0.95: 20, 0.99: 100, 0.999: 1000, 1: 1000} {
		if got := (&Peer{Distance: 1, Load: load}).cost(); got != want {
			t.Errorf("load %g costs %d, want %d", load, got, want)
		}
	}
}

func TestSourceSelection(t *testing.T) {
	whole := fed(1, "one", 0, 100)
	live := Request{Channel: "one", At: at(100), Live: true}
	stalled := Request{Channel: "one", At: at(99.5), Handover: true}
	for name, c := range map[string]struct {
		request Request
		own     []Segment
		peers   []Peer
		want    string
	}{
		"the nearest":             {startOver("one"), nil, []Peer{peer("a", 3, 0, whole), peer("b", 2, 0, whole)}, "b"},
		"around a busy one":       {startOver("one"), nil, []Peer{peer("a", 3, 0, whole), peer("b", 2, 0.9, whole)}, "a"},
		"L1 before a copy":        {startOver("one"), nil, []Peer{peer("a", 2, 0, with(whole, inL2)), peer("b", 2, 0.1, whole)}, "b"},
		"not another channel":     {startOver("two"), nil, []Peer{peer("a", 1, 0, whole)}, ""},
		"not one that slid past":  {startOver("one"), nil, []Peer{peer("a", 1, 0, fed(1, "one", 10, 100))}, ""},
		"not one that failed":     {Request{Channel: "one", At: start, Avoid: []string{"a"}}, nil, []Peer{peer("a", 1, 0, whole)}, ""},
		"never for a peer":        {Request{Channel: "one", At: start, FromPeer: true}, nil, []Peer{peer("a", 1, 0, whole)}, ""},
		"live from a feed":        {live, nil, []Peer{peer("a", 1, 0, with(whole, unfed)), peer("b", 2, 0, whole)}, "b"},
		"live not from far back":  {live, nil, []Peer{peer("a", 1, 0, fed(1, "one", 0, 90))}, ""},
		"not a stalled copy":      {stalled, nil, []Peer{peer("a", 1, 0, with(whole, inL2))}, ""},
		"a copy that is ahead":    {stalled, nil, []Peer{peer("a", 1, 0, with(fed(1, "one", 0, 110), inL2))}, "a"},
		"the holder, for a copy":  {stalled, []Segment{with(whole, inL2)}, []Peer{peer("a", 1, 0, whole)}, "a"},
		"no twin, for the holder": {stalled, []Segment{whole}, []Peer{peer("a", 1, 0, whole)}, ""},
	} {
		s := state(100, 1000, c.own...)
		s.Peers = c.peers
		if v := mustNew(t, Config{}).Decide(c.request, s); v.Peer != c.want || v.Elected {
			t.Errorf("%s: got %+v, want peer %q", name, v, c.want)
		}
	}
}

func TestWhoStoresWhatAPeerHolds(t *testing.T) {
	for name, want := range map[string][2]Action{
		"cfa": {Store, Store}, "cfs": {Forward, Forward}, "cfe": {Forward, Store}, "gap": {Forward, Forward},
	} {
		policy, s := mustNew(t, Config{Name: name}), state(100, 1000)
		s.Peers = []Peer{peer("a", 1, 0, fed(1, "one", 0, 100))}
		for i, action := range want {
			if v := policy.Decide(startOver("one"), s); v.Action != action || v.Peer != "a" {
				t.Errorf("%s, request %d: %+v", name, i+1, v)
			}
		}
	}
}

func TestCfeCopiesIntoAShortClusterOnlyWithAShare(t *testing.T) {
	for shares, want := range map[Shares]Action{{}: Forward, {L1: 0.5, L2: 0.5}: Store} {
		policy, s := mustNew(t, Config{Shares: shares}), state(100, 1000)
		s.Peers = []Peer{peer("full", 1, 0, fed(1, "one", 0, 100))}
		policy.Review(s)
		policy.Decide(startOver("one"), s)
		if v := policy.Decide(startOver("one"), s); v.Action != want {
			t.Errorf("shares %v: %+v", shares, v)
		}
	}
}

// TestNodesElectTheSameHolder has every node fill up or empty at the last moment,
// too late for its peers to hear of it.
func TestNodesElectTheSameHolder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	wins := map[string]int{}
	load := func(full bool) []Segment {
		if full {
			return []Segment{fed(1, "other", -200, -100, -200, -100)}
		}
		return nil
	}
	for round := range 600 {
		name, channel := []string{"cfe", "cfs", "gap"}[round%3], fmt.Sprint("ch", round)
		var all []Peer
		var policies []CacheVerdictManager
		for i := range 6 {
			policy, full := mustNew(t, Config{Name: name}), random.IntN(2) == 0
			all = append(all, Peer{Name: fmt.Sprint("node", i), Room: policy.Review(state(-2, 105, load(full)...)).Room})
			policy.Review(state(-0.1, 105, load(!full)...))
			policies = append(policies, policy)
		}
		holders := map[string]bool{}
		for i, policy := range policies {
			s := state(0, 105)
			s.Node = all[i].Name
			s.Peers = slices.Concat(all[i+1:], all[:i])
			r := startOver(channel)
			r.Live = i%2 == 0
			switch v := policy.Decide(r, s); {
			case v.Action == Forward && v.Elected:
				holders[v.Peer] = true
			case v.Action == Store && v.Part == L1 && v.Peer == "":
				holders[s.Node] = true
				wins[s.Node]++
				if all[i].Room == 0 && slices.ContainsFunc(all, func(p Peer) bool { return p.Room > 0 }) {
					t.Errorf("%s is full and elected, while another has room", s.Node)
				}
			default:
				t.Fatalf("%s: %+v", name, v)
			}
		}
		if len(holders) != 1 {
			t.Fatalf("%s elects %v", name, holders)
		}
	}
	for i := range 6 {
		if n := wins[fmt.Sprint("node", i)]; n < 70 || n > 130 {
			t.Errorf("node %d holds %d of 600 channels", i, n)
		}
	}
}

func TestClaimIsTheSameInEveryVersion(t *testing.T) {
	if got := claim("dslam-7", "one"); got != 0x33103dd7e4490186 {
		t.Errorf("got %#x", got)
	}
}

func TestOneHolderRemainsAfterAPartition(t *testing.T) {
	for name, pair := range map[string][2]Segment{
		"both live":          {fed(1, "one", 0, 100, 100), fed(1, "one", 40, 100.2, 100)},
		"both starting over": {fed(1, "one", 0, 100, 100), fed(1, "one", 0, 60, 60)},
		"one without a feed": {fed(1, "one", 0, 100, 100), with(fed(1, "one", 0, 99), unfed)},
		"both without":       {with(fed(1, "one", 0, 50), unfed), with(fed(1, "one", 0, 50), unfed)},
	} {
		for _, nodes := range [][2]string{{"a", "b"}, {"b", "a"}} {
			segments, holders := pair, 0
			for range 3 { // the outcome must last
				before := segments
				holders = 0
				for i, g := range before {
					s := state(100, 1000, g)
					s.Node, s.Peers = nodes[i], []Peer{peer(nodes[1-i], 1, 0, before[1-i])}
					if segments[i].Part = orderFor(mustNew(t, Config{}).Review(s), g).Part; segments[i].Part == L1 {
						holders++
					}
				}
				if holders != 1 {
					t.Errorf("%s on %v: %d holders", name, nodes, holders)
				}
			}
		}
	}
}

func TestCopyBecomesL1OnceItIsFedFromTheSource(t *testing.T) {
	for source, want := range map[string]Part{"elected": L2, "": L1} {
		g := with(fed(1, "one", 0, 100, 100), inL2)
		g.Peer = source
		s := state(100, 1000, g)
		s.Peers = []Peer{peer("elected", 1, 0)}
		if o := orderFor(mustNew(t, Config{}).Review(s), g); o.Part != want {
			t.Errorf("fed from %q: %+v", source, o)
		}
	}
}

func TestL2GivesWayToL1BeyondItsShare(t *testing.T) {
	unique, copied := fed(1, "a", 0, 100, 0, 100), with(fed(2, "b", 60, 100, 60, 100), inL2)
	copied.Peer = "holder"
	for shares, copyStays := range map[Shares]bool{{}: false, {L1: 0.5, L2: 0.5}: true} {
		s := state(100, 120, unique, copied)
		s.Peers = []Peer{peer("holder", 1, 0, fed(1, "b", 0, 100))}
		plan := mustNew(t, Config{Shares: shares}).Review(s)
		if holds(plan, copied, at(80)) != copyStays || holds(plan, unique, at(50)) == copyStays {
			t.Errorf("shares %v: %+v", shares, plan.Orders)
		}
	}
}

func TestRoomCountsOnlyWhatIsNeeded(t *testing.T) {
	s := state(1000, 1000, fed(1, "a", 0, 1000, 800, 1000))
	if room := mustNew(t, Config{}).Review(s).Room; room < 795*rate || room > 800*rate {
		t.Errorf("room is %d with 200s occupied of 1000s", room)
	}
}
