// Package core decides, for each channel of a node, which feeds to open and close,
// where each viewer reads, and what is kept.
//
// A Channel is a state machine with no socket, goroutine, clock or lock in it.
// Its driver calls one method at a time, each with the present. Then the driver
// takes the channel's Orders, carries them out, and calls Tick by its Deadline.
// The daemon, the simulator and the fault test are three such drivers.
//
// Channels share only a Steward: the memory budget and its policy, the limits, and
// what is known of the peers.
package core

import (
	"math"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

// Now is the present, by two clocks.
type Now struct {
	// Up is monotonic, and above zero. Waits and deadlines go by it.
	Up time.Duration
	// Wall is the system clock, which may be set at any time.
	Wall cache.Instant
}

// Never is the deadline of a channel that waits for nothing.
const Never = time.Duration(math.MaxInt64)

// newest is later than any broadcast time.
const newest = cache.Instant(math.MaxInt64)

// A Store holds a channel's segments. Its methods are those of a cache.Channel.
// The simulator's holds times, but no bytes.
type Store interface {
	AppendSegments([]cache.Segment) []cache.Segment
	NewWriter() Writer
	Splice() []cache.Merge
	Strandings() uint64
	// Seek and SeekPacket return nil if there is no such place.
	Seek(cache.SegmentID, cache.Instant) Cursor
	SeekPacket(cache.SegmentID, cache.Instant) Cursor
	Trim(id cache.SegmentID, t, limit cache.Instant)
	AccessAfter(cache.SegmentID, cache.Instant) (cache.Instant, bool)
	Split(id cache.SegmentID, from, to cache.Instant) (cache.SegmentID, bool)
	Drop(cache.SegmentID)
	SetNeed(cache.SegmentID, time.Duration)
	SetRefetchable(bool)
	Retime(id cache.SegmentID, d time.Duration, clockRates []int)
}

// A Writer is a feed's end of a segment, as in package cache.
type Writer interface {
	Segment() (id cache.SegmentID, open bool)
	Close()
}

// A Cursor is a viewer's place in a Store, as in package cache.
type Cursor interface {
	Position() cache.Position
	Jump(notLater cache.Instant) bool
	Close()
}

// CacheStore is a cache.Channel as a Store. Its writers and cursors are the cache's own.
type CacheStore struct{ *cache.Channel }

// NewWriter implements Store.
func (s CacheStore) NewWriter() Writer { return s.Channel.NewWriter() }

// Seek implements Store.
func (s CacheStore) Seek(id cache.SegmentID, t cache.Instant) Cursor {
	return cursorOrNil(s.Channel.Seek(id, t))
}

// SeekPacket implements Store.
func (s CacheStore) SeekPacket(id cache.SegmentID, t cache.Instant) Cursor {
	return cursorOrNil(s.Channel.SeekPacket(id, t))
}

func cursorOrNil(c *cache.Cursor) Cursor {
	if c == nil {
		return nil
	}
	return c
}

// An Order is something that a channel's driver must do.
type Order struct {
	Kind   OrderKind
	Feed   *Feed
	Viewer *Viewer
}

// An OrderKind says what.
type OrderKind int

const (
	// Open asks a source or a peer for the Feed. Began or Ended follows.
	Open OrderKind = iota
	// Gather has the Feed read as often as its ReadEvery now says.
	Gather
	// Close hangs up on the Feed. It comes once for each Open, also after Ended.
	Close
	// Answer says that the Viewer's Seek is over, and has a Result.
	Answer
	// Disconnect stops the Viewer, who cannot go on. Its Close follows.
	Disconnect
)
