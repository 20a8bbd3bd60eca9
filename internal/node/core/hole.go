package core

import (
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// firstSkip is how far past a hole the archive is asked at first.
	firstSkip = 3 * time.Second
	// holeLife is how long a hole is believed in. A parent whose own source is down
	// seems to have one too, and viewers must not skip what it can send later.
	holeLife = 20 * time.Second
)

// A hole is where a feed has failed. If a feed from the archive fails there too, the
// archive is taken to lack what follows.
type hole struct {
	at        cache.Instant
	confirmed bool
	noted     time.Duration
	skip      time.Duration // how far past it the archive is asked
	feed      *Feed         // that has been asked so
}

// ranDry notes where a feed has failed.
func (c *Channel) ranDry(f *Feed) {
	if !f.segment.present {
		return
	}
	if h := c.stopNear(f.segment.Head); h != nil {
		h.confirmed, h.noted = h.confirmed || f.From != 0 && f.Peer == "", c.now.Up
	} else {
		c.archive.holes = append(c.archive.holes, &hole{at: f.segment.Head, noted: c.now.Up, skip: firstSkip})
	}
}

func (c *Channel) stopNear(t cache.Instant) *hole {
	a := &c.archive
	a.holes = slices.DeleteFunc(a.holes, func(h *hole) bool { return c.now.Up-h.noted > holeLife })
	for _, h := range a.holes {
		if h.at.Sub(t).Abs() < toldOverlap/2 {
			return h
		}
	}
	return nil
}

func (c *Channel) holeAt(t cache.Instant) *hole {
	if h := c.stopNear(t); h != nil && h.confirmed {
		return h
	}
	return nil
}

// needs returns the time after which the viewer has nothing to play.
func (v *Viewer) needs() cache.Instant {
	if v.in != nil {
		return v.in.Head
	}
	return v.position.At
}

// skip takes a viewer over a hole: to what is held just after it, or to a feed that
// is asked ever further on.
func (v *Viewer) skip(h *hole) {
	c := v.channel
	beyond := slices.ContainsFunc(c.segments, func(s *segment) bool { return s.First > h.at && s.First.Sub(h.at) < h.skip+longestGOP })
	if f := h.feed; f != nil && f.segment.present && f.segment.First > h.at {
		beyond = true
	}
	switch v.handover.feed = h.feed; {
	case beyond && v.position.Starved:
		v.jump()
	case beyond, h.feed != nil && h.feed.cause == running:
	case h.feed != nil && (h.feed.link != nil || h.feed.cause == noPast): // it has nothing there either
		h.skip, h.noted, h.feed = 2*h.skip, c.now.Up, nil
	case h.at.Add(h.skip) >= c.edge():
		v.handover.stage = hopeless
	case h.feed == nil || c.now.Up >= c.source.retryAt:
		order := verdict.Verdict{Action: verdict.Pass, Reason: "past a hole"}
		h.feed = c.open(Request{Verdict: order, From: h.at.Add(h.skip), Via: v.Via})
		v.handover.feed = h.feed
	}
}
