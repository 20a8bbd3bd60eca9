package proxy

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cse"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/sock"
	"github.com/tsproxy/tsproxy/verdict"
)

const (
	defaultGossipPort = 7946
	defaultEgress     = 1e9
)

// Cluster is the settings by which nodes share their caches.
type Cluster struct {
	// Bind is the IP address and port for gossip; the default is :7946.
	Bind string
	// Advertise is where other nodes reach Bind, if that differs.
	Advertise string
	// Join lists the gossip addresses of some other nodes. They need not be up.
	Join []string
	// Key, of 16, 24 or 32 bytes, encrypts gossip and authenticates peers'
	// requests. It is required unless Bind is a loopback address.
	Key []byte
	// Forward is how a viewer gets what a peer holds: "relay", the default,
	// "redirect", or "direct", which needs the same RTPPort on all nodes.
	Forward string
	// Place is the path down the network's tree to the node, such as
	// north/router-3. Nearer peers are preferred.
	Place string
}

func gossipAddress(text string) (netip.AddrPort, error) { return addressOr(text, defaultGossipPort) }

// addressOr parses an IP address and port, either of which may be left out.
func addressOr(text string, usualPort uint16) (netip.AddrPort, error) {
	text = strings.Replace(text, "localhost", "127.0.0.1", 1)
	if text == "" || strings.HasPrefix(text, ":") && !strings.HasPrefix(text, "::") {
		text = "0.0.0.0" + text
	}
	if ip, err := netip.ParseAddr(text); err == nil {
		return netip.AddrPortFrom(ip, usualPort), nil
	}
	return netip.ParseAddrPort(text)
}

// reachedAt returns the gossip address for other nodes to use. If the node listens on all of
// its addresses, that is the one from which it reaches them, or else that of its default route.
func (c *Cluster) reachedAt() netip.AddrPort {
	address, _ := gossipAddress(cmp.Or(c.Advertise, c.Bind))
	if !address.Addr().IsUnspecified() {
		return address
	}
	for _, text := range slices.Concat(c.Join, []string{"192.0.2.1", "2001:db8::1"}) {
		other, err := gossipAddress(text)
		if err != nil || other.Addr().IsLoopback() || address.Addr().Is4() && !other.Addr().Is4() {
			continue
		}
		if route, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(other)); err == nil { // which sends nothing
			defer route.Close()
			return netip.AddrPortFrom(sock.AddrPort(route.LocalAddr()).Addr(), address.Port())
		}
	}
	return address
}

func (c *Cluster) validate() *ConfigError {
	if c == nil {
		return nil
	}
	bind, err := gossipAddress(c.Bind)
	if err != nil {
		return invalid("cluster.bind", "%q is not an IP address and port; write it like 10.0.0.7:7946", c.Bind)
	}
	advertise, err := gossipAddress(c.Advertise)
	switch {
	case c.Advertise != "" && (err != nil || advertise.Addr().IsUnspecified() || advertise.Port() == 0):
		return invalid("cluster.advertise", "%q is not an IP address and port; write it like 10.0.0.7:7946", c.Advertise)
	case len(c.Key) == 0 && !bind.Addr().IsLoopback():
		return invalid("cluster.key", "a cluster off loopback needs one; give every node the same output of: head -c 32 /dev/urandom | base64")
	case len(c.Key) != 0 && len(c.Key) != 16 && len(c.Key) != 24 && len(c.Key) != 32:
		return invalid("cluster.key", "it has %d bytes; give 16, 24 or 32, as from: head -c 32 /dev/urandom | base64", len(c.Key))
	case c.Forward != "" && c.Forward != "relay" && c.Forward != "redirect" && c.Forward != "direct":
		return invalid("cluster.forward", "%q is not known; use relay, redirect or direct", c.Forward)
	case len(c.Place) > 200:
		return invalid("cluster.place", "it has %d bytes; keep it to 200", len(c.Place))
	}
	for i, address := range c.Join {
		if _, err := netip.ParseAddr(address); err != nil && (address == "" || strings.ContainsAny(address, ":/ ") && !isAddress(address)) {
			return invalid(fmt.Sprintf("cluster.join[%d]", i), "%q is not an address; write it like 10.0.0.8:7946", address)
		}
	}
	return nil
}

// A membership is the node's part in a cluster.
type membership struct {
	gossip   atomic.Pointer[cse.Cluster] // nil until it has joined
	settings Cluster

	// Reviews take turns with these.
	measured time.Time
	sent     int64
	load     float64
}

func (n *Node) join() error {
	settings := *n.config.Cluster
	config := cse.Config{
		Name: n.config.Node, Key: settings.Key, Place: settings.Place,
		RTSP: sock.AddrPort(n.address), Logger: n.log,
	}
	if n.fcc != nil {
		config.FCC = n.fcc.Addr()
	}
	config.Bind, _ = gossipAddress(settings.Bind)
	if at := settings.reachedAt(); at != config.Bind {
		config.Advertise = at
	}
	for _, address := range settings.Join {
		if ap, err := gossipAddress(address); err == nil {
			address = ap.String()
		} else if !isAddress(address) {
			address = fmt.Sprintf("%s:%d", address, defaultGossipPort)
		}
		config.Join = append(config.Join, address)
	}
	cluster, err := cse.Join(config)
	if err != nil {
		return fmt.Errorf("%w; check cluster.bind", err)
	}
	n.cluster.gossip.Store(cluster)
	return nil
}

// Peers is that of cse.Cluster.
func (m *membership) Peers(channel string) []cse.Node {
	if c := m.gossip.Load(); c != nil {
		return c.Peers(channel)
	}
	return nil
}

func (m *membership) leave() {
	if c := m.gossip.Load(); c != nil {
		c.Close()
	}
}

// peers returns the peers as a policy sees them, with the segments of one
// channel or, given none, of all.
func (m *membership) peers(channel string) (peers []verdict.Peer) {
	for _, node := range m.Peers(channel) {
		peer := verdict.Peer{Name: node.Name, Distance: cse.Distance(m.settings.Place, node.Place), Load: node.Load, Room: node.Room}
		for _, s := range node.Segments {
			peer.Segments = append(peer.Segments, peerSegment(s))
		}
		peers = append(peers, peer)
	}
	return peers
}

func peerSegment(s cse.Segment) verdict.Segment {
	segment := verdict.Segment{
		ID: s.ID, Channel: s.Channel, Span: verdict.Span{From: s.Tail, To: s.Head},
		Rate: core.UsualRate, Fed: s.Fed, Window: s.Limit, Part: verdict.Part(s.Part), Standby: s.Standby,
	}
	if s.Growing {
		segment.Fate = verdict.Grow
	}
	return segment
}

// address returns where a peer answers RTSP, or nothing if it has left.
func (m *membership) address(peer, channel string) string {
	for _, node := range m.Peers(channel) {
		if node.Name == peer {
			return node.RTSP
		}
	}
	return ""
}

// publish tells the cluster what the node holds for it.
func (n *Node) publish(advert core.Advert) {
	m := n.cluster
	if m == nil || m.gossip.Load() == nil || n.draining.Load() {
		return
	}
	if elapsed := time.Since(m.measured); elapsed >= 2*time.Second {
		sent := n.streamer.Stats().Bytes
		m.load = 8 * float64(sent-m.sent) / elapsed.Seconds() / float64(cmp.Or(n.lineup().Limits.Egress, defaultEgress))
		m.measured, m.sent = time.Now(), sent
	}
	state := cse.State{Load: m.load, Room: advert.Room, Bursts: n.flowingGroups()}
	for _, s := range advert.Segments {
		state.Segments = append(state.Segments, cse.Segment{
			ID: s.ID, Channel: s.Channel, Tail: s.From, Head: s.To, Fed: s.Fed, Growing: s.Fate == verdict.Grow, Limit: s.Window,
			Part: int(s.Part), Standby: s.Standby,
		})
	}
	m.gossip.Load().Publish(state)
}
