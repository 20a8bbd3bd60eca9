package verdict

import "time"

// forever is longer than any window, and still safe to add to.
const forever = 10 * 365 * 24 * time.Hour

// margins are the short times that allow for a node being slower than its
// policy. They shrink with Δ, so that a scaled-down evening behaves the same.
type margins struct {
	// step is the time between reviews while memory is short.
	step time.Duration
	// slack is how far two reports of one position may differ.
	slack time.Duration
	// lead is how much media ahead of a viewer is not worth a new feed.
	lead time.Duration
}

func marginsFor(interval time.Duration) margins {
	return margins{
		step:  min(interval/20, time.Second),
		slack: min(max(interval/10, 500*time.Millisecond), 2*time.Second),
		lead:  min(max(interval/20, 3*time.Second), 15*time.Second),
	}
}

// between is to.Sub(from) by the wall clock, at a fraction of the cost. A review
// takes it for every viewer.
func between(from, to time.Time) time.Duration {
	return time.Duration(to.UnixNano() - from.UnixNano())
}

func (s Span) length() time.Duration { return between(s.From, s.To) }

// near reports whether t lies in the span, or within slack of it.
func (s Span) near(t time.Time, slack time.Duration) bool {
	return between(s.From, t) >= -slack && between(t, s.To) >= -slack
}

// bytes is the memory that d of the segment takes.
func (s *Segment) bytes(d time.Duration) int64 { return int64(float64(d) * float64(s.Rate) * 1e-9) }

// lasting is how long it takes to fill so many bytes at rate bytes a second.
func lasting(bytes, rate int64) time.Duration {
	if rate <= 0 {
		return forever
	}
	return time.Duration(min(float64(max(bytes, 0))/float64(rate)*1e9, float64(forever)))
}

// idle reports whether nothing is happening in the segment.
func (s *Segment) idle() bool { return !s.Fed && len(s.Viewers) == 0 && s.Keep == 0 }

// growth is the most bytes that the segment can gain in a second.
func (s *Segment) growth() int64 {
	if s.idle() {
		return 0
	}
	return s.Rate
}

// add puts the order in the plan, unless the segment follows it already.
func (p *Plan) add(s *Segment, o Order) {
	if o.Fate != s.Fate || o.Window != s.Window || o.Part != s.Part || len(o.Cuts) > 0 {
		o.Segment = s.ID
		p.Orders = append(p.Orders, o)
	}
}
