package proxy

import (
	"context"
	"errors"
	"math"
	"net/http"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/normalise"
	"github.com/tsproxy/tsproxy/internal/rtsp/client"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/proxy/internal/trick"
)

const (
	// leastStep is the least time between two sessions of one wind.
	leastStep = 250 * time.Millisecond
	// peerRest is how long a peer that has run out of pictures is not asked for more.
	peerRest = 5 * time.Second
)

// A fetcher gets a wind's pictures from a peer or the source, one glimpse at a time. It
// asks for the wind's Scale. Where that is not had, it steps: it takes one key frame,
// hangs up, and asks again further on, no sooner than the channel's bitrate allows.
type fetcher struct {
	viewer *viewer
	wind   *trick.Wind
	scale  float64

	steps  bool // the source is not to be asked for a Scale
	failed map[string]time.Time
	fault  error         // of the last peer, if it did not just run out of pictures
	next   time.Time     // when it may ask again
	takes  time.Duration // how long the last step took
	shown  cache.Instant
	had    time.Time // when that picture came
}

// An outcome is how a glimpse has gone.
type outcome struct {
	began time.Time
	asked cache.Instant
	later cache.Instant // where the source began, if it had nothing as early as was asked
	lacks bool          // it has refused the position
	err   error
}

func (f *fetcher) fetch(ctx context.Context) (o outcome) {
	select {
	case <-time.After(time.Until(f.next)):
	case <-ctx.Done():
		return o
	}
	at, _ := f.wind.Position()
	o.began, o.asked = time.Now(), at.Add(time.Duration(f.scale*float64(min(f.takes, time.Second))))

	ch := f.viewer.channel
	now := ch.lock()
	o.asked = max(min(o.asked, ch.core.Status(now).Live.Add(-ch.core.GOP())), 1)
	g, err := f.viewer.core.Glimpse(now, o.asked, func(peer string) bool { return time.Since(f.failed[peer]) < peerRest })
	if o.err = err; err != nil {
		ch.unlock()
		if errors.Is(err, core.ErrNoSource) && f.fault != nil { // the peer may have more, and nobody else has
			o.err, f.fault = f.fault, nil
			clear(f.failed)
		}
		f.next = o.began.Add(leastStep)
		return o
	}
	defer g.Close()
	sink := &pictureSink{fetcher: f, format: f.viewer.format(), gop: ch.core.GOP(), received: ch.node.counts.from(g.Peer)}
	plays := ch.plays(&g.Ask, f.scaleFor(g))
	ch.unlock()

	f.receive(ctx, g, plays, sink, &o)
	if g.Peer != "" {
		if f.fault = nil; !o.lacks && ctx.Err() == nil {
			f.fault = o.err
		}
		f.failed[g.Peer], o.lacks, o.later = time.Now(), false, 0
		return o
	}
	cost := time.Duration(sink.bytes) * time.Second / time.Duration(sink.format.Rate)
	f.next = o.began.Add(max(leastStep, cost, min(time.Duration(float64(sink.gop)/math.Abs(f.scale)), time.Second)))
	return o
}

// scaleFor returns the Scale to ask for, or zero. A URL that names a start cannot be rewound in.
func (f *fetcher) scaleFor(g *core.Glimpse) float64 {
	if g.Peer == "" && (f.steps || g.Template != nil && f.scale < 0) {
		return 0
	}
	return f.scale
}

func (f *fetcher) receive(ctx context.Context, g *core.Glimpse, plays []play, sink *pictureSink, o *outcome) {
	ch := f.viewer.channel
	upstream, err := askEither(ctx, ch, g.Patience, plays...)
	if o.err = err; err != nil {
		if g.Peer == "" && f.scaleFor(g) != 0 && mayBeAboutScale(err) {
			f.steps = true
		} else if ctx.Err() == nil {
			o.lacks = g.Failed(ch.lock(), causeOf(&g.Ask, err), err)
			ch.unlock()
		}
		return
	}
	defer upstream.Close()
	now := ch.lock()
	if o.err = ch.adopt(upstream.Description, false); o.err == nil {
		sink.start, o.err = g.Began(now, beginningOf(upstream))
	}
	ch.unlock()
	if o.lacks = o.err != nil; o.lacks {
		return
	}
	if sink.start.Sub(o.asked) > sink.gop+2*time.Second {
		o.later = sink.start
	}
	if sink.scaled = upstream.Scale == f.scale; !sink.scaled && upstream.Scale != 0 && upstream.Scale != 1 {
		f.steps = true
	}

	described := normalFeed(upstream)
	described.Start, described.Began = normalise.Past, time.Now()
	sink.Normaliser = normalise.New(described, sink)
	receiving, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	sink.patience = g.Patience + 2*sink.gop
	sink.watchdog = time.AfterFunc(sink.patience, func() { giveUp(core.ErrSilent) })
	defer sink.watchdog.Stop()
	switch err := upstream.Receive(receiving, sink); {
	case errors.Is(err, errPictureTaken):
		f.takes = time.Since(o.began)
	case errors.Is(err, errNotWinding):
		f.steps = true
		ch.notice("it takes a Scale but sends too much or plays at normal speed, so its archive is wound through by key frames")
	case errors.Is(err, client.ErrEnded):
		o.lacks = sink.pictures == 0
	default:
		o.err = err
		o.began = time.Now().Add(-sink.patience)
	}
}

// mayBeAboutScale reports whether a source might have played without one.
func mayBeAboutScale(err error) bool {
	var refused *wire.Error
	return errors.As(err, &refused) && refused.Method == "PLAY" && refused.Status != wire.StatusNoBandwidth &&
		(refused.Status < http.StatusBadGateway || refused.Status == wire.StatusBadOption)
}

// offer shows a picture, unless it would go against the wind.
func (f *fetcher) offer(p *trick.Picture, aired cache.Instant) {
	if moved := aired.Sub(f.shown); f.shown == 0 || (moved > 0) == (f.scale > 0) && moved.Abs() > core.Beat {
		f.shown, f.had = aired, time.Now()
		f.wind.Offer(p, aired)
	}
}
