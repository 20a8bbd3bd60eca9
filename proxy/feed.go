package proxy

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/catchup"
	"github.com/tsproxy/tsproxy/rtsp"
	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// longestGOP is the furthest that a feed is expected to start before the time asked.
	longestGOP = 12 * time.Second
	// sourceSilence is how long a source may send nothing. Giving up sooner
	// would lose what a source without an archive was about to send.
	sourceSilence = 3 * time.Second
	// settled is how long a feed must have run for its source to count as well.
	settled = 3 * time.Second
	// clockStep is the least step of the system clock that a feed timed by
	// arrival is restarted for, as when a box that booted in 1970 learns the date.
	clockStep = time.Minute
)

var (
	errSilent    = errors.New("the source has fallen silent")
	errUnwatched = errors.New("nobody is watching")
	errDuplicate = errors.New("a peer has the same feed")
	errClockStep = errors.New("the system clock has been set forward")
)

// An order is what a feed is opened for.
type order struct {
	verdict.Verdict
	from  cache.Instant // zero for live
	exact bool          // start at that very packet, if the source can
	via   []string
}

// A feed is one upstream session, filling one segment. The node's lock guards it.
type feed struct {
	order
	channel  *channel
	writer   *cache.Writer
	segment  cache.SegmentID
	ingest   *ingest    // nil until the source has agreed
	upstream *rtsp.Feed // likewise
	opened   time.Time
	start    cache.Instant // as the source gave it
	wanted   time.Time     // when someone last needed it
	needed   time.Time     // when a handover last waited for it
	lead     time.Duration // of its head over the nearest viewer who plays
	every    time.Duration // how often it is read; zero for at each packet
	merged   bool          // its segment has more than it has fetched
	waiters  int           // searches that wait for it

	flowing chan struct{} // closed at its first packet
	ready   chan struct{} // closed at its first random-access point
	done    chan struct{} // closed when err is set
	err     error
	cancel  context.CancelFunc
}

// open starts a feed in the background.
func (ch *channel) open(o order, now time.Time) *feed {
	n := ch.node
	f := &feed{
		order: o, channel: ch, writer: ch.store.NewWriter(), opened: now, wanted: now,
		flowing: make(chan struct{}), ready: make(chan struct{}), done: make(chan struct{}),
	}
	f.segment, _ = f.writer.Segment()
	if o.Action == verdict.Store {
		ch.orders[f.segment] = verdict.Order{Fate: verdict.Grow, Part: o.Part}
	}
	if ch.feeds = append(ch.feeds, f); o.from == 0 {
		ch.live = f
	}
	ch.log.Debug("opening a feed", "behind", f.lag(), "peer", o.Peer, "reason", o.Reason)

	var ctx context.Context
	ctx, f.cancel = context.WithCancel(n.ctx)
	source, from, patience := f.target(now)
	n.running.Go(func() {
		err := f.run(ctx, source, from, patience)
		n.mu.Lock()
		defer n.mu.Unlock()
		f.stop(err)
	})
	return f
}

// lag returns how far behind live the feed was asked to run.
func (f *feed) lag() time.Duration {
	if f.from == 0 {
		return 0
	}
	return cache.InstantOf(f.opened.Add(f.channel.skew)).Sub(f.from)
}

// target says whom to ask, for what Range, and how long to wait for an answer.
func (f *feed) target(now time.Time) (source rtsp.Source, from time.Time, patience time.Duration) {
	ch := f.channel
	source, patience = ch.source(f.via), sourceTimeout
	if f.Peer != "" {
		source = ch.peerSource(f.order, now)
		// An elected peer has to ask the source first. A viewer who is
		// playing cannot wait for that as long as one who is tuning in.
		if patience = peerTimeout; f.Elected && !f.exact {
			patience = sourceTimeout
		}
	}
	switch {
	case f.from == 0:
	case f.Peer == "" && catchup.HasTime(ch.template):
		f.from = cache.InstantOf(f.from.Time().Truncate(time.Second))
		source.URL = catchup.URL(ch.template, source.URL, f.from.Time(), now, ch.node.config.TimeZone)
	case f.Peer == "" && ch.template != "":
		source.URL = ch.template
		fallthrough
	default:
		from = f.from.Time()
	}
	return source, from, patience
}

func (f *feed) run(ctx context.Context, source rtsp.Source, from time.Time, patience time.Duration) error {
	asking, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	upstream, err := source.Play(asking, from, f.exact)
	if err == nil {
		defer upstream.Close()
	}

	n := f.channel.node
	n.mu.Lock()
	if err == nil && f.err == nil {
		err = f.begin(upstream, time.Now())
	}
	if err != nil && f.from != 0 && f.Peer == "" {
		err = f.channel.refusedPast(err, f.lag())
	}
	ingest := f.ingest
	n.mu.Unlock()
	if ingest == nil {
		return err
	}
	return upstream.Run(ctx, ingest)
}

// begin works out the broadcast time of a feed that the source has agreed to.
func (f *feed) begin(upstream *rtsp.Feed, now time.Time) (err error) {
	ch := f.channel
	if err := ch.adopt(upstream.Description, f.from == 0 && f.Peer == ""); err != nil {
		return err
	}
	told := f.from != 0 || !upstream.Start.IsZero()
	switch {
	case f.from != 0 && f.Peer == "":
		if f.start, err = ch.startOfPast(f.from, upstream, now); err != nil {
			return err
		}
	case told:
		f.start = cache.InstantOf(upstream.Start)
	default:
		// The system clock may have been set back since the last feed.
		f.start = cache.InstantOf(now)
		ch.refresh()
		for _, s := range ch.segments {
			f.start = max(f.start, s.Head+1)
		}
	}
	if f.from == 0 && f.Peer == "" {
		if ch.told, ch.skew = told, f.start.Time().Sub(now); ch.skew.Abs() < longestGOP {
			ch.skew = 0
		}
	}
	f.ingest, f.upstream = newIngest(f, upstream, told, now), upstream
	return nil
}

// watch closes a feed that is silent or that nobody needs.
func (f *feed) watch(now time.Time) {
	ch, in := f.channel, f.ingest
	switch {
	case now.Sub(f.wanted) > linger && f.waiters == 0:
		f.stop(errUnwatched)
	case in == nil:
	case in.silentFor(now, f.silence()):
		f.stop(errSilent)
	case !in.told && cache.InstantOf(now).Sub(f.start.Add(now.Sub(in.began))) > clockStep:
		f.stop(errClockStep)
	case f.underWay(now):
		ch.rate = in.rate(now)
		if f.Peer == "" && ch.failure != nil && now.Sub(in.began) > settled {
			ch.log.Info("the source is back")
			ch.failure, ch.backoff = nil, 0
		}
	}
}

func (f *feed) underWay(now time.Time) bool {
	return f.ingest != nil && now.Sub(f.ingest.began) > time.Second && happened(f.flowing)
}

// awaited reports whether a viewer is about to be placed in the feed's segment.
func (f *feed) awaited(now time.Time) bool {
	return f.waiters > 0 || now.Sub(f.needed) < reviewEvery
}

// awaitHead waits, without the node's lock, until the feed has reached t or ended.
func (f *feed) awaitHead(ctx context.Context, t cache.Instant, limit time.Duration) {
	await(ctx, limit, func() bool {
		id, open := f.writer.Segment()
		return !open || slices.ContainsFunc(f.channel.store.Segments(), func(s cache.Segment) bool { return s.ID == id && s.Head >= t })
	})
}

func (f *feed) silence() time.Duration {
	if f.Peer != "" {
		return peerSilence
	}
	return sourceSilence
}

// stop ends the feed, unless it has ended. Its segment stays.
func (f *feed) stop(reason error) {
	if f.err != nil {
		return
	}
	ch := f.channel
	f.err = reason
	f.cancel()
	f.writer.Close()
	close(f.done)
	ch.feeds = slices.DeleteFunc(ch.feeds, func(other *feed) bool { return other == f })
	if ch.restless = true; ch.live == f {
		ch.live = nil
	}
	ch.node.wake()
	ch.node.reviewSoon()

	ch.log.Debug("closed a feed", "behind", f.lag(), "peer", f.Peer, "reason", reason)
	for _, harmless := range []error{cache.ErrClosed, errUnwatched, errDuplicate, errClockStep, errNoPast, errAskAgain, errRemoved, context.Canceled} {
		if errors.Is(reason, harmless) {
			return
		}
	}
	if f.Peer != "" {
		ch.node.peerFailed(f.Peer, reason)
		return
	}
	if errors.Is(reason, errSilent) || errors.Is(reason, errLongLoss) {
		ch.ranDry(f)
	}
	ch.failed(reason, time.Now())
}

func happened(event <-chan struct{}) bool {
	select {
	case <-event:
		return true
	default:
		return false
	}
}
