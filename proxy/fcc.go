package proxy

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/cse"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/node/fcc"
	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
)

func (n *Node) openFCC() (err error) {
	address, _ := addressOr(n.config.FCC.Listen, defaultFCCPort)
	if n.fcc, err = fcc.Listen(address, n.config.DSCP, n.cache, n.streamer); err != nil {
		return fmt.Errorf("opening the port for fast channel change: %w; choose another fcc.listen", err)
	}
	return nil
}

// configureFCC tells the server, if there is one, of a new line-up.
func (n *Node) configureFCC(l *lineup) {
	if n.fcc == nil {
		return
	}
	var s fcc.Settings // which answer nobody
	if l.FCC != nil {
		s = l.FCC.settings(l.Limits.Egress)
		if s.Listings = l.listings(); n.config.Repair == "off" {
			s.RepairRate = 0
		}
		if len(s.Listings) == 0 {
			n.log.Warn("no channel has a multicast group as its source, so fcc can only tell boxes to join")
		}
	}
	n.fcc.Configure(s)
}

// listings returns the channels whose source is a group. Of several with the same, it takes the first.
func (l *lineup) listings() (listings []fcc.Listing) {
	seen := map[string]bool{}
	for _, c := range l.Channels {
		group, err := multicast.Parse(c.Source)
		if stream := fmt.Sprint(group.Address, group.Senders); err == nil && multicast.IsURL(c.Source) && !seen[stream] {
			seen[stream] = true
			ch := l.listed[c.Name]
			listings = append(listings, fcc.Listing{Name: c.Name, Group: group.Address, Ledger: &ch.boxes.ledger, Channel: zapped{ch}})
		}
	}
	return listings
}

// boxes is what a channel has for those who watch it by multicast.
type boxes struct {
	ledger fcc.Ledger
	held   atomic.Bool  // for their sake; it changes under the channel's lock
	until  atomic.Int64 // by core.Now.Up
}

// keep returns how much the channel is to hold for boxes.
func (b *boxes) keep() time.Duration {
	if b.held.Load() {
		return fcc.RepairTime
	}
	return 0
}

// reviewBoxes starts or ends holding the channel for boxes. The channel is locked.
func (ch *channel) reviewBoxes() {
	if held := ch.now.Up < time.Duration(ch.boxes.until.Load()); ch.boxes.held.Swap(held) != held {
		ch.core.Configure(ch.now, ch.settings(), true)
	}
}

// zapped is a channel as the server for fast channel change sees it.
type zapped struct{ *channel }

func (ch zapped) Hold() {
	if settings := ch.node.lineup().FCC; settings != nil {
		ch.boxes.until.Store(int64(time.Since(started) + settings.hold()))
	}
	if !ch.boxes.held.Load() {
		ch.lock()
		ch.reviewBoxes()
		ch.unlock()
	}
}

func (ch zapped) Watch(box netip.AddrPort, rate float64) (fcc.Viewer, fcc.Refusal) {
	if ch.node.draining.Load() {
		return nil, fcc.Full
	}
	now := ch.lock()
	defer ch.unlock()
	b := &burst{channel: ch.channel, box: box}
	b.core = ch.core.NewViewer(now, core.Caller{}, b)
	if b.core.Extra = int(math.Round(100 * (rate - 1))); b.core.Admit(now) != nil {
		b.core.Close(now)
		return nil, fcc.Full
	}
	b.core.Seek(now, core.Goal{Anchor: core.Live})
	if b.cursor, _ = b.core.Result().Cursor.(*cache.Cursor); b.cursor == nil { // a box does not wait
		b.core.Close(now)
		return nil, fcc.NotHeld
	}
	b.core.Place(now, b.cursor)
	b.core.Play(now, 0)
	return b, fcc.Granted
}

// Elsewhere takes the nearest peer that has room, and of those the least loaded.
func (ch zapped) Elsewhere() (netip.AddrPort, bool) {
	m := ch.node.cluster
	if m == nil {
		return netip.AddrPort{}, false
	}
	peers := m.Peers(ch.key)
	slices.SortStableFunc(peers, func(a, b cse.Node) int {
		return cmp.Or(cse.Distance(m.settings.Place, a.Place)-cse.Distance(m.settings.Place, b.Place), cmp.Compare(a.Load, b.Load))
	})
	for _, peer := range peers {
		server, _ := netip.ParseAddrPort(peer.FCC)
		if server.Addr().Is4() && peer.Load < 1 && len(peer.Bursts) > 0 {
			return server, true
		}
	}
	return netip.AddrPort{}, false
}

// flowingGroups names the channels of which boxes can have bursts from this node.
func (n *Node) flowingGroups() (names []string) {
	if l := n.lineup(); n.fcc != nil && l.FCC != nil {
		for name, ch := range l.listed {
			if ch.boxes.ledger.Flows(time.Now()) {
				names = append(names, name)
			}
		}
	}
	return names
}

// groupURL returns what a box would join for the channel, or nothing if that is not by multicast.
func (c *Channel) groupURL() string {
	group, err := multicast.Parse(c.Source)
	if err != nil || !multicast.IsURL(c.Source) || !group.Address.Addr().IsMulticast() {
		return ""
	}
	if len(group.Senders) > 0 {
		return fmt.Sprintf("rtp://%s@%v", strings.TrimSuffix(netip.AddrPortFrom(group.Senders[0], 0).String(), ":0"), group.Address)
	}
	return fmt.Sprint("rtp://", group.Address)
}

// A burst is a viewer of the core, whose cursor the server for fast channel change reads.
type burst struct {
	channel *channel
	core    *core.Viewer // guarded by the channel's lock
	cursor  *cache.Cursor
	box     netip.AddrPort
}

// State implements core.Sink.
func (*burst) State() core.SinkState { return core.SinkState{} }

// It takes its answer at once or not at all, and ends by itself when no more packets come.
func (*burst) answer()     {}
func (*burst) disconnect() {}

func (b *burst) who() (address netip.AddrPort, agent string) { return b.box, "fast channel change" }

func (b *burst) Cursor() *cache.Cursor { return b.cursor }

func (b *burst) Close() {
	b.core.Close(b.channel.lock())
	b.channel.unlock()
}
