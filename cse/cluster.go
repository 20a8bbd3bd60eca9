// Package cse is the cache state exchange: it tells each node of a cluster who
// the others are and what they hold.
//
// memberlist keeps the membership. Each node owns its state and numbers its
// versions. It sends each change straight to every member, which costs less
// than passing it from mouth to mouth. A member that has missed a version, as a
// later message or a push/pull shows, asks the owner for the whole. State goes
// when its node leaves, fails or restarts.
package cse

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"
)

// Config says how a node takes part.
type Config struct {
	// Name must be unique in the cluster.
	Name string
	// Bind is the address for gossip, over UDP and TCP. Port 0 picks a free one.
	Bind netip.AddrPort
	// Advertise is the address at which others reach Bind, if that differs.
	Advertise netip.AddrPort
	// Join lists the gossip addresses of some other nodes. They need not be up.
	Join []string
	// Key, of 16, 24 or 32 bytes, encrypts all gossip. Nil means none.
	Key []byte
	// RTSP is where the node serves. With no address in it, the gossip's is used.
	RTSP netip.AddrPort
	// FCC is the same for fast channel change, if the node offers that.
	FCC netip.AddrPort
	// Place is the node's place in the network, for Distance.
	Place  string
	Logger *slog.Logger
}

// A Cluster is one node's view of all.
type Cluster struct {
	config     Config
	meta       meta
	members    *memberlist.Memberlist
	transport  *countingTransport
	chatter    *log.Logger // memberlist's
	dropped    atomic.Int64
	conflicted atomic.Int64 // when that was last logged, in Unix time

	cancel  context.CancelFunc
	running sync.WaitGroup
	nudge   chan struct{}

	mu      sync.Mutex // never held in a call to memberlist, whose callbacks take it
	own     replica
	changes [][]byte  // encoded, not sent yet
	changed time.Time // when the last was
	peers   map[string]*peer
	missing map[string]time.Time // gossip addresses of failed peers, and since when
}

// Stats counts since the node joined.
type Stats struct {
	BytesSent int64 // of all gossip, without IP, UDP and TCP headers
	Dropped   int64 // messages that were malformed, oversized or in a newer format
}

// Join starts gossip. It does not wait for other nodes.
func Join(config Config) (*Cluster, error) {
	config.Logger = cmp.Or(config.Logger, slog.Default())
	c := &Cluster{
		config: config, nudge: make(chan struct{}, 1),
		own: replica{version: 1, segments: map[uint64]dated{}}, peers: map[string]*peer{}, missing: map[string]time.Time{},
	}
	settings, err := c.listen()
	if err != nil {
		return nil, fmt.Errorf("opening the gossip port %s: %w", config.Bind, err)
	}
	if c.members, err = memberlist.Create(settings); err != nil {
		_ = c.transport.Shutdown()
		return nil, fmt.Errorf("starting gossip: %w", err)
	}
	var ctx context.Context
	ctx, c.cancel = context.WithCancel(context.Background())
	c.running.Go(func() { c.exchange(ctx) })
	c.running.Go(func() { c.rejoin(ctx) })
	return c, nil
}

// listen opens the ports, and returns memberlist's settings.
func (c *Cluster) listen() (*memberlist.Config, error) {
	s := memberlist.DefaultLANConfig()
	s.Name, s.SecretKey = c.config.Name, c.config.Key
	s.Delegate, s.Events, s.Conflict = delegate{c}, delegate{c}, delegate{c}
	s.Logger = slog.NewLogLogger(c.config.Logger.Handler(), slog.LevelDebug)
	c.chatter = s.Logger
	s.BindAddr = cmp.Or(c.config.Bind.Addr(), netip.IPv4Unspecified()).String()
	if a := c.config.Advertise; a.IsValid() {
		s.AdvertiseAddr, s.AdvertisePort = a.Addr().String(), int(a.Port())
	}
	s.PushPullInterval = 5 * time.Second // cheap, as it carries versions only
	s.TCPTimeout = 2 * time.Second
	s.DeadNodeReclaimTime = time.Second // a node may come back at another address
	s.EnableCompression = false         // varints do not shrink

	var err error
	if c.transport, err = newTransport(s.BindAddr, int(c.config.Bind.Port()), s.Logger); err != nil {
		return nil, err
	}
	s.Transport, s.BindPort = c.transport, c.transport.GetAutoBindPort()
	s.AdvertisePort = cmp.Or(int(c.config.Advertise.Port()), s.BindPort)
	ip, _, err := c.transport.FinalAdvertiseAddr(s.AdvertiseAddr, s.AdvertisePort)
	if err == nil && ip.IsUnspecified() {
		err = errors.New("it is not known at which address other nodes reach this one; set cluster.advertise")
	}
	if err != nil {
		_ = c.transport.Shutdown()
		return nil, err
	}
	if c.meta = (meta{epoch: rand.Uint64(), rtsp: reachable(c.config.RTSP, ip), place: c.config.Place}); c.config.FCC.Port() != 0 {
		c.meta.fcc = reachable(c.config.FCC, ip)
	}
	return s, nil
}

// reachable returns where others find a port, which may be open on all addresses.
func reachable(port netip.AddrPort, advertised net.IP) string {
	if !port.Addr().IsValid() || port.Addr().IsUnspecified() {
		return net.JoinHostPort(advertised.String(), strconv.Itoa(int(port.Port())))
	}
	return port.String()
}

// Addr returns the gossip address that other nodes can join.
func (c *Cluster) Addr() string { return c.members.LocalNode().Address() }

// Self returns this node as the others see it.
func (c *Cluster) Self() Node {
	c.mu.Lock()
	defer c.mu.Unlock()
	return Node{Name: c.config.Name, RTSP: c.meta.rtsp, FCC: c.meta.fcc, Place: c.meta.place, State: c.own.state(time.Now(), "")}
}

// Peers returns the other nodes whose state is known, in order of name. Given a
// channel, it leaves out the segments of others.
func (c *Cluster) Peers(channel string) []Node {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	var nodes []Node
	for _, name := range slices.Sorted(maps.Keys(c.peers)) {
		if p := c.peers[name]; p.version > 0 {
			nodes = append(nodes, Node{Name: name, RTSP: p.rtsp, FCC: p.fcc, Place: p.place, State: p.state(now, channel)})
		}
	}
	return nodes
}

// Stats returns the counters as they are now.
func (c *Cluster) Stats() Stats {
	return Stats{BytesSent: c.transport.sent.Load(), Dropped: c.dropped.Load()}
}

// Close tells the others that this node leaves, and stops gossip.
func (c *Cluster) Close() {
	c.cancel()
	c.takeLeave()
	_ = c.members.Leave(500 * time.Millisecond) // those who do not hear it will notice
	c.running.Wait()
	_ = c.members.Shutdown()
	// A probe or a suspicion may still be under way, and must log nothing.
	c.chatter.SetOutput(io.Discard)
	c.mu.Lock()
	defer c.mu.Unlock()
	clear(c.peers)
}
