package core

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// sourceSilence is how long a source may send nothing. Giving up sooner
	// would lose what a source without an archive was about to send.
	sourceSilence     = 3 * time.Second
	silenceWithBackup = time.Second
	// PeerPatience is how long a peer may send nothing, or take to answer, before
	// another source is tried.
	PeerPatience = 350 * time.Millisecond
	// startUp is how long a feed runs before it is measured, or read on a beat.
	startUp = time.Second
	// claimFor is how long a feed is kept open and whole for a viewer who is on the way.
	claimFor = 500 * time.Millisecond
)

// A Request is what a feed is opened for.
type Request struct {
	// Verdict names the peer to ask, if any. Otherwise it is the channel's source.
	verdict.Verdict
	From  cache.Instant // zero for live
	Exact bool          // start at that very packet, if the source can
	Via   []string      // the nodes that the viewer's request has come through

	spare bool // no viewer waits for it
}

// An Ask is a request, and how to make it.
type Ask struct {
	Request
	// Template, if set, makes the URL that asks for From.
	Template *Template
	// Asked is the system clock when it was made.
	Asked cache.Instant
	// Patience is how long the other side has to answer.
	Patience time.Duration

	lag time.Duration
}

// A Feed is one upstream session, filling one segment. The driver only reads its fields.
type Feed struct {
	Ask
	// Writer takes its packets.
	Writer Writer
	// ReadEvery is how long its packets may wait to be read; zero for not at all.
	ReadEvery time.Duration

	channel   *Channel
	segment   *segment
	link      Link          // nil until the other side has agreed
	start     cache.Instant // as the other side gave it
	end       cache.Instant // where it will stop, if that is known
	firstKey  cache.Instant // its first random-access point, once it has had one
	successor *Feed
	lead      lead

	opened, began time.Duration
	wanted        time.Duration // when someone last needed it
	awaitedUntil  time.Duration // a viewer is about to be placed in its segment
	waiters       int           // searches that wait for it

	flowed   bool // it has had a packet
	measured bool
	waited   bool  // its peer had nothing to send when it failed
	yields   bool  // to its successor, which comes from a peer
	merged   bool  // its segment has more than it has fetched
	cause    Cause // why it has stopped, if it has
	err      error
}

// A Link tells how a feed is doing. It may be asked at any event.
type Link interface{ Pulse() Pulse }

// A Pulse is how a feed has been doing.
type Pulse struct {
	Heard time.Duration // when its last packet came, by Now.Up; zero before the first
	Alive time.Duration // likewise for anything else, such as a peer's word that it waits too
	Habit time.Duration // its longest recent silence
	Rate  int64         // in bytes of memory a second; zero until known
	GOP   time.Duration // its longest recent time between key frames; zero until known
}

func (c *Channel) ask(r Request) Ask {
	a := Ask{Request: r, Asked: c.now.Wall}
	switch a.Patience = c.source.patience(c.settings.Patience); {
	case r.Peer != "" && (r.Elected && !r.Exact || r.spare):
		// An elected peer has to ask the source first. A viewer who is playing
		// cannot wait for that as long as one who is tuning in.
		a.Patience = c.settings.Patience
	case r.Peer != "":
		a.Patience = PeerPatience
	case r.From != 0 && c.archive.template != nil:
		a.Template = c.archive.template
		a.From = a.Template.Floor(r.From, a.Asked)
	}
	if a.From != 0 {
		a.lag = c.present().Sub(a.From)
	}
	return a
}

// open orders a feed.
func (c *Channel) open(r Request) *Feed {
	f := &Feed{Ask: c.ask(r), Writer: c.store.NewWriter(), channel: c, opened: c.now.Up, wanted: c.now.Up}
	if f.From == 0 {
		c.live = f
	} else if f.Template != nil && f.Template.Ends {
		f.end = cache.InstantOf(f.Asked.Time().Truncate(time.Second))
	}

	id, _ := f.Writer.Segment()
	f.segment = c.record(id)
	if f.segment.feed = f; r.Action == verdict.Store {
		f.segment.order = verdict.Order{Fate: verdict.Grow, Part: r.Part}
	}
	c.feeds, c.orders = append(c.feeds, f), append(c.orders, Order{Kind: Open, Feed: f})
	c.steward.feeds.Add(1)
	c.wake(f.Patience)
	f.debug("opening a feed", r.Reason)
	return f
}

func (f *Feed) debug(event, reason string) {
	if log := f.channel.log; log.Enabled(context.Background(), slog.LevelDebug) {
		log.Debug(event, "behind", f.lag, "peer", f.Peer, "reason", reason)
	}
}

// A Beginning is what the other side said when it agreed to a feed.
type Beginning struct {
	// Start and End are broadcast times, and zero where it did not say.
	Start, End cache.Instant
	// Length is how long it will play, if it said that instead.
	Length time.Duration
	// Recording says that it described a stretch of the past.
	Recording bool
}

// A Timing is how a feed's packets get their broadcast times.
type Timing struct {
	Start cache.Instant
	// Told says that Start is by the other side's clock, and not by ours.
	Told bool
	// Refetchable says that a long loss is better fetched again than played over.
	Refetchable bool
}

// Began says that the other side has agreed. Unless the feed is still wanted, it
// returns false, and no packet may follow.
func (f *Feed) Began(now Now, b Beginning, link Link) (Timing, bool) {
	c := f.channel
	if c.enter(now); f.cause != running {
		return Timing{}, false
	}
	told := f.From != 0 || b.Start != 0
	switch {
	case f.From != 0 && f.Peer == "":
		var err error
		if f.start, err = c.startOfPast(&f.Ask, b); err != nil {
			f.stop(noPast, err)
			return Timing{}, false
		}
	case b.Start != 0:
		f.start = b.Start
	case f.From != 0:
		f.start = f.From
	default:
		c.refresh()
		f.start = c.present()
		for _, s := range c.segments { // which may run a little ahead of the clock
			if s.Head.Sub(f.start) < nearLive {
				f.start = max(f.start, s.Head+1)
			}
		}
	}
	if f.From == 0 && f.Peer == "" {
		c.source.noteClock(told, f.start.Sub(c.now.Wall))
	}
	// Some say that a live stream ends at the present, and go on.
	if length := max(b.Length, b.End.Sub(f.start)); length > longestGOP || length > endSlack && f.From != 0 {
		f.end = f.start.Add(length)
	}
	f.link, f.began, f.segment.ours = link, c.now.Up, !told && c.source.skew == 0
	c.source.noteAnswer(f)
	c.wake(startUp)
	return Timing{Start: f.start, Told: told, Refetchable: c.archive.state == ArchiveWorks}, true
}

// watch closes a feed that is silent or that nobody needs, and measures the others.
func (f *Feed) watch() {
	c, now := f.channel, f.channel.now.Up
	if f.waiters > 0 || f.segment.watching > 0 {
		f.wanted = now
	}
	switch {
	case f.flowed && !f.segment.present:
		f.stop(absorbed, nil) // its segment has been dropped
		return
	case f.overtaken():
		f.stop(expired, nil)
		return
	case f.wanted < now && now-f.wanted >= c.settings.Linger:
		f.stop(unwatched, nil)
		return
	case f.waiters == 0 && f.segment.watching == 0:
		c.wake(max(f.wanted+c.settings.Linger-now, pollEvery))
	}
	if f.link == nil {
		if c.wakeAt(f.opened + f.Patience); now-f.opened >= f.Patience {
			f.stop(TimedOut, ErrNoAnswer)
		}
		return
	}

	pulse := f.link.Pulse()
	silentAt := f.silentAt(pulse)
	if f.Peer != "" && pulse.waits(now) {
		c.peerWaited = now
	}
	if c.wakeAt(silentAt); now >= silentAt {
		f.stop(Silent, ErrSilent)
	} else if f.flowed && now-f.began >= startUp {
		f.measured = true
		c.noteFlow(f, pulse)
		f.gather()
	}
}

// silentAt returns when the feed will have sent nothing for too long, and for much
// longer than is its habit: a slide show sends once a second.
func (f *Feed) silentAt(p Pulse) time.Duration {
	limit := sourceSilence
	if f.Peer != "" || f.atEnd() {
		limit = PeerPatience
	} else if f.channel.settings.Backup {
		limit = silenceWithBackup
	}
	if p.Heard == 0 {
		return f.began + max(limit, f.channel.settings.Patience)
	}
	silent := p.Heard + max(limit, min(3*p.Habit, longestGOP))
	// A peer gets the time to find another source for itself. But if this node passes the
	// stream on to a peer, it may be the one that they are all waiting for.
	if f.Peer != "" && !f.segment.feedsPeer {
		silent = max(silent, min(p.Alive+PeerPatience, p.Heard+sourceSilence+f.channel.safeLead()))
	}
	return silent
}

// peerIsWaiting reports whether the feed's peer was there lately, with nothing to send.
func (f *Feed) peerIsWaiting() bool { return f.link != nil && f.link.Pulse().waits(f.channel.now.Up) }

func (p Pulse) waits(now time.Duration) bool {
	return p.Alive-p.Heard > PeerPatience/2 && now-p.Alive < PeerPatience
}

// awaited reports whether a viewer is about to be placed in the feed's segment.
func (f *Feed) awaited() bool {
	return f != nil && (f.waiters > 0 || f.channel.now.Up < f.awaitedUntil)
}

// claim keeps the feed open, and its segment whole, for a viewer who is on the way.
func (f *Feed) claim() {
	f.wanted, f.awaitedUntil = f.channel.now.Up, f.channel.now.Up+claimFor
}

// Ended says that the feed could not be had, or has ended.
func (f *Feed) Ended(now Now, cause Cause, err error) {
	c := f.channel
	c.enter(now)
	if c.look(); f.cause != running { // as when its segment has merged
		return
	}
	if _, open := f.Writer.Segment(); !open {
		cause = absorbed
	} else if f.link == nil && f.From != 0 && f.Peer == "" {
		cause = c.refusedPast(&f.Ask, cause, err)
	}
	f.stop(cause, err)
}

// stop ends the feed. Its segment stays.
func (f *Feed) stop(cause Cause, err error) {
	c := f.channel
	if (cause == Silent || cause == Finished) && f.atEnd() {
		cause = expired
	}
	f.cause, f.err = cause, err
	f.Writer.Close()
	if f.segment.feed == f {
		f.segment.feed, f.segment.Fed = nil, false
		c.tidy(f.segment)
	}
	c.feeds = slices.DeleteFunc(c.feeds, func(other *Feed) bool { return other == f })
	if c.live == f {
		c.live = c.forerunnerOf(f)
	}
	c.orders = append(c.orders, Order{Kind: Close, Feed: f})
	c.steward.feeds.Add(-1)
	f.debug("closed a feed", cause.String())

	c.audience.unsettled = c.audience.unsettled || f.segment.rearmost != newest
	c.wake(0)
	if cause.isFailure() {
		c.steward.reviewSoon() // so that peers hear of it
		f.segment.failedBy, f.waited = f, f.Peer != "" && f.peerIsWaiting()
		c.failed(f)
	}
}
