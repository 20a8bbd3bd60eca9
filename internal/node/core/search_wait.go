package core

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

func (s *search) awaitStart(f *Feed) {
	s.await(f, awaitingStart, Never/2)
	s.answerBy = s.now.Up + s.settings.Patience
}

// waitsForStart reports whether the feed has nothing to start on yet, and still may.
func (s *search) waitsForStart() bool {
	f := s.feed
	switch usable := s.first(f.segment) != 0; {
	case usable && s.isEarly(f.segment):
		// Its first key frame need not be the last before the position.
		s.stage, s.stageEnds = awaitingPosition, s.now.Up+s.source.preroll+sameMoment
	case usable:
		s.arrive()
	case f.cause != running:
		s.learnFrom(s.leave())
	case s.now.Up >= s.ends, f.link == nil && f.Peer == "" && s.now.Up >= s.answerBy:
		s.finish(nil, ErrNoAnswer)
	default:
		s.wake(pollEvery)
		return true
	}
	return false
}

// isEarly reports whether g, which may have been asked early, may yet get a key frame before the position.
func (s *search) isEarly(g *segment) bool {
	noKeyUntil := g.Head
	if s.source.gopMeasured {
		noKeyUntil = max(g.Head, g.Latest.Add(s.source.gop-1))
	}
	return !s.live && !s.exact && s.source.preroll > 0 && g.feed != nil && noKeyUntil < s.asked
}

// waitsForHead reports whether the feed has not reached t yet, and still may.
func (s *search) waitsForHead(t cache.Instant) bool {
	waits := s.feed.cause == running && s.feed.segment.Head < t && s.now.Up < s.stageEnds
	if waits {
		s.wake(min(max(t.Sub(s.feed.segment.Head)-longestGather, headPoll), pollEvery))
	}
	return waits
}

// learnFrom goes on after a feed has ended with nothing to start on.
func (s *search) learnFrom(f *Feed) {
	switch s.stage = looking; {
	case f.cause == noPast:
		s.clamp()
	case !f.cause.isFailure():
	case f.Peer != "":
		s.avoid = append(s.avoid, f.Peer)
	case f.link != nil && f.cause != Silent && !s.retried: // a parent may just have lost what it offered
		s.retried = true
	default:
		s.finish(nil, f.err)
	}
}

// clamp moves a position that the source has refused to where its archive
// starts, or gives up on the source.
func (s *search) clamp() {
	a := &s.archive
	since := a.start(s.now)
	if a.since == 0 {
		since = s.edge().Add(nearLive - s.settings.Depth)
	}
	if s.refused = s.clamped || a.since == 0 && s.settings.Depth == 0 || since <= s.at; !s.refused {
		s.clamped, s.asked, s.at = true, since, since
	}
}

// arrive finishes in the feed that was waited for, if that will do.
func (s *search) arrive() {
	f := s.leave()
	g := f.segment
	var cursor Cursor
	switch s.stage = looking; {
	case s.first(g) == 0:
	case g.feed != f && s.isEarly(g): // it has merged into one that is as early
		s.awaitStart(g.feed)
	case s.live, s.first(g) <= s.at:
		cursor = s.seek(g)
	case g.Tail > s.at.Add(sameMoment): // the source has clamped the position
		cursor = s.nearest()
	case s.source.preroll < longestGOP && !s.exact && f.Peer == "" && g.First.Sub(g.Tail) > rounding:
		s.askEarlier(f)
	default:
		cursor = s.seek(g)
	}
	if cursor != nil {
		f.claim()
		s.finish(cursor, nil)
	}
}

// askEarlier learns that the source starts between key frames, and must be asked
// early enough to give the one before.
func (s *search) askEarlier(f *Feed) {
	g := f.segment
	enough := max(s.source.gop, time.Second, g.First.Sub(g.Tail))
	if early := s.asked.Sub(f.From); early >= enough {
		enough = 2 * early
	}
	s.source.preroll = min(max(s.source.preroll, enough), longestGOP)
	if s.tooLate = f; f.cause == running && !f.merged && f.waiters == 0 && g.rearmost == newest {
		f.stop(unwatched, nil)
		s.store.Drop(g.ID)
		s.refresh()
	}
}
