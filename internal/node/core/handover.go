package core

import (
	"cmp"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// How much earlier than needed a feed is asked to start: when the times came
	// from the source, when they are our own, and after a first try has missed.
	// The overlap arrives at normal speed, so a starved viewer waits that long.
	toldOverlap, guessedOverlap, wideOverlap = 200 * time.Millisecond, time.Second, 5 * time.Second
	// tightOverlap is tried first for a viewer who would otherwise wait.
	tightOverlap = 60 * time.Millisecond
	// leastMargin is the least that a new feed is meant to run ahead of its viewer.
	// That much of it stays in memory for as long as it runs.
	leastMargin = 300 * time.Millisecond
	// outage is how long a viewer waits for an unreachable source when it could
	// jump to later media instead.
	outage = 15 * time.Second
)

// overlapSlack is how much of its overlap a request for an exact start can do
// without, to share a feed.
func overlapSlack(exact bool) time.Duration {
	if exact {
		return toldOverlap / 2
	}
	return 0
}

// A handover is a viewer's search for the packet after its segment's last. The
// store does the splicing; the handover sees to it that a feed overlaps.
//
//	supplied → seeking ⇄ awaiting → supplied
//	              ↓         ↓
//	           skipping → hopeless → (jump) → supplied
type handover struct {
	stage    handoverStage
	since    time.Duration
	feed     *Feed
	need     cache.Instant // what that was chosen for
	opened   time.Duration // when it last opened one
	avoid    []string
	tight    bool // it has asked for the least overlap
	missed   bool // that was too little
	wide     bool // so was the usual one
	failures int  // of feeds from the source
}

type handoverStage int

const (
	supplied handoverStage = iota // its segment has a feed, or lasts for a while yet
	seeking                       // it has no feed to wait for
	awaiting                      // a feed is on its way to the splice
	skipping                      // the archive has a hole there
	hopeless                      // no source has the packet
)

// margin is how long before it is needed a feed should have reached a splice.
func (c *Channel) margin() time.Duration { return leastMargin + 2*c.source.answers }

func (c *Channel) overlap() time.Duration {
	if c.source.told {
		return toldOverlap
	}
	return guessedOverlap
}

// runway returns how far before the head of a segment a viewer needs a new feed.
// Most sources start at the key frame before the time asked, and all that lies
// between it and the head has to come again.
func (c *Channel) runway(s *segment) time.Duration {
	from := s.Head.Add(-c.overlap())
	if c.archive.template != nil {
		from = c.archive.template.Floor(from, c.now.Wall)
	}
	key := from.Add(-c.source.gop)
	if s.Latest <= from {
		key = max(key, s.Latest)
	}
	return s.Head.Sub(key) + c.margin()
}

// supply makes sure that a playing viewer has packets coming.
func (v *Viewer) supply() {
	c, h, s := v.channel, &v.handover, v.in
	if v.state.Ended || s != nil && (s.feed != nil || v.until != 0 && s.Head >= v.until) {
		*h = handover{}
		return
	}
	if s != nil {
		spare := s.Head.Sub(v.position.At) - c.runway(s)
		if spare > 0 && (h.stage == supplied || spare > longestGOP) {
			*h = handover{}
			c.wake(spare)
			return
		}
	}
	if h.stage == supplied {
		h.stage, h.since = seeking, c.now.Up
		c.steward.Counts.Handovers.Add(1)
		v.witness(false)
	}
	c.wake(pollEvery)
	v.handOver()
}

// handOver takes the handover on by as many stages as it can go.
func (v *Viewer) handOver() {
	c, h := v.channel, &v.handover
	hole := c.holeAt(v.needs())
	if hole != nil && h.stage != hopeless {
		h.stage = skipping
	} else if h.stage == skipping {
		h.stage, h.feed = seeking, nil
	}
	if h.stage == awaiting {
		v.judgeFeed()
	}
	// A source that serves live while it fails the past has no past.
	if h.stage == seeking && h.failures > 1 && c.archive.state != ArchiveWorks && c.live != nil && c.live.firstKey != 0 {
		h.stage = hopeless
	}
	switch h.stage {
	case seeking:
		v.seekSource()
	case skipping:
		v.skip(hole)
	}
	if h.feed != nil && h.feed.cause == running {
		h.feed.claim()
	}
	unreachable := h.stage != skipping && c.now.Up-h.since > outage && (h.feed == nil || h.feed.link == nil)
	if v.position.Starved && (h.stage == hopeless || unreachable) {
		v.jump()
	}
}

func (v *Viewer) overlap() time.Duration {
	if v.handover.wide {
		return wideOverlap
	}
	return v.channel.overlap()
}

// judgeFeed lets go of a feed that has failed, or has run past the splice.
func (v *Viewer) judgeFeed() {
	h, f := &v.handover, v.handover.feed
	if v.position.Overlap.Sub(h.need) > nearLive { // its segment has grown, and the feed may be far behind
		h.stage, h.feed = seeking, nil
		return
	}
	missed := f.hasMissed(v.position.Overlap, v.overlap()) || f.cause == absorbed && f.start > h.need
	if f.cause == running && !missed {
		return
	}
	switch h.stage, h.feed = seeking, nil; {
	case f.Peer != "":
		h.avoid = append(h.avoid, f.Peer)
	case f.From == 0:
	case f.cause == noPast, missed && h.wide, f.start.Sub(h.need) > longestGOP:
		h.stage = hopeless
	case missed && h.tight:
		h.missed = true
	case missed:
		h.wide = true
	default:
		h.failures++
	}
}

// hasMissed reports whether f is past the point where it could be spliced on.
func (f *Feed) hasMissed(need cache.Instant, overlap time.Duration) bool {
	s := f.segment
	// Feeds may disagree on the time by up to the overlap.
	return s.present && (s.Tail > need.Add(nearLive) || s.Head > max(need, s.Tail).Add(overlap+sameMoment) ||
		s.Head < min(need, cmp.Or(f.From, need)).Add(-2*longestGOP))
}

// seekSource joins a feed that is on its way to the splice, or opens one.
func (v *Viewer) seekSource() {
	c, h, need := v.channel, &v.handover, v.position.Overlap
	overlap := v.overlap()
	h.need = need
	// A feed that is further off than a new one would be is not worth the wait.
	reach := overlap + c.source.gop + min(c.margin(), time.Second)
	for _, f := range c.feeds {
		from, head := f.From, f.From
		if f.segment.present {
			from, head = f.segment.Tail, f.segment.Head
		}
		if from != 0 && from <= need.Add(-v.leastOverlap(f)) && need.Sub(head) < reach && !f.hasMissed(need, overlap) && v.mayUse(f) {
			h.stage, h.feed, h.tight = awaiting, f, from > need.Add(-overlap/2)
			return
		}
	}

	backingOff := c.now.Up < c.source.retryAt
	if backingOff && !c.steward.hasPeers.Load() || h.opened != 0 && c.now.Up-h.opened < pollEvery {
		return
	}
	from := need.Add(-overlap)
	decision := c.decide(verdict.Request{At: from.Time(), Handover: true, FromPeer: v.Forwarded(), Avoid: h.avoid})
	switch {
	case decision.Peer == "" && c.archive.state == ArchiveNone:
		h.stage = hopeless
	case decision.Peer != "" || !backingOff:
		// The source is asked for a time that it gave itself, so little can go wrong.
		h.tight = decision.Peer == "" && c.source.told && c.archive.template == nil && !h.missed && !h.wide && need.Sub(v.position.At) < overlap
		if h.opened = c.now.Up; h.tight {
			from = need.Add(-tightOverlap)
		}
		h.stage, h.feed = awaiting, c.open(Request{Verdict: decision, From: from, Exact: true, Via: v.Via})
	}
}

// leastOverlap returns what a feed must have, for the viewer to join it.
func (v *Viewer) leastOverlap(f *Feed) time.Duration {
	if h := &v.handover; f.Peer == "" && f.Exact && v.channel.source.told && !h.missed && !h.wide {
		return tightOverlap / 2
	}
	return v.overlap() / 2
}

// mayUse keeps a peer from waiting for a feed that comes from itself.
func (v *Viewer) mayUse(f *Feed) bool { return v.Peer == "" || f.Peer != v.Peer }

// jump moves a viewer whose next packet is lost for good. Another proxy is
// disconnected instead: it would store what follows under the wrong time.
func (v *Viewer) jump() {
	c := v.channel
	// A source may come back with its clock set back, and nothing later will air.
	notLater := newest
	if f := c.live; f != nil && f.segment.present && f.segment.Latest != 0 && v.position.At.Sub(f.segment.Head) > nearLive {
		notLater = f.segment.Latest - 1
	}
	if len(v.Via) > 0 {
		v.lose()
	} else if v.cursor.Jump(notLater) {
		c.steward.Counts.Jumps.Add(1)
		v.witness(true)
		v.handover = handover{}
		v.locate()
		v.note()
	}
}
