package core

import (
	"cmp"
	"errors"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

// Archive is what is known of a source's past.
type Archive int

// It may be untried, or be known to be there, or not.
const (
	ArchiveUnknown Archive = iota
	ArchiveWorks
	ArchiveNone
)

// A Template is a way to ask for the past by URL.
type Template struct {
	// Text is for the driver.
	Text string
	// Floor returns the latest start, not after from, that the URL can name.
	Floor func(from, now cache.Instant) cache.Instant
	// Ends says that the URL names the present as its end.
	Ends bool
}

// playseek is how origins that refuse a range by clock mostly take a time.
var playseek = &Template{
	Text: "?playseek={start:YmdHMS}-{end:YmdHMS}", Ends: true,
	Floor: func(from, _ cache.Instant) cache.Instant { return cache.InstantOf(from.Time().Truncate(time.Second)) },
}

const (
	// conclusionLife is how long a source that showed no archive is not asked again.
	conclusionLife = 10 * time.Minute
	// recent is a time that any archive would have. Its refusal says that there is none.
	recent = 2 * time.Minute
	// nearLive is how close to now a feed may start and still be the live stream.
	nearLive = 3 * time.Second
	// complainEvery is how often a failing archive is logged.
	complainEvery = time.Minute
)

type archive struct {
	state     Archive
	concluded time.Duration // when that was found out
	template  *Template

	since     cache.Instant // where it starts, if it has said
	described time.Duration // when it did

	holes      []*hole
	quietUntil time.Duration
	failure    error // of the last feed from it
	failedAt   time.Duration
}

// start returns a time that it is sure to have. That of a sliding archive has moved on
// since it was described.
func (a *archive) start(now Now) cache.Instant { return a.since.Add(now.Up - a.described + nearLive) }

// resetArchive forgets all but what the settings say.
func (c *Channel) resetArchive() {
	c.archive.template = c.settings.Template
	c.setArchive(c.settings.Archive)
}

func (c *Channel) setArchive(a Archive) {
	c.archive.state, c.archive.concluded = a, c.now.Up
	c.store.SetRefetchable(a == ArchiveWorks)
}

func (c *Channel) reconsiderArchive() {
	if a := &c.archive; a.state == ArchiveNone && c.settings.Archive == ArchiveUnknown && c.now.Up-a.concluded > conclusionLife {
		c.resetArchive()
	}
}

// Described takes what the source's description says: the clock rates of its
// tracks, and where its archive starts, or zero.
func (c *Channel) Described(now Now, clockRates []int, since cache.Instant) {
	c.enter(now)
	c.clockRates, c.archive.since, c.archive.described = clockRates, since, c.now.Up
}

// Answered says that the source has described the channel. One that nothing was fetched from is then well again.
func (c *Channel) Answered(now Now) {
	if c.enter(now); c.source.backoff == 0 {
		c.source.failure = nil
	}
}

// SawArchive says that the source has described itself as one that has an archive.
func (c *Channel) SawArchive(now Now) {
	if c.enter(now); c.archive.state == ArchiveUnknown && c.archive.template == nil {
		c.setArchive(ArchiveWorks)
	}
}

// oldest returns the oldest position that can be had, as far as is known.
func (c *Channel) oldest() cache.Instant {
	oldest := c.edge()
	if c.archive.state == ArchiveWorks && c.archive.since != 0 {
		oldest = min(oldest, c.archive.since)
	} else if c.archive.state == ArchiveWorks {
		oldest = oldest.Add(-cmp.Or(c.settings.Depth, c.settings.MaxWindow))
	}
	for _, s := range c.segments {
		if s.First != 0 {
			oldest = min(oldest, s.First)
		}
	}
	return oldest
}

// refusedPast learns from a failure to play from the past, and returns what it means.
func (c *Channel) refusedPast(f *Ask, cause Cause, err error) Cause {
	switch {
	case cause != Refused && cause != OutOfRange && cause != WantsURL:
		return cause
	case cause == WantsURL && c.settings.Archive == ArchiveUnknown && f.Template == nil:
		c.archive.template = playseek
		c.setArchive(ArchiveUnknown)
		return askAgain
	}
	c.archiveFailed(err)
	if c.archive.state == ArchiveUnknown && (cause == WantsURL || cause == Refused && f.lag < recent) {
		c.setArchive(ArchiveNone)
	}
	return noPast
}

// archiveFailed counts a feed from the past that the source did not give. Its
// viewer gets the nearest that can be had, which the operator must hear of.
func (c *Channel) archiveFailed(err error) {
	c.steward.Counts.ArchiveFailures.Add(1)
	c.archive.failure, c.archive.failedAt = err, c.now.Up
	if c.now.Up >= c.archive.quietUntil {
		c.archive.quietUntil = c.now.Up + complainEvery
		c.log.Warn("the catch-up archive has failed; viewers get the nearest position that can be had", "error", err)
	}
}

var (
	errUnconfirmed = errors.New("the source does not confirm Range: clock=, so it is taken to have no archive; if it has one, set archive: clock")
	errPlaysLive   = errors.New("the source plays live in place of the time asked")
)

// startOfPast returns the broadcast time at which a feed that was asked for the
// past began. A source that does not know how plays live instead.
func (c *Channel) startOfPast(f *Ask, b Beginning) (cache.Instant, error) {
	if f.Template == playseek && b.Recording {
		c.setArchive(ArchiveWorks)
	}
	c.archive.failure = nil
	switch behind := c.present().Sub(b.Start); {
	case b.Start == 0 && c.archive.state == ArchiveWorks:
		return f.From, nil
	case b.Start == 0:
		c.archiveFailed(errUnconfirmed)
		c.setArchive(ArchiveNone)
		return 0, errUnconfirmed
	case behind < nearLive && b.Start.Sub(f.From) > nearLive:
		c.archiveFailed(errPlaysLive)
		return 0, errPlaysLive
	case behind > 2*nearLive && c.archive.state == ArchiveUnknown && b.Start.Sub(f.From).Abs() < longestGOP:
		c.setArchive(ArchiveWorks)
	}
	return b.Start, nil
}
