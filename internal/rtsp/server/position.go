package server

import (
	"time"
)

// An Anchor is what a Position is measured from.
type Anchor int

const (
	// Here is the viewer's very next packet.
	Here Anchor = iota
	// Live is the newest position.
	Live
	// Clock is the broadcast time in Position.Time.
	Clock
	// Oldest is the oldest position that can be had.
	Oldest
	// Programme is the start of the programme that is on air.
	Programme
)

// A Position is where a viewer wants to be, in whatever dialect it said so.
type Position struct {
	Anchor Anchor
	Time   time.Time
	Offset time.Duration // from the anchor; negative for a shift behind live
	// NPT is the normal play time that Time was worked out from, if it was.
	NPT time.Duration
}
