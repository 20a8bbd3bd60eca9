package hls

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
)

const (
	// nearTargets is how many target durations from its last segment a viewer still plays on,
	// and from live it still counts as live.
	nearTargets = leastTargets + 2
	// A segment that is being fetched fails after so long without a packet, or so long in all.
	longestSilence, longestFetch = 15 * time.Second, 2 * time.Minute
)

// A Segment is one on its way to a viewer.
type Segment struct {
	reader
	audience *Audience
	request  *Request
	session  *session
	grid     grid
	marker   Marker // keeps it while it is sent

	cancel context.CancelFunc
	done   chan struct{}
	err    error
	final  bool
}

// Segment begins to fetch the one that has a cell's borders, if that is not held.
func (a *Audience) Segment(ctx context.Context, r *Request, from, until cache.Instant) (*Segment, error) {
	g := grid(until.Sub(from))
	if !slices.Contains(steps[:], g.step()) || g.border(g.cellOf(from)) != from {
		return nil, ErrNoSegment
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	s, err := a.join(r, func(s *session) int { return s.fit(r, g, from) })
	if err != nil {
		return nil, err
	}
	s.last, s.next, s.idle = from, until, g.idle()
	segment := &Segment{audience: a, request: r, session: s, grid: g, done: make(chan struct{})}
	segment.reader = reader{store: a.store, format: r.Format, cell: g.cellOf(from), limit: until}
	ctx, segment.cancel = context.WithCancel(ctx)
	go func() {
		defer close(segment.done)
		if segment.err = s.await(ctx); segment.err == nil {
			segment.err = segment.fetch(ctx, from, until)
			<-s.turn
		}
	}()
	return segment, nil
}

// fit says how likely it is that a request for the segment from some border is this session's.
func (s *session) fit(r *Request, g grid, from cache.Instant) (fit int) {
	for i, holds := range [...]bool{
		time.Since(s.used) > 2*g.target(), // it has been silent, and now seeks
		s.next == 0,                       // it has had a playlist only
		s.next == from,
		s.port == r.Viewer.Port(),
		s.port == r.Viewer.Port() && s.next == from,
	} {
		if holds {
			fit = i + 1
		}
	}
	return fit
}

// Await returns when the segment is whole, or cannot be. Only then may it be read.
func (s *Segment) Await(ctx context.Context) error {
	select {
	case <-s.done:
		return s.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *Segment) Read(p []byte) (int, error) {
	n, err := s.reader.Read(p)
	s.session.viewer.Count(n)
	return n, err
}

// Final reports whether it has all of its cell.
func (s *Segment) Final() bool { return s.final }

// Close lets go of its media.
func (s *Segment) Close() error {
	s.cancel()
	<-s.done
	if s.close(); s.marker != nil {
		s.marker.Close()
	}
	s.audience.leave(s.request, s.session)
	return nil
}

func (s *Segment) fetch(ctx context.Context, from, until cache.Instant) error {
	cursor, err := s.place(ctx, from, until)
	if err != nil {
		return err
	}
	if s.anchor = s.store.Seek(cursor.Position().Segment, from.Add(rounding)); s.anchor == nil {
		return ErrNotThere
	}
	s.marker = s.audience.channel.NewMarker()
	s.marker.Hold(s.anchor)
	if s.anchor.Position().At >= until {
		return ErrNotThere
	}
	need := until.Add(settle)
	if s.audience.state().holder(from, need) == nil {
		err = s.follow(ctx, cursor, need)
	}
	s.session.at = until
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return s.findCuts(from, need, err)
}

// place puts the viewer at the segment's end, or as near to that as is held. It returns the viewer's cursor.
func (s *Segment) place(ctx context.Context, from, until cache.Instant) (*cache.Cursor, error) {
	state, near := s.audience.state(), nearTargets*s.grid.target()
	if from > state.Live.Add(s.grid.step()) {
		return nil, ErrNotThere
	}
	held := state.holder(from, from)
	if held == nil || s.session.at == 0 || from.Sub(s.session.at).Abs() > near {
		goal := core.Goal{Anchor: core.Clock, At: from}
		if held != nil && !state.Idle && held.Head >= state.Live && state.Live.Sub(from) < near {
			goal = core.Goal{}
		}
		cursor, _, err := s.session.seek(ctx, goal)
		if err != nil || held == nil {
			return cursor, err
		}
	}
	cursor := s.store.Seek(held.ID, until.Add(rounding))
	if cursor == nil {
		cursor, _, err := s.session.seek(ctx, core.Goal{Anchor: core.Clock, At: from})
		return cursor, err
	}
	s.session.viewer.Move(cursor)
	return cursor, nil
}

// follow moves the viewer on as packets come, so that it is handed over like any other,
// until they reach some time or have a hole.
func (s *Segment) follow(ctx context.Context, cursor *cache.Cursor, need cache.Instant) error {
	var hold cache.Hold
	var room [64]cache.Packet
	began := time.Now()
	for heard := began; cursor.Position().At < need; {
		packets, status := cursor.Read(room[:0], &hold, math.MaxInt64, math.MaxInt64)
		if hold.Release(); len(packets) > 0 {
			heard = time.Now()
			continue
		}
		switch {
		case status == cache.Jumped, s.session.viewer.Lost():
			return ErrNotThere
		case time.Since(heard) > longestSilence, time.Since(began) > longestFetch:
			return ErrNoMedia
		case !poll(ctx):
			return ctx.Err()
		}
	}
	return nil
}

// findCuts settles what is sent. Of a segment that has a hole at either end, that is the rest.
func (s *Segment) findCuts(from, need cache.Instant, failure error) error {
	id := s.anchor.Position().Segment
	segments := s.store.Segments()
	i := slices.IndexFunc(segments, func(g cache.Segment) bool { return g.ID == id })
	if i < 0 || segments[i].Head < from.Add(shortest) {
		return cmp.Or(failure, ErrNotThere)
	}
	var begins, ends bool
	if s.from, begins = findCut(s.store, id, s.format, s.grid, s.cell); !begins {
		key, found := s.store.StartAt(id, segments[i].First)
		if found {
			s.from, found = cutFrom(s.store, id, s.format, key, key.At)
		}
		if !found {
			return ErrNotThere
		}
	}
	if segments[i].Head >= need {
		s.to, ends = findCut(s.store, id, s.format, s.grid, s.cell+1)
	}
	if s.final = begins && ends; s.to.ref == s.from.ref && s.to.offset <= s.from.offset {
		return ErrNotThere
	}
	return nil
}
