package cse

import (
	"strings"
	"time"
)

// State is what a node tells the others.
type State struct {
	Load     float64 // the share of its egress in use, from 0 to 1
	Room     int64   // free bytes in its L1
	Segments []Segment
	// Bursts names the channels of which it can give boxes bursts, for fast channel change.
	Bursts []string
}

// A Segment is a run of a channel that a node holds. One that is fed needs no
// updates: its head moves with time, and its tail follows at Limit.
type Segment struct {
	ID         uint64
	Channel    string
	Tail, Head time.Time
	Fed        bool
	Growing    bool
	Limit      time.Duration // the length at which it slides; 0 for none
	Part       int           // a verdict.Part
	Standby    bool          // it has a live feed of its own, for when the holder fails

	bursts bool // it is no segment, but stands for an item of State.Bursts
}

// A Node is a member of the cluster, with its state as of now.
type Node struct {
	Name  string
	RTSP  string // host and port
	FCC   string // likewise, for fast channel change; empty if it has none
	Place string
	State
}

// after returns s as it will be when some time has passed.
func (s Segment) after(elapsed time.Duration) Segment {
	if s.Fed {
		s.Head = s.Head.Add(elapsed)
		if s.Limit > 0 && s.Head.Sub(s.Tail) > s.Limit {
			s.Tail = s.Head.Add(-s.Limit)
		}
	}
	return s
}

// resembles reports whether peers that believe s are right enough about truth.
// A tail moves in steps of a key frame.
func (s Segment) resembles(truth Segment) bool {
	return s.Fed == truth.Fed && s.Growing == truth.Growing && s.Part == truth.Part && s.Standby == truth.Standby &&
		s.Head.Sub(truth.Head).Abs() < 500*time.Millisecond && s.Tail.Sub(truth.Tail).Abs() < 3*time.Second
}

// A dated segment is one as it was at some time on this node's clock. No time
// from another node's clock is compared with ours.
type dated struct {
	Segment
	since time.Time
}

func (d dated) at(now time.Time) Segment { return d.after(now.Sub(d.since)) }

// Distance returns the hops between nodes in two places. A place is a path down
// the network's tree, such as north/router-3, and a node hangs one hop below it.
func Distance(a, b string) int {
	split := func(place string) []string { return strings.FieldsFunc(place, func(r rune) bool { return r == '/' }) }
	up, down := split(a), split(b)
	for len(up) > 0 && len(down) > 0 && up[0] == down[0] {
		up, down = up[1:], down[1:]
	}
	return 2 + len(up) + len(down)
}
