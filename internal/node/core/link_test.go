package core_test

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
)

// A source is a channel's origin, with its habits.
type source struct {
	name     string
	index    int
	gop      int // in packets
	archive  bool
	declared core.Archive  // what the operator says of that
	byURL    bool          // the past is asked for with the present as its end
	exact    bool          // it starts on the very packet, and not on the key frame before
	untimed  bool          // it does not say what time live is
	answers  time.Duration // how long it takes to agree
	lasts    time.Duration // how long it plays live, if not for ever
	refusal  core.Cause    // with which it refuses the past, if not Refused
	clock    time.Duration // how wrong its own is
	hole     [2]int        // packets that its archive lacks

	downUntil, stalledUntil time.Duration
	sessions, asked         int
}

func (w *world) addSource(s source) *source {
	s.gop = cmp.Or(s.gop, 10)
	s.index, s.name = len(w.sources), fmt.Sprint("ch", len(w.sources)+1)
	w.sources = append(w.sources, &s)
	return &s
}

func (s *source) keyBefore(packet int) int { return packet - packet%s.gop }
func (s *source) lacks(packet int) bool    { return s.hole[0] <= packet && packet < s.hole[1] }

// A link carries a feed, from a source or from another node.
type link struct {
	*core.Feed
	channel  *channel
	sender   *node   // nil for the source
	upstream *viewer // what it is to the sender
	opened   time.Duration

	timing       core.Timing
	begun        bool
	ended        bool // by the other side
	closed       bool // by the core
	first        int  // packet
	next, end    int
	lag          int // in packets behind the source's live edge
	keyed        bool
	heard, alive time.Duration

	useful, acyclic time.Duration // when it last was
}

func (ch *channel) open(order *core.Feed) *link {
	n := ch.node
	l := &link{Feed: order, channel: ch, sender: n.parent, opened: n.now, useful: n.now, acyclic: n.now}
	if i := slices.IndexFunc(n.nodes, func(peer *node) bool { return peer.name == order.Peer }); i >= 0 {
		l.sender = n.nodes[i]
	}
	n.links = append(n.links, l)
	return l
}

func (l *link) isOver() bool { return l.closed && (l.upstream == nil || l.upstream.gone) }

var errLink = errors.New("the connection is refused or reset")

func (l *link) advance() {
	n := l.channel.node
	switch {
	case l.sender == nil && !l.closed && !l.ended:
		l.fromSource()
	case l.sender == nil, !n.reaches(l.sender):
	case l.closed && l.upstream != nil:
		l.upstream.leave()
	case l.closed, l.ended:
	case l.sender.cache == nil, l.upstream != nil && l.upstream.gone:
		l.fail(core.Broken, errLink)
	case l.upstream == nil:
		l.askNode()
	}
}

func (l *link) fail(cause core.Cause, err error) {
	if !l.closed && !l.ended {
		l.ended = true
		l.Ended(l.channel.node.clock(), cause, err)
		l.channel.settle()
	}
}

func (l *link) askNode() {
	who := core.Caller{Via: append(slices.Clone(l.Via), l.channel.node.name)}
	if slices.Contains(who.Via, l.sender.name) {
		l.fail(core.Refused, errors.New("the request has come round"))
		return
	}
	if l.Peer != "" && l.channel.node.plant != trustsPeers {
		who.Peer, who.Elected = l.channel.node.name, l.Elected
	}
	l.upstream = l.sender.channels[l.channel.source.index].newViewer(who)
	l.upstream.client = l
	if l.From == 0 {
		l.upstream.seek(core.Goal{})
	} else {
		l.upstream.seek(core.Goal{Anchor: core.Clock, At: l.From, Exact: l.Exact})
	}
}

func (l *link) fromSource() {
	w, s := l.channel.node.world, l.channel.source
	switch {
	case w.now < s.downUntil:
		l.fail(core.Broken, errLink)
	case w.now < s.stalledUntil, w.now < l.opened+s.answers:
	case !l.begun:
		l.askSource()
	}
	for l.begun && !l.ended && !l.closed && w.now >= s.stalledUntil && l.next <= w.onAir()-l.lag {
		switch {
		case l.next == l.end:
			l.fail(core.Finished, errors.New("the stream has ended"))
		case s.lacks(l.next):
			return
		default:
			l.deliver(l.next)
		}
	}
}

func (l *link) askSource() {
	w, s := l.channel.node.world, l.channel.source
	s.asked++
	var b core.Beginning
	switch start := min(packetAt(l.From), w.onAir()); {
	case l.From == 0:
		if l.next, b.Length = w.onAir()+1, s.lasts; s.lasts > 0 {
			l.end = l.next + int(s.lasts/packetTime)
		}
	case !s.archive:
		l.fail(cmp.Or(s.refusal, core.Refused), errors.New("there is no such past"))
		return
	default:
		if l.next = start; !s.exact {
			l.next = s.keyBefore(start)
		}
		if s.lacks(l.next) {
			l.next = s.hole[1]
		}
		if l.Template != nil {
			l.end = max(packetAt(l.Asked-l.Asked%cache.Instant(time.Second)), l.next)
		}
	}
	if l.lag = max(w.onAir()-l.next, 0); l.From != 0 || !s.untimed {
		b.Start = airTime(l.next).Add(s.clock)
	}
	s.sessions++
	l.begin(b)
}

func (l *link) begin(b core.Beginning) {
	if !l.closed {
		l.timing, l.begun = l.Began(l.channel.node.clock(), b, l)
		l.ended = !l.begun
		l.channel.settle()
	}
}

// payload is shared, so tests do not run in parallel. The cache copies it.
var payload [packetSize]byte

func (l *link) deliver(packet int) {
	if l.closed || l.ended {
		return
	}
	ch, writer, fresh := l.channel, l.Writer.(*cache.Writer), l.heard == 0
	if fresh {
		l.first = packet
	}
	binary.BigEndian.PutUint32(payload[:], uint32(packet))
	at := l.timing.Start.Add(time.Duration(packet-l.first) * packetTime)
	if err := writer.Append(cache.Packet{At: at, Timestamp: at.Ticks(90000), Payload: payload[:]}); err != nil {
		if errors.Is(err, cache.ErrFull) {
			ch.node.violate(memory, "%s has no room for a packet", ch.node.name)
		}
		l.fail(core.Broken, err)
		return
	}
	l.next, l.heard = packet+1, ch.node.clock().Up
	if packet%ch.source.gop == 0 {
		writer.MarkAccess(cache.Access{})
		fresh, l.keyed = fresh || !l.keyed, true
	}
	if fresh {
		ch.core.Tick(ch.node.clock())
		ch.settle()
	}
}

// Pulse implements core.Link.
func (l *link) Pulse() core.Pulse {
	if l.channel.node.plant == trustsPeers && l.Peer != "" {
		return core.Pulse{Heard: l.channel.node.clock().Up}
	}
	return core.Pulse{Heard: l.heard, Alive: l.alive, Habit: packetTime, Rate: rate, GOP: time.Duration(l.channel.source.gop) * packetTime}
}
