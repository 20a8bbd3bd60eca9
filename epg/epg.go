// Package epg says which programme is on a channel at a time.
//
// A [Guide] is all that a node needs. [XMLTV] is one read from a file or a URL
// and kept fresh, [Slots] is one that needs no data, and [WithFallback] joins
// the two. Every guide here is safe for concurrent use, answers from memory,
// and has at most one programme on a channel at any time.
package epg

import "time"

// Programme is on air from Start up to, but not including, Stop.
type Programme struct {
	Title       string // may be empty
	Start, Stop time.Time
}

// Guide finds programmes. It must be safe for concurrent use and must not block.
type Guide interface {
	// At returns the programme on a channel at t, or false if none is known.
	At(channel string, t time.Time) (Programme, bool)
}

// Slots is a guide in which every channel shows untitled programmes of this
// length, counted from midnight UTC if it divides a day. The zero value means
// half an hour.
type Slots time.Duration

// At returns the slot that holds t. There always is one.
func (s Slots) At(_ string, t time.Time) (Programme, bool) {
	length := time.Duration(s)
	if length <= 0 {
		length = 30 * time.Minute
	}
	start := t.UTC().Truncate(length)
	return Programme{Start: start, Stop: start.Add(length)}, true
}

// WithFallback returns a guide that always has an answer: that of g, or else a
// half-hour slot. g may be nil.
func WithFallback(g Guide) Guide {
	if g == nil {
		return Slots(0)
	}
	return fallback{g}
}

type fallback struct{ first Guide }

func (f fallback) At(channel string, t time.Time) (Programme, bool) {
	if p, ok := f.first.At(channel, t); ok {
		return p, true
	}
	return Slots(0).At(channel, t)
}
