package verdict

import (
	"testing"
	"time"
)

// Tests count in seconds since the start of a programme, and a channel takes
// 1,000 bytes a second.
const rate = 1000

var start = time.Date(2026, time.December, 21, 20, 0, 0, 0, time.UTC)

func at(seconds float64) time.Time { return start.Add(time.Duration(seconds * 1e9)) }

func mustNew(t testing.TB, c Config) CacheVerdictManager {
	t.Helper()
	policy, err := New(c)
	if err != nil {
		t.Fatal(err)
	}
	return policy
}

// fed returns a growing segment of a channel with an archive.
func fed(id uint64, channel string, from, to float64, viewers ...float64) Segment {
	g := Segment{
		ID: id, Channel: channel, Span: Span{at(from), at(to)}, Programme: start,
		Rate: rate, Fed: true, Fate: Grow, Part: L1, Refetchable: true,
	}
	for _, v := range viewers {
		g.Viewers = append(g.Viewers, Viewer{At: at(v)})
	}
	return g
}

func with(g Segment, change func(*Segment)) Segment {
	change(&g)
	return g
}

func unfed(g *Segment)     { g.Fed = false }
func noArchive(g *Segment) { g.Refetchable = false }
func inL2(g *Segment)      { g.Part = L2 }

func state(now, memorySeconds float64, segments ...Segment) *State {
	return &State{Now: at(now), Node: "here", Memory: int64(memorySeconds * rate), Segments: segments}
}

func startOver(channel string) Request { return Request{Channel: channel, At: start, Programme: start} }

// orderFor is the order that g follows after the plan.
func orderFor(plan Plan, g Segment) Order {
	for _, o := range plan.Orders {
		if o.Segment == g.ID {
			return o
		}
	}
	return Order{Segment: g.ID, Fate: g.Fate, Window: g.Window, Part: g.Part}
}

// remains is what a node holds of g once it has carried out the plan.
func remains(plan Plan, g Segment) []Span {
	o := orderFor(plan, g)
	if o.Fate == Drop {
		return nil
	}
	var pieces []Span
	from := g.From
	for _, cut := range append(o.Cuts[:len(o.Cuts):len(o.Cuts)], Span{g.To, g.To}) {
		piece := Span{from, cut.From}
		if from = cut.To; piece.From.Equal(g.From) && piece.length() == 0 && len(o.Cuts) > 0 {
			continue
		}
		if tail := piece.To.Add(-o.Window); o.Fate == Slide || o.Window > 0 {
			for _, v := range g.Viewers {
				if piece.near(v.At, 0) && v.At.Before(tail) {
					tail = v.At
				}
			}
			if tail.After(piece.From) {
				piece.From = tail
			}
		}
		pieces = append(pieces, piece)
	}
	return pieces
}

func holds(plan Plan, g Segment, t time.Time) bool {
	for _, piece := range remains(plan, g) {
		if piece.near(t, 0) {
			return true
		}
	}
	return false
}

func heldSeconds(plan Plan, segments ...Segment) (total float64) {
	for _, g := range segments {
		for _, piece := range remains(plan, g) {
			total += piece.length().Seconds()
		}
	}
	return total
}
