package core

import (
	"log/slog"
	"maps"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/verdict"
)

// shunFor is how long a peer that has failed a feed is not asked again. By then
// gossip has noticed if it is dead.
const shunFor = 10 * time.Second

// A Config is a node's settings, as far as the core needs them.
type Config struct {
	Node   string
	Memory int64
	// Chunk is the unit of memory. A segment leaves about one unused, at its ends.
	Chunk  int64
	Policy verdict.CacheVerdictManager
	// Peers, which is nil outside a cluster, returns them in a fixed order, with at
	// least the segments of one channel or, given none, of all. The result must
	// stay as it is until the next call for the same channel.
	Peers func(channel string) []verdict.Peer
	// Seed decides whatever is random.
	Seed uint64
	Log  *slog.Logger
}

// A Steward looks after what a node's channels share. Any goroutine may call it.
// A viewer whose position is held never waits for it.
type Steward struct {
	// Counts run from the start of the node.
	Counts struct{ Handovers, Jumps, Merges, ArchiveFailures atomic.Int64 }

	config              Config
	feeds, egress       atomic.Int64 // in use; egress in bytes a second
	maxFeeds, maxEgress atomic.Int64 // egress in bits
	hasPeers            atomic.Bool
	reviewed, reviewAt  atomic.Int64 // by Now.Up

	// A policy takes one call at a time.
	policy   sync.Mutex
	state    verdict.State // as of the last review
	verdicts Verdicts

	mu      sync.Mutex               // never held for long
	hits    []Decision               // that the policy has yet to count
	shunned map[string]time.Duration // until when

	review review
}

// NewSteward returns one with no limits.
func NewSteward(config Config) *Steward {
	s := &Steward{config: config, state: verdict.State{Node: config.Node, Memory: config.Memory}, shunned: map[string]time.Duration{}}
	s.maxFeeds.Store(math.MaxInt64)
	return s
}

// SetLimits bounds the feeds that viewers may have opened, and the bit/s that all
// may get together, if that is not zero.
func (s *Steward) SetLimits(feeds int, egress int64) {
	s.maxFeeds.Store(int64(feeds))
	s.maxEgress.Store(egress)
}

// Shun keeps requests away from a peer that has failed.
func (s *Steward) Shun(now Now, peer string, reason error) {
	s.config.Log.Warn("a peer has failed a feed", "peer", peer, "error", reason)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.shunned[peer] = now.Up + shunFor
}

// peers returns those that may be asked.
func (s *Steward) peers(now Now, channel string) []verdict.Peer {
	if s.config.Peers == nil {
		return nil
	}
	peers := s.config.Peers(channel)
	s.mu.Lock()
	defer s.mu.Unlock()
	if maps.DeleteFunc(s.shunned, func(_ string, until time.Duration) bool { return now.Up > until }); len(s.shunned) == 0 {
		return peers
	}
	return slices.DeleteFunc(slices.Clone(peers), func(p verdict.Peer) bool { return s.shunned[p.Name] != 0 })
}

// decide puts a request to the policy, and keeps the answer within what can be carried out.
func (c *Channel) decide(r verdict.Request) verdict.Verdict {
	s := c.steward
	programme, _ := c.settings.Programme(cache.InstantOf(r.At))
	r.Channel, r.Programme = c.key, programme.Time()
	d := Decision{Time: c.now.Wall.Time(), Request: r}
	if r.Held {
		s.countHit(d)
		return verdict.Verdict{Action: verdict.Serve}
	}
	peers := s.peers(c.now, c.key)
	if r.Handover {
		peers = doubtCopies(peers, c.key)
	}
	s.policy.Lock()
	defer s.policy.Unlock()
	s.askAboutHits()
	return s.ask(d, peers)
}

// countHit tells the policy of a request that needs no verdict: now, or when it is free.
func (s *Steward) countHit(d Decision) {
	s.mu.Lock()
	s.hits = append(s.hits, d)
	s.mu.Unlock()
	if s.policy.TryLock() {
		defer s.policy.Unlock()
		s.askAboutHits()
	}
}

func (s *Steward) askAboutHits() {
	s.mu.Lock()
	hits := s.hits
	s.hits = nil
	s.mu.Unlock()
	for _, d := range hits {
		s.ask(d, s.state.Peers)
	}
}

func (s *Steward) ask(d Decision, peers []verdict.Peer) verdict.Verdict {
	r, state := d.Request, s.state
	state.Now, state.Peers = d.Time, peers
	v := s.config.Policy.Decide(r, &state)
	known := slices.ContainsFunc(peers, func(p verdict.Peer) bool { return p.Name == v.Peer })
	if !known || r.Held || r.FromPeer || v.Action == verdict.Pass || slices.Contains(r.Avoid, v.Peer) {
		v.Peer, v.Elected = "", false
	}
	switch {
	case r.Held:
		v.Action = verdict.Serve
	case v.Action != verdict.Store && v.Peer != "":
		v.Action = verdict.Forward
	case v.Action != verdict.Store:
		v.Action = verdict.Pass
	}
	d.Verdict = v
	s.verdicts.count(d)
	return v
}

// A Decision is a request, and the policy's answer to it.
type Decision struct {
	Time time.Time
	verdict.Request
	verdict.Verdict
}

// Verdicts is what the policy has decided since the node started.
type Verdicts struct {
	ByAction [verdict.Forward + 1]int64
	// Requests by where their media came from. Handovers are not among them.
	Cache, Peer, Source int64
	Recent              []Decision // oldest first
}

func (v *Verdicts) count(d Decision) {
	const recent = 50
	v.ByAction[d.Action]++
	v.Recent = append(v.Recent[max(0, len(v.Recent)+1-recent):], d)
	switch {
	case d.Handover:
	case d.Held:
		v.Cache++
	case d.Peer != "":
		v.Peer++
	default:
		v.Source++
	}
}

// Verdicts returns them as they are now.
func (s *Steward) Verdicts() Verdicts {
	s.policy.Lock()
	defer s.policy.Unlock()
	s.askAboutHits()
	v := s.verdicts
	v.Recent = slices.Clone(v.Recent)
	return v
}
