package core

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

// A Sink is the end of a viewer that reads its cursor and sends the media, in
// whatever protocol.
type Sink interface {
	// State may be asked at any event.
	State() SinkState
}

// A SinkState is what a sink is doing with its cursor.
type SinkState struct {
	// Ended says that it needs no packets: it has reached the end that it was given, or it winds.
	Ended bool
	// Live says that it closes on the newest packet.
	Live bool
}

// A Caller is who a viewer is, as far as other nodes are concerned.
type Caller struct {
	Peer       string   // its name, if it is one
	Elected    bool     // that peer wants this node to fetch for the cluster
	Redirected bool     // a peer has sent it here
	Via        []string // not empty if it is another proxy
}

// Forwarded reports whether its request has been passed on once, and must stay here.
func (c Caller) Forwarded() bool { return c.Peer != "" || c.Redirected }

// A Viewer is a cursor and a sink. It is used in this order:
//
//	Seek, the Answer order, Result, Place, Play … Pause, Resume, Play … Close
type Viewer struct {
	Caller
	Sink    Sink
	Extra   int // the percent by which it is sent faster than the channel; set before Admit
	channel *Channel

	cursor   Cursor // nil until it is placed
	position cache.Position
	in       *segment // nil while it is stranded
	state    SinkState
	counted  bool // among its segment's watchers
	needy    bool // it is looked at on every tick
	playing  bool
	admitted bool // it counts against the egress
	closed   bool
	lost     bool
	until    cache.Instant
	stepped  time.Duration

	search   *search
	result   Result
	handover handover
}

// NewViewer adds one that has no position yet.
func (c *Channel) NewViewer(now Now, who Caller, sink Sink) *Viewer {
	c.Touch(now)
	v := &Viewer{Caller: who, Sink: sink, channel: c}
	c.audience.all = append(c.audience.all, v)
	c.audience.count++
	return v
}

// A Goal is a position that a viewer asks for.
type Goal struct {
	Anchor Anchor
	At     cache.Instant // with the anchor Clock
	Offset time.Duration // from the anchor
	// Exact asks for the very packet, and not the random-access point before it.
	Exact bool
}

// An Anchor is what a Goal counts from.
type Anchor int

// The live edge, a broadcast time, the oldest position that can be had, and the
// start of the programme that is on air.
const (
	Live Anchor = iota
	Clock
	Oldest
	Programme
)

// A Result is the outcome of a Seek: a cursor to Place, or an error.
type Result struct {
	Cursor  Cursor
	Asked   cache.Instant // what the goal meant
	Fetched bool          // a feed has been opened for it,
	Peer    string        // from this peer if from one
	Live    bool          // that is the live edge or, for a proxy that has lost its feed, as good as
	Err     error
}

// Admit counts the viewer against the egress, or refuses it. It comes before Seek or Resume.
func (v *Viewer) Admit(now Now) error {
	c := v.channel
	if c.enter(now); v.admitted {
		return nil
	}
	v.setAdmitted(true)
	if limit := c.steward.maxEgress.Load(); limit > 0 && 8*c.steward.egress.Load() > limit {
		v.setAdmitted(false)
		return ErrEgress
	}
	return nil
}

func (v *Viewer) setAdmitted(admitted bool) {
	switch c := v.channel; {
	case admitted == v.admitted:
		return
	case admitted:
		c.audience.admitted += 100 + v.Extra
	default:
		c.audience.admitted -= 100 + v.Extra
	}
	v.admitted = admitted
	v.channel.recharge()
}

// Seek looks for a cursor at a goal or, failing that, at the nearest position that
// can be had. Meanwhile the viewer goes on as before. An Answer order follows.
func (v *Viewer) Seek(now Now, g Goal) {
	c := v.channel
	c.enter(now)
	v.Abandon()
	c.refresh()
	if v.search = newSearch(v, g); !v.search.advance() {
		c.searches = append(c.searches, v.search)
	}
}

// Abandon ends a Seek that is under way. No Answer follows.
func (v *Viewer) Abandon() {
	if s := v.search; s != nil {
		s.leave()
		s.stage, v.search = over, nil
	}
}

// Result returns that of the last Seek.
func (v *Viewer) Result() Result { return v.result }

// Place makes the viewer play from a cursor, which it then owns. Its sink must
// have let go of the last one.
func (v *Viewer) Place(now Now, cursor Cursor) {
	v.channel.enter(now)
	v.Unplace()
	v.cursor = cursor
	v.channel.audience.placed++
	v.Resume(now)
}

// Unplace closes the viewer's cursor, if it has one.
func (v *Viewer) Unplace() {
	if v.cursor == nil {
		return
	}
	v.locate() // its feed lingers from now
	v.uncount()
	v.cursor.Close()
	v.cursor, v.in, v.position, v.handover = nil, nil, cache.Position{}, handover{}
	v.channel.audience.placed--
}

// Resume makes the viewer play on from where it is.
func (v *Viewer) Resume(now Now) {
	c := v.channel
	c.enter(now)
	v.playing, v.until, v.state = !v.lost, 0, SinkState{}
	v.setAdmitted(v.playing)
	v.locate()
	if v.note(); v.needy {
		c.wake(0)
	}
	if v.in != nil {
		v.in.feed.gather()
	}
}

// Play says that the sink has begun to send, up to some time or zero. It reports
// whether the viewer may go on.
func (v *Viewer) Play(now Now, until cache.Instant) bool {
	v.channel.enter(now)
	v.until, v.state = until, v.Sink.State()
	return !v.lost
}

// Pause says that the sink has stopped.
func (v *Viewer) Pause(now Now) {
	v.channel.enter(now)
	v.playing, v.handover = false, handover{}
	v.setAdmitted(false)
}

// Disconnect has the viewer stopped for good.
func (v *Viewer) Disconnect(now Now) {
	v.channel.enter(now)
	v.lose()
}

func (v *Viewer) lose() {
	if !v.lost {
		v.lost = true
		v.Pause(v.channel.now)
		v.channel.orders = append(v.channel.orders, Order{Kind: Disconnect, Viewer: v})
	}
}

// Close removes the viewer.
func (v *Viewer) Close(now Now) {
	c := v.channel
	c.Touch(now)
	v.Abandon()
	v.Pause(now)
	v.Unplace()
	v.closed = true
	c.audience.count--
}

// Playing reports whether the viewer is neither paused nor lost.
func (v *Viewer) Playing() bool { return v.playing }

// Lost reports whether the viewer has been disconnected.
func (v *Viewer) Lost() bool { return v.lost }

// Position returns where the viewer is, or false before it is placed.
func (v *Viewer) Position() (cache.Position, bool) {
	if v.cursor == nil {
		return cache.Position{}, false
	}
	return v.cursor.Position(), true
}

// Stepped returns how far its broadcast times have been moved, to follow the system clock.
func (v *Viewer) Stepped() time.Duration { return v.stepped }
