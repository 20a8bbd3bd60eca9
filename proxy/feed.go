package proxy

import (
	"context"
	"errors"
	"net/http"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/catchup"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/client"
	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A feed is the upstream session that the core has ordered.
type feed struct {
	*core.Feed
	channel  *channel
	upstream *client.Feed // nil until the other side has agreed; guarded by the channel's lock
	cancel   context.CancelFunc
	paired   bool        // with the backup
	mends    atomic.Bool // by NACKs or FEC
}

// open starts a feed in the background.
func (ch *channel) open(order *core.Feed) *feed {
	ctx, cancel := context.WithCancel(ch.node.ctx)
	f := &feed{Feed: order, channel: ch, cancel: cancel}
	run := f.plan()
	ch.node.running.Go(func() {
		err := run(ctx)
		if ctx.Err() == nil {
			now := ch.lock()
			defer ch.unlock()
			f.Ended(now, causeOf(&f.Ask, err), err)
		}
	})
	return f
}

// plan says whom to ask, while the channel is locked.
func (f *feed) plan() func(context.Context) error {
	ch := f.channel
	if f.paired = ch.config.Backup != "" && f.Peer == "" && f.From == 0; f.paired {
		source := ch.source(f.Via)
		plays := [2]play{ch.playFrom(&f.Ask, source), ch.playFrom(&f.Ask, ch.backup(source))}
		return func(ctx context.Context) error { return f.runPair(ctx, plays) }
	}
	plays := ch.plays(&f.Ask, 0)
	return func(ctx context.Context) error { return f.run(ctx, plays) }
}

type play = func(context.Context) (*client.Feed, error)

// plays returns the ways to make a request, the best first, at some Scale or with none.
// It needs the channel's lock.
func (ch *channel) plays(a *core.Ask, scale float64) []play {
	source := ch.source(a.Via)
	if a.Peer != "" {
		source = ch.peerSource(a.Request)
	}
	source.Scale = scale
	plays := []play{ch.playFrom(a, source)}
	if backup := ch.config.Backup; backup != "" && a.Peer == "" && !multicast.IsURL(backup) && (a.Template == nil || catchup.IsQuery(a.Template.Text)) {
		plays = append(plays, ch.playFrom(a, ch.backup(source)))
	}
	return plays
}

// playFrom returns the way to ask a source for a position.
func (ch *channel) playFrom(a *core.Ask, source client.Source) play {
	if overHTTP := ch.playOverHTTP(a, source); overHTTP != nil {
		return overHTTP
	}
	var from time.Time
	switch t := a.Template; {
	case a.From == 0:
	case t != nil && catchup.HasTime(t.Text):
		source.URL = catchup.URL(t.Text, source.URL, a.From.Time(), a.Asked.Time(), ch.node.config.TimeZone)
	case t != nil:
		source.URL, from = t.Text, a.From.Time()
	default:
		from = a.From.Time()
	}
	return func(ctx context.Context) (*client.Feed, error) { return source.Play(ctx, from, a.Exact) }
}

// gather has the feed read as seldom as the core says, unless lost packets are to be had in time.
func (f *feed) gather() {
	if f.paired || f.mends.Load() {
		f.upstream.Gather(core.Beat)
	} else {
		f.upstream.Gather(f.ReadEvery)
	}
}

func (f *feed) run(ctx context.Context, plays []play) error {
	upstream, err := askEither(ctx, f.channel, f.Patience, plays...)
	if err != nil {
		return err
	}
	defer upstream.Close()
	in, err := f.begin(upstream)
	if in == nil {
		return err
	}
	err = upstream.Receive(ctx, in)
	_ = in.Flush() // the feed has ended anyway
	return err
}

// begin tells the core that the other side has agreed. It returns nil unless the feed is to go on.
func (f *feed) begin(upstream *client.Feed) (*ingest, error) {
	ch, d := f.channel, upstream.Description
	now := ch.lock()
	defer ch.unlock()
	if err := ch.adopt(d, f.From == 0 && f.Peer == ""); err != nil {
		return nil, err
	}
	in := &ingest{channel: ch, feed: f}
	timing, wanted := f.Began(now, beginningOf(upstream), in)
	if !wanted {
		return nil, nil
	}
	f.upstream = upstream
	in.begin(f, timing, now)
	return in, nil
}

func beginningOf(upstream *client.Feed) core.Beginning {
	d := upstream.Description
	return core.Beginning{Start: instantOf(upstream.Start), End: instantOf(upstream.End), Length: upstream.Length, Recording: d.Length > 0 || d.Archive}
}

// causeOf says in the core's terms why a feed has ended.
func causeOf(f *core.Ask, err error) core.Cause {
	// These say that the source is in trouble, not what it can do.
	trouble := []int{
		wire.StatusNoBandwidth, http.StatusInternalServerError, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout,
	}
	var refused *wire.Error
	switch {
	case errors.Is(err, errLongLoss):
		return core.Lossy
	case errors.Is(err, client.ErrEnded):
		return core.Finished
	case errors.Is(err, errOtherTracks):
		return core.OutOfRange
	case timedOut(err):
		return core.TimedOut
	case !errors.As(err, &refused), f.Peer != "" && refused.Status == http.StatusForbidden:
		return core.Broken
	case refused.Method != "PLAY" && f.Template == nil, slices.Contains(trouble, refused.Status):
		return core.Declined
	case refused.Status == wire.StatusWrongState:
		return core.WantsURL
	case refused.Status == wire.StatusBadRange:
		return core.OutOfRange
	}
	return core.Refused
}

func timedOut(err error) bool {
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, core.ErrNoAnswer)
}
