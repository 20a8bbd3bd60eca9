package core

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/verdict"
)

// A Status is a channel at one moment.
type Status struct {
	// Live and Oldest bound what can be played, from memory or from an archive.
	Live, Oldest   cache.Instant
	Viewers, Feeds int
	Failure        error // of the last feed from the source, until one works
	// Archive is the oldest time that the source is known to play, or zero.
	Archive cache.Instant
	LiveFed bool // a feed is at the live edge

	// LastFailure stays when the source is back, and FailedAt is by Now.Up.
	LastFailure error
	FailedAt    time.Duration
	// ArchiveFailure is that of the last feed from an archive that should work, for some minutes.
	ArchiveFailure error
	GOP            time.Duration // zero until it has been measured
	Window         time.Duration // what is held behind live
}

// A Held is a segment, and its order.
type Held struct {
	cache.Segment
	Order verdict.Order
}

// Status returns the channel's as it is now.
func (c *Channel) Status(now Now) Status {
	c.enter(now)
	c.refresh()
	s := Status{Live: c.edge(), Oldest: c.oldest(), Viewers: c.audience.count, Feeds: len(c.feeds), Failure: c.source.failure, LiveFed: c.live != nil}
	const remembered = 10 * time.Minute
	if s.LastFailure, s.FailedAt = c.source.last, c.source.failedAt; c.source.gopMeasured {
		s.GOP = c.source.gop
	}
	if a := &c.archive; a.state == ArchiveWorks && c.now.Up-a.failedAt < remembered {
		s.ArchiveFailure = a.failure
	}
	if c.live != nil && c.live.segment.present {
		s.Window = c.live.segment.length()
	}
	switch {
	case c.archive.state != ArchiveWorks:
	case c.archive.since != 0:
		s.Archive = c.archive.start(c.now)
	case c.settings.Depth != 0:
		s.Archive = s.Live.Add(-c.settings.Depth)
	default:
		s.Archive = 1
	}
	return s
}

// Segments yields the channel's as of the last event, oldest first.
func (c *Channel) Segments(yield func(Held) bool) {
	for _, s := range c.segments {
		if !yield(Held{s.Segment, s.order}) {
			return
		}
	}
}

// Holds reports whether the channel had any packet at the last event.
func (c *Channel) Holds() bool { return len(c.segments) > 0 }

// Rate returns the bytes of memory that a second of the channel takes.
func (c *Channel) Rate() int64 { return c.source.rate }

// Measured reports whether Rate is known, and no guess.
func (c *Channel) Measured() bool { return c.source.rateMeasured }

// Resolve returns the broadcast time that a goal means now.
func (c *Channel) Resolve(now Now, g Goal) cache.Instant {
	c.enter(now)
	c.refresh()
	at, _ := c.resolve(g)
	return at
}
