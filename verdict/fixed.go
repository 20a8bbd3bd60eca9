package verdict

import "time"

// fixed holds the same window behind live on every channel that is watched,
// whatever the demand: the model of section 5.3 of the thesis. With no window
// it is the policy none.
type fixed struct {
	margins
	interval time.Duration
	limit    time.Duration // the window that was asked for
	window   time.Duration // as much of it as fitted at the last review
}

func newFixed(interval, limit time.Duration) *fixed {
	return &fixed{margins: marginsFor(interval), interval: interval, limit: limit, window: limit}
}

func (f *fixed) Decide(r Request, s *State) Verdict {
	if r.Held {
		return Verdict{Action: Serve, Reason: "held here"}
	}
	if f.window > 0 && (r.Live || between(r.At, s.Now) < f.window) {
		return Verdict{Action: Store, Part: L2, Reason: "within the window"}
	}
	return Verdict{Action: Pass, Reason: "outside the window"}
}

func (f *fixed) Review(s *State) Plan {
	if f.limit > 0 {
		f.window = min(f.limit, affordable(s))
	}
	plan := Plan{Next: s.Now.Add(f.interval)}
	for i := range s.Segments {
		segment := &s.Segments[i]
		order := Order{Window: segment.Keep}
		switch within := f.window - max(between(segment.To, s.Now), 0); {
		case within > 0 && f.window > 0:
			// Rounding keeps the jitter of the head from changing the order.
			order.Window, order.Part = max(within.Truncate(f.step/10), segment.Keep), L2
			if segment.length() < order.Window {
				order.Fate = Grow
			}
		case segment.idle():
			order.Fate = Drop
		}
		plan.add(segment, order)
	}
	return plan
}

// affordable is the longest window that fits on all the channels in use. One
// whose Keep is longer still is charged for that instead.
func affordable(s *State) time.Duration {
	type channel struct {
		rate, kept int64
		keep       time.Duration
	}
	channels := map[string]channel{}
	for i := range s.Segments {
		g := &s.Segments[i]
		if c := channels[g.Channel]; g.Rate > c.rate || g.Keep > c.keep {
			channels[g.Channel] = channel{max(c.rate, g.Rate), max(c.kept, g.bytes(g.Keep)), max(c.keep, g.Keep)}
		}
	}
	for window := forever; ; {
		free, rate := s.Memory, int64(0)
		for _, c := range channels {
			if c.keep > window {
				free -= c.kept
			} else {
				rate += c.rate
			}
		}
		shorter := lasting(free, rate)
		if shorter >= window {
			return window
		}
		window = shorter
	}
}
