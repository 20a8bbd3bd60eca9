package proxy

import (
	"errors"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// runway is how far ahead of a viewer a feed is opened, so that the overlap
	// has passed when the viewer gets there.
	runway = 3 * time.Second
	// How much earlier than needed a feed is asked to start: when the times came
	// from the source, when they are our own, and after a first try has missed.
	// The overlap arrives at normal speed, so a starved viewer waits that long.
	toldOverlap, guessedOverlap, wideOverlap = 200 * time.Millisecond, time.Second, 5 * time.Second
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
// cache does the splicing; the handover sees to it that a feed overlaps.
type handover struct {
	since    time.Time
	feed     *feed
	avoid    []string
	wide     bool
	failures int           // of feeds from the source
	skip     time.Duration // how far past a hole in the archive it has last been asked
	hopeless bool          // no source has the packet
}

// supply makes sure that a playing viewer has packets coming.
func (v *viewer) supply(now time.Time) {
	ch, h, at := v.channel, &v.handover, v.position
	s, held := ch.segment(at.Segment)
	if held && (s.Fed || s.Head.Sub(at.At) > runway || v.until != 0 && s.Head >= v.until) {
		*h = handover{}
		return
	}
	if h.since.IsZero() {
		h.since = now
		ch.node.counts.handovers.Add(1)
	}
	if held && near(ch.holes, s.Head) && !h.hopeless {
		v.skipHole(s.Head, now)
		return
	}
	if h.feed != nil {
		h.judge(ch, at.Overlap)
	}
	// A source that serves live while it fails the past has no past.
	if h.failures > 1 && ch.archive != archiveWorks && ch.live != nil && happened(ch.live.ready) {
		h.hopeless = true
	}
	if h.feed == nil && !h.hopeless {
		v.seekSource(now)
	}
	if h.feed != nil {
		h.feed.wanted, h.feed.needed = now, now
	}
	if at.Starved && (h.hopeless || now.Sub(h.since) > outage && (h.feed == nil || h.feed.ingest == nil)) {
		v.jump()
	}
}

func (h *handover) overlap(ch *channel) time.Duration {
	switch {
	case h.wide:
		return wideOverlap
	case ch.told:
		return toldOverlap
	}
	return guessedOverlap
}

// judge lets go of a feed that has failed, or has run past the splice.
func (h *handover) judge(ch *channel, need cache.Instant) {
	f := h.feed
	missed := ch.hasMissed(f, need, h.overlap(ch))
	if f.err == nil && !missed {
		return
	}
	h.feed = nil
	switch {
	case f.Peer != "":
		h.avoid = append(h.avoid, f.Peer)
	case f.from == 0:
	case errors.Is(f.err, errNoPast), missed && h.wide:
		h.hopeless = true
	case missed:
		h.wide = true
	default:
		h.failures++
	}
}

// hasMissed reports whether f is past the point where it could be spliced on.
func (ch *channel) hasMissed(f *feed, need cache.Instant, overlap time.Duration) bool {
	s, flowing := ch.segment(f.segment)
	// Feeds may disagree on the time by up to the overlap.
	return flowing && (s.Tail > need.Add(nearLive) || s.Head > max(need, s.Tail).Add(overlap+sameMoment) ||
		s.Head < need.Add(-2*longestGOP))
}

// seekSource joins a feed that is on its way to the splice, or opens one.
func (v *viewer) seekSource(now time.Time) {
	ch, h, need := v.channel, &v.handover, v.position.Overlap
	overlap := h.overlap(ch)
	for _, f := range ch.feeds {
		from, head := f.from, f.from
		if s, flowing := ch.segment(f.segment); flowing {
			from, head = s.Tail, s.Head
		}
		if from != 0 && from <= need.Add(-overlap/2) && need.Sub(head) < overlap+runway && !ch.hasMissed(f, need, overlap) {
			h.feed = f
			return
		}
	}

	if now.Before(ch.retryAt) && len(ch.node.state.Peers) == 0 {
		return
	}
	from := need.Add(-overlap)
	decision := v.decide(verdict.Request{At: from.Time(), Handover: true, Avoid: h.avoid}, now)
	switch {
	case decision.Peer == "" && ch.archive == archiveNone:
		h.hopeless = true
	case decision.Peer != "" || !now.Before(ch.retryAt):
		h.feed = ch.open(order{Verdict: decision, from: from, exact: true, via: v.via}, now)
	}
}

// skipHole takes a viewer over a stretch that the archive lacks: to what is held
// just after it, or to a feed that is asked ever further on.
func (v *viewer) skipHole(hole cache.Instant, now time.Time) {
	ch, h := v.channel, &v.handover
	beyond := slices.ContainsFunc(ch.segments, func(s cache.Segment) bool {
		return s.First > hole && s.First.Sub(hole) < h.skip+longestGOP
	})
	switch {
	case beyond && v.position.Starved:
		v.jump()
	case h.skip > 0 && h.feed != nil && h.feed.err == nil:
		h.feed.wanted, h.feed.needed = now, now
	case !beyond:
		h.skip = max(2*h.skip, runway)
		if from := hole.Add(h.skip); from < ch.edge(now) {
			h.feed = ch.open(order{Verdict: verdict.Verdict{Action: verdict.Pass, Reason: "past a hole"}, from: from, via: v.via}, now)
		} else {
			h.hopeless = true
		}
	}
}

// jump moves a viewer whose next packet is lost for good. Another proxy is
// disconnected instead: it would store what follows under the wrong time.
func (v *viewer) jump() {
	// A source may come back with its clock set back, and nothing later will air.
	notLater := newest
	if f := v.channel.live; f != nil {
		if live, ok := v.channel.segment(f.segment); ok && live.Latest != 0 && v.position.At.Sub(live.Head) > nearLive {
			notLater = live.Latest - 1
		}
	}
	if len(v.via) > 0 {
		v.lose()
	} else if v.cursor.Jump(notLater) {
		v.channel.node.counts.jumps.Add(1)
		v.handover = handover{}
	}
}
