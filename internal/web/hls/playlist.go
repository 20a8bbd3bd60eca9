package hls

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
)

const (
	// mostPlans bounds the different playlists of one channel, and mostPlansEach those
	// that one address has opened. There is always room for the live one.
	mostPlans, mostPlansEach = 4096, 1024
	// A new playlist waits for so many segments, since players start that far from the end.
	// After firstWait one will do, and after lastWait it fails.
	firstSegments       = 3
	firstWait, lastWait = 10 * time.Second, 4 * longestStep
)

// A planKey names a playlist. All who ask for the same share one, unless it is the nearest
// that could be had when some player asked.
type planKey struct {
	Selection
	only player
}

// Playlist returns the one for a selection, as it is now.
func (a *Audience) Playlist(ctx context.Context, r *Request, asked Selection, query string) ([]byte, error) {
	began := time.Now()
	a.mu.Lock()
	key, known := a.planFor(r, asked)
	s, err := a.join(r, func(s *session) int {
		if known || s.port == r.Viewer.Port() {
			return 1
		}
		return 0
	})
	a.mu.Unlock()
	if err != nil {
		return nil, err
	}
	defer a.leave(r, s)

	for settled := known; ; settled = true {
		if key, err = a.prepare(ctx, r, s, key, settled); err != nil {
			return nil, err
		}
		text, err := a.list(key, query, time.Since(began) > firstWait)
		switch {
		case text != nil || err != nil:
			return text, err
		case s.viewer.Lost():
			return nil, ErrNotThere
		case time.Since(began) > lastWait:
			return nil, ErrNoMedia
		case !poll(ctx):
			return nil, ctx.Err()
		}
	}
}

func (a *Audience) planFor(r *Request, asked Selection) (key planKey, known bool) {
	if key = (planKey{asked, r.player()}); a.plans[key] == nil {
		key.only = player{}
	}
	if known = a.plans[key] != nil; known {
		a.plans[key].used = time.Now()
	}
	return key, known
}

// prepare places a viewer who is new or asks for something new, and opens the plan.
func (a *Audience) prepare(ctx context.Context, r *Request, s *session, key planKey, known bool) (planKey, error) {
	if known && len(s.turn) > 0 { // a reload does not wait for a segment that is being fetched
		return key, nil
	}
	if err := s.await(ctx); err != nil {
		return key, err
	}
	defer func() { <-s.turn }()
	if known && s.at != 0 {
		// Without an archive, what is not fetched as it airs can never be listed.
		if state := a.channel.State(); state.Idle && !state.fetchable(state.Live.Add(-longestStep)) && key.Until == 0 {
			_, _, _ = s.seek(ctx, core.Goal{}) // the playlist has what it had
		}
		return key, nil
	}

	cursor, asked, err := s.seek(ctx, a.goalOf(key.Selection))
	if err != nil || known {
		return key, err
	}
	landed := cursor.Position().At
	g, err := a.awaitGrid(ctx, s)
	if err != nil {
		return key, err
	}
	return a.open(r, key.Selection, g, asked, landed)
}

// goalOf returns where a player will most likely start.
func (a *Audience) goalOf(sel Selection) core.Goal {
	a.mu.Lock()
	defer a.mu.Unlock()
	g := grid(steps[0])
	if a.index != nil {
		g = a.index.grid
	}
	switch {
	case sel.From != 0:
		return core.Goal{Anchor: core.Clock, At: g.border(g.cellOf(sel.From))}
	case sel.Shift != 0:
		return core.Goal{Anchor: core.Clock, At: g.border(g.cellOf(a.channel.State().Live.Add(-sel.Shift)) - firstSegments)}
	}
	return core.Goal{}
}

// awaitGrid waits until two key frames have shown how far apart they are.
func (a *Audience) awaitGrid(ctx context.Context, s *session) (grid, error) {
	for began := time.Now(); ; {
		a.mu.Lock()
		x := a.index
		a.mu.Unlock()
		if x != nil {
			return x.grid, nil
		}
		switch gop := longestGOP(a.store, a.state().segments); {
		case gop > 0:
			return gridFor(gop), nil
		case s.viewer.Lost():
			return 0, ErrNotThere
		case time.Since(began) > longestStep:
			return grid(longestStep), nil
		}
		if !poll(ctx) {
			return 0, ctx.Err()
		}
	}
}

// open makes the plan for a selection, whose viewer has landed at or near the time asked.
func (a *Audience) open(r *Request, sel Selection, g grid, asked, landed cache.Instant) (planKey, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	key, p, state := planKey{Selection: sel}, &plan{Selection: sel, opener: r.player(), used: time.Now()}, a.state()
	if a.index != nil {
		g = a.index.grid
	}
	first := g.border(g.cellFrom(landed))
	switch clamped := landed > asked.Add(rounding); {
	case sel.From > state.Live.Add(longestStep), sel.Until != 0 && landed >= sel.Until:
		return key, ErrNotThere
	case clamped && sel.From != 0:
		key.only, p.From = r.player(), first
	case clamped && sel.Shift != 0:
		key.only, p.Shift = r.player(), min(max(state.Live.Sub(first)-firstSegments*g.step(), 0), sel.Shift)
	}
	if p.From != 0 {
		p.Until = min(cmp.Or(p.Until, p.From.Add(longestPlaylist)), p.From.Add(longestPlaylist))
	}
	switch {
	case a.closed:
		return key, ErrNotThere
	case a.plans[key] != nil:
		return key, nil
	case sel != Selection{} && (len(a.plans) >= mostPlans || a.openedBy(r.Viewer.Addr()) >= mostPlansEach):
		return key, ErrTooMany
	case a.index == nil, len(a.plans) == 0 && !a.index.fits(state):
		a.index = newIndex(g, a.store, state)
	}
	a.index.format, a.plans[key] = r.Format, p
	return key, nil
}

func (a *Audience) openedBy(address netip.Addr) (plans int) {
	for _, p := range a.plans {
		if p.opener.address == address {
			plans++
		}
	}
	return plans
}

// list returns a plan's playlist, or nothing if that is too short to start on yet.
func (a *Audience) list(key planKey, query string, impatient bool) ([]byte, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	x, p, state := a.index, a.plans[key], a.state()
	if p == nil || !x.fits(state) {
		a.dropPlans(func(planKey, *plan) bool { return p != nil })
		return nil, ErrNotThere
	}
	x.extend(state)
	p.used = time.Now()
	p.advance(x, state)
	switch count := p.end - p.front; {
	case count <= 0 && p.ended:
		return nil, ErrNotThere
	// A stretch that has aired is about to end, and browsers seek only in one that has at first.
	case count <= 0, !p.ended && !p.listed && !impatient && (count < firstSegments || p.From != 0 && p.Until <= state.Live):
		a.keep(p, state, cmp.Or(p.From, heldFrom(state)))
		return nil, nil
	}
	p.listed = true
	a.keep(p, state, p.toKeep(x, state, p.used))
	return p.write(x, query), nil
}

// keep has the node hold a plan's media from some time on, or none if that is zero.
func (a *Audience) keep(p *plan, s *State, from cache.Instant) {
	if from == p.marked {
		return
	}
	var cursor *cache.Cursor
	if i := slices.IndexFunc(s.segments, func(g cache.Segment) bool { return g.Head >= from }); from != 0 && i >= 0 {
		cursor = a.store.Seek(s.segments[i].ID, from.Add(rounding))
	}
	switch {
	case cursor != nil && p.marker == nil:
		p.marker = a.channel.NewMarker()
		fallthrough
	case cursor != nil:
		p.marker.Hold(cursor)
		p.marked = from
	case p.marker != nil:
		p.marker.Close()
		p.marker, p.marked = nil, 0
	}
}

// await takes the session's turn.
func (s *session) await(ctx context.Context) error {
	select {
	case s.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// seek needs the session's turn.
func (s *session) seek(ctx context.Context, goal core.Goal) (*cache.Cursor, cache.Instant, error) {
	cursor, asked, err := s.viewer.Seek(ctx, goal)
	if err == nil {
		s.at = cursor.Position().At
	}
	return cursor, asked, err
}
