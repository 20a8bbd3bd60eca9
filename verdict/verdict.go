// Package verdict decides what a node stores, for how long, and whom it asks.
//
// A verdict is a pure decision from numbers: no sockets, no goroutines, and
// time passed in. The daemon and the simulator run the same code.
package verdict

import "time"

// A CacheVerdictManager is a caching policy for one node. The node calls it
// from one goroutine at a time. It must not block, nor keep or change a State.
//
// Whatever it answers, the node stays within its memory, holds each channel's
// Keep, lets no segment outgrow MaxWindow, closes a feed that nobody watches,
// and finds every viewer a source.
type CacheVerdictManager interface {
	// Decide answers a request.
	Decide(Request, *State) Verdict
	// Review says what becomes of each segment. The node calls it when the last
	// plan asked, and within a second of a request, a merge or a viewer leaving.
	Review(*State) Plan
}

// A Request is a viewer's need for a channel from some position on.
type Request struct {
	Channel string
	At      time.Time // the broadcast time wanted
	Live    bool      // whether that is the live edge
	// Programme is the start of the programme that was on air at At.
	Programme time.Time
	// Held says that this node has the position, or a feed on its way there.
	Held bool
	// Handover says that the viewer is playing already and has run out of
	// packets, so the request tells nothing new about popularity.
	Handover bool
	// FromPeer says that a peer forwarded the request. It is never forwarded
	// again, so that forwarding cannot loop.
	FromPeer bool
	// Avoid names peers that have just failed this request.
	Avoid []string
}

// An Action is the way in which a request is met.
type Action int

const (
	// Serve plays from this node's cache. It needs Request.Held.
	Serve Action = iota
	// Store fetches the position, from Verdict.Peer or else from the channel's
	// source, into a segment that grows until the next plan says otherwise.
	Store
	// Pass fetches the position from the source, into a segment of minimal length.
	Pass
	// Forward is like Pass, but fetches from Verdict.Peer or sends the viewer there.
	Forward
)

// A Verdict answers a Request.
type Verdict struct {
	Action Action
	Peer   string
	// Elected says that Peer does not hold the position, and is to fetch and
	// store it for the cluster.
	Elected bool
	// Part is what a stored segment is charged to.
	Part Part
	// Reason is a few words for the operator.
	Reason string
}

// A Part is a share of a node's memory.
type Part int

const (
	// Uncached segments hold only what their viewers have yet to watch.
	Uncached Part = iota
	// S holds the first interval of a newly requested programme.
	S
	// L1 holds segments that are unique in the cluster.
	L1
	// L2 holds segments that are popular at this node.
	L2
)

// A Plan is the outcome of a review.
type Plan struct {
	// Orders replace the last for their segments. Other segments go on as before.
	Orders []Order
	// Next is when the policy wants its next review at the latest.
	Next time.Time
	// Room is the free bytes in L1, which the node tells its peers.
	Room int64
}

// A Fate is what a segment does until its next order.
type Fate int

const (
	// Slide makes the tail follow the head at Order.Window, but never pass a
	// viewer: behind a paused one the segment grows while there is room.
	Slide Fate = iota
	// Grow leaves the tail where it is, until the segment is Order.Window long,
	// if that is not zero. From then on it slides.
	Grow
	// Drop removes the segment. Its viewers are handed over.
	Drop
)

// An Order tells one segment what to do.
type Order struct {
	Segment uint64
	Fate    Fate
	Window  time.Duration
	Part    Part
	// Cuts are stretches to drop at once. One that starts at the tail trims the
	// segment, past viewers too. One inside splits it: the newer part keeps the
	// ID and the feed, and the older gets a new ID, this order's Fate, Window and
	// Part, and a feed of its own once a viewer nears its head.
	Cuts []Span
}

// A Span is a stretch of broadcast time.
type Span struct{ From, To time.Time }

// State is what a node knows. In Decide, all but Now may be a second old.
type State struct {
	Now      time.Time
	Node     string // this node's name
	Memory   int64  // bytes for all segments
	Segments []Segment
	Peers    []Peer // empty outside a cluster
}

// A Segment is an unbroken run of a channel that a node holds.
type Segment struct {
	// ID is unique on its node. A merged segment has the ID of its older part.
	ID      uint64
	Channel string
	Span    // from its tail to its head
	// Programme is the start of the programme that was on air at its tail.
	Programme time.Time
	Rate      int64 // bytes of memory for each second of it
	Fed       bool  // whether a feed moves its head
	// Fate, Window and Part are as last ordered.
	Fate   Fate
	Window time.Duration
	Part   Part
	// Standby says, of a peer's, that it has a live feed of its own for when the holder fails.
	Standby bool

	// The rest is known of this node's own segments only.

	Viewers     []Viewer // oldest position first
	Peer        string   // the peer that its feed comes from, if one does
	Refetchable bool     // whether the source has an archive
	// Keep is how much the operator wants held behind its head in any case.
	Keep      time.Duration
	MaxWindow time.Duration
}

// A Viewer is a cursor in a segment. A peer or a child proxy counts as one.
type Viewer struct {
	At     time.Time
	Paused bool
}

// A Peer is another node of the cluster.
type Peer struct {
	Name     string
	Distance int     // in hops from this node
	Load     float64 // the share of its egress in use, from 0 to 1
	Room     int64   // free bytes in its L1
	Segments []Segment
}
