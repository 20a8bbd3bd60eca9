package proxy

import (
	"context"
	"errors"
	"net/http"
	"os"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/catchup"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/client"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A feed is the upstream session that the core has ordered.
type feed struct {
	*core.Feed
	channel  *channel
	upstream *client.Feed // nil until the other side has agreed; guarded by the channel's lock
	cancel   context.CancelFunc
}

// open starts a feed in the background.
func (ch *channel) open(order *core.Feed) *feed {
	ctx, cancel := context.WithCancel(ch.node.ctx)
	f := &feed{Feed: order, channel: ch, cancel: cancel}
	source, from := f.target()
	ch.node.running.Go(func() {
		err := f.run(ctx, source, from)
		if ctx.Err() == nil {
			now := ch.lock()
			defer ch.unlock()
			f.Ended(now, f.causeOf(err), err)
		}
	})
	return f
}

// target says whom to ask, and for what Range.
func (f *feed) target() (source client.Source, from time.Time) {
	ch := f.channel
	if source = ch.source(f.Via); f.Peer != "" {
		source = ch.peerSource(f.Request)
	}
	switch t := f.Template; {
	case f.From == 0:
		return source, from
	case t != nil && catchup.HasTime(t.Text):
		source.URL = catchup.URL(t.Text, source.URL, f.From.Time(), f.Asked.Time(), ch.node.config.TimeZone)
		return source, from
	case t != nil:
		source.URL = t.Text
	}
	return source, f.From.Time()
}

func (f *feed) run(ctx context.Context, source client.Source, from time.Time) error {
	asking, cancel := context.WithTimeout(ctx, f.Patience)
	defer cancel()
	upstream, err := source.Play(asking, from, f.Exact)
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
	in := &ingest{channel: ch}
	timing, wanted := f.Began(now, core.Beginning{
		Start: instantOf(upstream.Start), End: instantOf(upstream.End), Length: upstream.Length, Recording: d.Length > 0 || d.Archive,
	}, in)
	if !wanted {
		return nil, nil
	}
	f.upstream = upstream
	in.begin(f, timing, now)
	return in, nil
}

// causeOf says in the core's terms why a feed has ended.
func (f *feed) causeOf(err error) core.Cause {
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
