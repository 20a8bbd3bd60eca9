// Package hls cuts HLS (RFC 8216) from a channel's cache.
//
// Broadcast time is divided into cells of one length, the step. A segment is a cell whose
// two ends are moved back to the key frames before them. So its name and its bytes depend
// on the broadcast alone, and it can be listed before it has been fetched. No segment is
// stored: each is read from the cache as it is sent.
//
//	Audience ─┬─ index     where the cuts are, for all playlists
//	          ├─ plans     what each playlist has listed, and promised
//	          └─ sessions  the viewers, told apart by their requests
package hls

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/remux"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/verdict"
)

// Why a request fails. It may also fail with what a Viewer has returned.
var (
	ErrNoSegment = errors.New("no segment has that name")
	ErrNotThere  = errors.New("that is neither held nor to be had")
	ErrNoMedia   = errors.New("the source has sent too little to make a segment")
	ErrTooMany   = errors.New("the channel has too many playlists open")
)

// A Channel is what an Audience needs of the node.
type Channel interface {
	State() State
	// NewMarker returns one that holds nothing yet.
	NewMarker() Marker
}

// A State is a channel at one moment.
type State struct {
	Live cache.Instant
	// Archive is the oldest time that the source can play, or zero if it has no past.
	Archive cache.Instant
	// Peers is what they hold.
	Peers []verdict.Span
	// Kept is how much behind live the node means to hold, whoever watches.
	Kept time.Duration
	// Idle says that nothing fetches the live edge, nor tries to.
	Idle bool

	segments []cache.Segment // those that have a key frame, oldest first
}

// A Marker keeps the node from dropping what follows a cursor. It is no viewer.
type Marker interface {
	// Hold takes over a cursor, in place of the last.
	Hold(*cache.Cursor)
	Close()
}

// A Viewer counts as demand and against the limits, and is found a source for what
// follows its cursor.
type Viewer interface {
	// Seek places it, and returns its cursor and the time that the goal meant.
	Seek(context.Context, core.Goal) (*cache.Cursor, cache.Instant, error)
	// Move places it on a cursor, which it takes over, as one who has played on.
	Move(*cache.Cursor)
	// Lost reports whether it has been disconnected.
	Lost() bool
	// Count notes bytes that are being sent to it. Any goroutine may call it.
	Count(bytes int)
	// Close is told whether it has stopped asking, as against being dismissed.
	Close(idle bool)
}

// A Format is how a channel's packets become MPEG-TS.
type Format struct {
	// Tracks are to be remuxed. There are none if Primary is MPEG-TS already.
	Tracks  []remux.Track
	Primary int
}

func (s *State) archived(t cache.Instant) bool { return s.Archive != 0 && s.Archive <= t }

// fetchable reports whether a time could be had if it were not held.
func (s *State) fetchable(t cache.Instant) bool {
	return s.archived(t) || slices.ContainsFunc(s.Peers, func(p verdict.Span) bool {
		return cache.InstantOf(p.From) <= t && t <= cache.InstantOf(p.To)
	})
}

// holder returns the segment of the cache that has the key frame for from and reaches to, or nil.
func (s *State) holder(from, to cache.Instant) *cache.Segment {
	for i := range s.segments {
		if g := &s.segments[i]; g.First <= from.Add(rounding) && g.Head >= to {
			return g
		}
	}
	return nil
}

// coming reports whether a feed is about to bring a time.
func (s *State) coming(t cache.Instant) bool {
	return slices.ContainsFunc(s.segments, func(g cache.Segment) bool { return g.Fed && g.Head < t && t.Sub(g.Head) < 2*longestStep })
}

// newest returns the segment of the cache that reaches furthest, or the zero one.
func (s *State) newest() (newest cache.Segment) {
	for _, g := range s.segments {
		if g.Head > newest.Head {
			newest = g
		}
	}
	return newest
}

// poll waits a little, and reports whether ctx goes on.
func poll(ctx context.Context) bool {
	select {
	case <-time.After(2 * core.Beat):
		return true
	case <-ctx.Done():
		return false
	}
}
