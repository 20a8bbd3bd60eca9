package core

import (
	"errors"
	"time"
)

// Why a Seek fails. It may also fail with what the driver gave to Ended.
var (
	ErrRemoved  = errors.New("the channel has been removed")
	ErrNotHeld  = errors.New("this node does not hold that")
	ErrNoAnswer = errors.New("the source does not answer")
	ErrSilent   = errors.New("the source has fallen silent")
	ErrNoSource = errors.New("no source has the channel")
	ErrFeeds    = errors.New("the limit on feeds has been reached")
	ErrEgress   = errors.New("the limit on egress has been reached")
)

// A Cause is why a feed has ended.
type Cause int

const (
	running Cause = iota

	// Broken is any failure but those below.
	Broken
	// TimedOut means that no answer came.
	TimedOut
	// Silent means that packets have stopped coming.
	Silent
	// Lossy means that a long run of packets was lost.
	Lossy
	// Finished means that the other side has said that the stream is over.
	Finished
	// Declined is an answer that says nothing of the position, such as "busy".
	Declined
	// Refused is an answer that the position cannot be had.
	Refused
	// OutOfRange is the same, from an archive that has other positions.
	OutOfRange
	// WantsURL is an answer that the past cannot be asked for by clock.
	WantsURL

	// The rest are no fault of the other side.

	absorbed // its segment has merged into the next, or was dropped
	unwatched
	duplicate // a peer has the same feed
	expired   // it has reached the end that it was known to have
	mistimed  // the system clock was set before its first packet
	noPast    // the source is well, but does not have the position
	askAgain  // it may have it under another URL
	removed
)

func (c Cause) isFailure() bool { return c > running && c < absorbed }

func (c Cause) String() string {
	return [...]string{
		"running", "broken", "timed out", "silent", "lossy", "finished", "declined", "refused", "out of range", "wants a URL",
		"merged or dropped", "unwatched", "duplicate", "expired", "mistimed", "no such past", "to be asked again", "removed",
	}[c]
}

const (
	// The wait before a failed source is tried again doubles between these.
	firstBackoff, longestBackoff = 100 * time.Millisecond, 5 * time.Second
	// settled is how long a feed must have run for its source to count as well.
	settled = 3 * time.Second
	// mostDoublings bounds the patience with a source that is slow to answer.
	mostDoublings = 3
)

// source is what is known of a channel's source.
type source struct {
	told    bool          // it says what time its packets have
	timed   bool          // a live feed has shown that
	skew    time.Duration // of its clock from ours, if that is large
	preroll time.Duration // how much earlier to ask, as it starts between key frames
	answers time.Duration // how long it has lately taken to agree to a feed
	rate    int64

	gop                       time.Duration
	rateMeasured, gopMeasured bool

	failure   error // of its last feed, until one works
	last      error // also when one has worked since
	failedAt  time.Duration
	backoff   time.Duration
	retryAt   time.Duration
	doublings int
}

// patience grows while the source keeps timing out. A viewer is told of the
// failure in the usual time, but a slow source is fetched in the end.
func (s *source) patience(usual time.Duration) time.Duration { return usual << s.doublings }

func (s *source) noteClock(told bool, skew time.Duration) {
	if s.told, s.timed, s.skew = told, true, skew; skew.Abs() < longestGOP {
		s.skew = 0
	}
}

func (s *source) noteAnswer(f *Feed) {
	if f.Peer == "" {
		s.answers = max(f.began-f.opened, s.answers*3/4)
	}
}

// noteFlow learns from a feed that is under way.
func (c *Channel) noteFlow(f *Feed, p Pulse) {
	s := &c.source
	if p.Rate > 0 && f.opened <= c.feeds[0].opened { // the oldest has the best measure
		s.rate, s.rateMeasured = p.Rate, true
		c.recharge()
	}
	if p.GOP > 0 {
		s.gop, s.gopMeasured = min(p.GOP, longestGOP), true
	}
	switch {
	case s.failure == nil, c.now.Up-max(f.began, s.failedAt) <= settled:
	case f.Peer == "":
		c.log.Info("the source is back")
		s.failure, s.backoff = nil, 0
	case f == c.live && p.Heard > s.failedAt+settled: // and then this node does not try the source again
		c.log.Info("the source is back, by a peer", "peer", f.Peer)
		s.failure, s.backoff = nil, 0
	}
}

// failed notes that a feed has failed, and when to try its source again.
func (c *Channel) failed(f *Feed) {
	if c.ranDry(f); f.Peer != "" {
		// One that has answered, if only with a refusal, is well. So is one whose source has stalled.
		if f.cause < Finished && !f.waited {
			c.steward.Shun(c.now, f.Peer, f.err)
			c.bereavedUntil, c.peerFailed = c.now.Up+time.Second, c.now.Up
		} else if f.From == 0 {
			c.refusals = append(c.refusals, refusal{f.Peer, c.now.Up})
		}
		return
	}
	if f.From != 0 {
		c.archiveFailed(f.err)
	}
	s := &c.source
	if f.cause == TimedOut {
		s.doublings = min(s.doublings+1, mostDoublings)
	}
	s.backoff = min(max(2*s.backoff, firstBackoff), longestBackoff)
	if f.flowed { // it is there, and other viewers' positions may be sound
		s.backoff = min(s.backoff, time.Second)
	}
	// Jitter keeps a region's nodes from returning to a restarted origin all at once.
	s.retryAt = c.now.Up + s.backoff/2 + time.Duration(c.random.Int64N(int64(s.backoff/2)))
	if s.failure == nil {
		c.log.Warn("lost the source", "error", f.err)
	}
	s.failure, s.last, s.failedAt = f.err, f.err, c.now.Up
}

// Undescribed says that the source has failed to describe the channel.
func (c *Channel) Undescribed(now Now, err error) {
	c.enter(now)
	c.source.failure, c.source.last, c.source.failedAt = err, err, c.now.Up
}
