package proxy

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/proxy/internal/trick"
)

const (
	// windEvery is how often a wind is looked at.
	windEvery = 50 * time.Millisecond
	// leastWind is the least way that is worth winding.
	leastWind = 500 * time.Millisecond
	// mostLacks is how many times in a row an archive of unknown depth may lack a position
	// before a rewind is taken to have passed its start.
	mostLacks = 3
	// slide is how much further such a start may move before the viewer has got there.
	slide = 2 * time.Second
)

// A winder goes with a viewer's fast-forward or rewind. It fetches the pictures that the
// cache lacks, and returns to normal play when the wind can go no further. While it runs,
// nothing else may move the viewer.
type winder struct {
	viewer *viewer
	wind   *trick.Wind
	scale  float64
	until  time.Time
	cancel context.CancelFunc
	done   chan struct{}

	fetcher
	fetching chan outcome       // nil unless a glimpse is under way
	abandon  context.CancelFunc // ends that
	lacks    int
	failing  time.Time // since when no picture could be had
}

// A landing is where a wind ends.
type landing struct {
	at      cache.Instant // zero for live
	rewound bool          // that is the beginning
}

func (v *viewer) startWinder(until time.Time) {
	ctx, cancel := context.WithCancel(v.channel.node.ctx)
	w := &winder{viewer: v, wind: v.player.Wind(), scale: v.scale, until: until, cancel: cancel, done: make(chan struct{})}
	w.fetcher, v.winder = fetcher{viewer: v, wind: w.wind, scale: w.scale, failed: map[string]time.Time{}, had: time.Now()}, w
	go func() {
		defer close(w.done)
		to, ended := w.follow(ctx)
		if w.stopFetching(); ended {
			w.land(ctx, to)
		}
	}()
}

// stopWinder returns the one that was running, if any.
func (v *viewer) stopWinder() *winder {
	w := v.winder
	if v.winder = nil; w != nil {
		w.cancel()
		<-w.done
	}
	return w
}

// follow runs until the wind has to end, or is ended from outside.
func (w *winder) follow(ctx context.Context) (to landing, ended bool) {
	ticker := time.NewTicker(windEvery)
	defer ticker.Stop()
	for !ended && ctx.Err() == nil && !w.viewer.out.Ended() {
		ch := w.viewer.channel
		oldest, live := w.viewer.core.Reach(ch.lock())
		ch.unlock()
		switch at, lacking := w.wind.Position(); {
		case w.scale > 0 && at >= live:
			return landing{}, true
		case w.scale < 0 && at <= max(oldest, 1):
			return landing{max(oldest, 1), true}, true
		case !lacking:
			w.stopFetching()
		case w.fetching == nil:
			w.startFetching(ctx)
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
		case o := <-w.fetching:
			w.abandon()
			w.fetching = nil
			to, ended = w.judge(o, oldest)
		}
	}
	return to, ended && ctx.Err() == nil
}

func (w *winder) startFetching(ctx context.Context) {
	ctx, w.abandon = context.WithCancel(ctx)
	fetching := make(chan outcome)
	w.fetching = fetching
	go func() { fetching <- w.fetch(ctx) }()
}

func (w *winder) stopFetching() {
	if w.fetching != nil {
		w.abandon()
		<-w.fetching
	}
	w.fetching, w.failing, w.lacks = nil, time.Time{}, 0
}

// judge learns from a glimpse, and reports whether the wind has to end.
func (w *winder) judge(o outcome, oldest cache.Instant) (to landing, ended bool) {
	ch, forward := w.viewer.channel, w.scale > 0
	shown := w.wind.Resumes()
	switch {
	case errors.Is(o.err, core.ErrNoSource):
		return w.hop(o.asked)
	case o.later != 0 && forward && !w.viewer.isProxy():
		w.wind.Hop(o.later)
	case o.later != 0 && !forward && (oldest == 0 || w.viewer.isProxy()):
		return w.beginning(o.asked, o.later), true
	case o.lacks:
		// The start of a sliding archive has moved on since the last picture was had.
		w.lacks++
		return w.beginning(o.asked, shown.Add(time.Since(w.had)+slide)), !forward && oldest == 0 && w.lacks >= mostLacks
	case o.err != nil:
		if w.failing.IsZero() {
			w.failing = o.began
		}
		if ended = time.Since(w.failing) > core.Patience; ended && ch.notices.isNew("winding fails") {
			ch.log.Warn("cannot fetch pictures to wind through; viewers go on at normal speed", "error", o.err)
		}
		return landing{at: shown}, ended
	}
	w.failing, w.lacks = time.Time{}, 0
	return to, false
}

// beginning returns where a rewind ends that cannot have a position: where the archive starts, or the cache if that is earlier.
func (w *winder) beginning(lacking, archive cache.Instant) landing {
	ch := w.viewer.channel
	held := w.viewer.core.NextHeld(ch.lock(), lacking, true)
	ch.unlock()
	return landing{min(archive, cmp.Or(held, archive)), true}
}

// hop takes the wind over a stretch that nobody has. Another proxy tells the position
// by the time that has passed, so its wind ends there.
func (w *winder) hop(at cache.Instant) (to landing, ended bool) {
	ch, forward := w.viewer.channel, w.scale > 0
	next := w.viewer.core.NextHeld(ch.lock(), at, forward)
	ch.unlock()
	switch {
	case next != 0 && !w.viewer.isProxy():
		w.wind.Hop(next)
		return to, false
	case forward:
		return landing{}, true
	}
	shown := w.wind.Resumes()
	return landing{shown, true}, true
}

// land goes on at normal speed.
func (w *winder) land(ctx context.Context, to landing) {
	v := w.viewer
	if v.isProxy() {
		w.wind.End()
		return
	}
	from := server.Position{Anchor: server.Live}
	if to.at != 0 {
		from = server.Position{Anchor: server.Clock, Time: to.at.Time()}
	}
	_, err := v.seek(ctx, &server.Request{From: from, Scale: 1}, byNode)
	if err != nil && ctx.Err() != nil {
		return
	} else if err != nil { // it stays with what it had
		v.cue(ctx, found{cursor: v.cursor, moved: true}, 1)
	}
	if w.scale < 0 { // not where the rewind was to stop
		w.until = time.Time{}
	}
	v.play(w.until)
	v.rewound.Store(to.rewound)
	v.unwound.Store(!to.rewound)
}

// possible returns the speed at which the viewer can go on from a position. It needs
// the channel's lock.
func (v *viewer) possible(scale float64, f found) float64 {
	if !trick.Winds(scale) || v.player.Wind() != nil && !f.moved {
		return scale
	}
	at := f.cursor.Position().At
	oldest, live := v.core.Reach(v.channel.now)
	if scale < 0 && at.Sub(oldest) < leastWind {
		v.rewound.Store(true)
		return 1
	}
	if scale > 0 && (f.live || live.Sub(at) < leastWind) {
		return 1
	}
	return scale
}
