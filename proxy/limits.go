package proxy

import (
	"cmp"
	"maps"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// Limits bound what viewers may take of a node. A zero field means its default.
// The defaults for one address do not apply to loopback, where benches run.
type Limits struct {
	Connections           int // 20,000
	ConnectionsPerAddress int // 1,024
	Sessions              int // 20,000
	SessionsPerAddress    int // 1,024
	RequestsPerSecond     int // from one address; 1,000
	Feeds                 int // 2,048
	// Egress is the bit/s that all viewers may get together; by default there is
	// no limit. Peers are told the node's load against it, or against 1 Gbit/s.
	Egress int64
	// Pause is how long a viewer of MPEG-TS over HTTP may not read; the default is 30 minutes.
	Pause time.Duration
}

const (
	defaultConnections, defaultSessions, defaultFeeds = 20_000, 20_000, 2048
	defaultPerAddress, defaultRequestRate             = 1024, 1000
)

func (l Limits) validate() *ConfigError {
	if l.Pause != 0 && l.Pause < time.Second {
		return invalid("limits.pause", "%v is too short; give at least 1s", l.Pause)
	}
	for key, value := range map[string]int64{
		"connections": int64(l.Connections), "connections_per_address": int64(l.ConnectionsPerAddress),
		"sessions": int64(l.Sessions), "sessions_per_address": int64(l.SessionsPerAddress),
		"requests_per_second": int64(l.RequestsPerSecond), "feeds": int64(l.Feeds), "egress": l.Egress,
	} {
		if value < 0 {
			return invalid("limits."+key, "it is negative; give a number from 1 up, or leave it out")
		}
	}
	return nil
}

// A gate counts connections, sessions and requests against the limits. It has a
// lock of its own, so that a flood does not hold up the node.
type gate struct {
	mu                    sync.Mutex
	limits                Limits
	connections, sessions int
	addresses             map[netip.Addr]*usage
	swept                 time.Time
	refusals              map[string]int64 // by the name of the limit
}

type usage struct {
	connections, sessions int
	spent                 float64 // requests, draining at the rate allowed
	since                 time.Time
}

func newGate(limits Limits) *gate {
	return &gate{limits: limits, addresses: map[netip.Addr]*usage{}, refusals: map[string]int64{}}
}

func (g *gate) lock() (unlock func()) {
	g.mu.Lock()
	return g.mu.Unlock
}

func (g *gate) usage(address netip.Addr) *usage {
	if now := time.Now(); now.Sub(g.swept) > 10*time.Second {
		g.swept = now
		maps.DeleteFunc(g.addresses, func(_ netip.Addr, u *usage) bool {
			return u.connections+u.sessions == 0 && now.Sub(u.since) > time.Second
		})
	}
	if g.addresses[address] == nil {
		g.addresses[address] = &usage{}
	}
	return g.addresses[address]
}

// perAddress returns a limit for one address.
func perAddress(address netip.Addr, set, usual int) int {
	if set == 0 && address.IsLoopback() {
		return 1 << 30
	}
	return cmp.Or(set, usual)
}

func (g *gate) refuse(limit string, status int) error {
	g.refusals[limit]++
	return &wire.Error{Status: status, Reason: "the limit on " + limit + " has been reached"}
}

// count notes a refusal that was decided elsewhere, and returns it.
func (g *gate) count(reason string, refusal error) error {
	defer g.lock()()
	g.refusals[reason]++
	return refusal
}

func (g *gate) refused() map[string]int64 {
	defer g.lock()()
	return maps.Clone(g.refusals)
}

func (g *gate) Connect(address netip.Addr) error {
	defer g.lock()()
	u := g.usage(address)
	switch {
	case g.connections >= cmp.Or(g.limits.Connections, defaultConnections):
		return g.refuse("connections", http.StatusServiceUnavailable)
	case u.connections >= perAddress(address, g.limits.ConnectionsPerAddress, defaultPerAddress):
		return g.refuse("connections_per_address", http.StatusServiceUnavailable)
	}
	g.connections++
	u.connections++
	return nil
}

func (g *gate) Disconnect(address netip.Addr) {
	defer g.lock()()
	g.connections--
	g.usage(address).connections--
}

// Request lets a second's worth come at once.
func (g *gate) Request(address netip.Addr) error {
	defer g.lock()()
	u, now := g.usage(address), time.Now()
	rate := float64(perAddress(address, g.limits.RequestsPerSecond, defaultRequestRate))
	u.spent, u.since = max(0, u.spent-rate*now.Sub(u.since).Seconds()), now
	if u.spent+1 > rate {
		return g.refuse("requests_per_second", http.StatusServiceUnavailable)
	}
	u.spent++
	return nil
}

func (g *gate) openSession(address netip.Addr) error {
	defer g.lock()()
	u := g.usage(address)
	switch {
	case g.sessions >= cmp.Or(g.limits.Sessions, defaultSessions):
		return g.refuse("sessions", wire.StatusNoBandwidth)
	case u.sessions >= perAddress(address, g.limits.SessionsPerAddress, defaultPerAddress):
		return g.refuse("sessions_per_address", wire.StatusNoBandwidth)
	}
	g.sessions++
	u.sessions++
	return nil
}

func (g *gate) closeSession(address netip.Addr) {
	defer g.lock()()
	g.sessions--
	g.usage(address).sessions--
}

// reached counts a refusal by a limit that the core keeps, and returns it.
func (g *gate) reached(limit string, status int) error {
	defer g.lock()()
	return g.refuse(limit, status)
}

func (g *gate) setLimits(limits Limits) {
	defer g.lock()()
	g.limits = limits
}

// takeSession counts one that another process has admitted.
func (g *gate) takeSession(address netip.Addr) {
	defer g.lock()()
	g.sessions++
	g.usage(address).sessions++
}

// takeConnection is the same for a connection.
func (g *gate) takeConnection(address netip.Addr) {
	defer g.lock()()
	g.connections++
	g.usage(address).connections++
}
