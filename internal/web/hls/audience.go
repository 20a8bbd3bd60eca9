package hls

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

// leastIdle is how long a session or a plan outlives its last request, unless the segments are long.
const leastIdle = 20 * time.Second

// An Audience is a channel's viewers over HLS. Any goroutine may call it. It calls the
// Channel with its own lock held.
type Audience struct {
	channel Channel
	store   *cache.Channel

	mu        sync.Mutex
	index     *index // nil while there is no plan, unless one has just been inherited
	heirSince time.Time
	plans     map[planKey]*plan
	sessions  map[player][]*session
	closed    bool
}

// NewAudience returns an empty one.
func NewAudience(ch Channel, store *cache.Channel) *Audience {
	return &Audience{channel: ch, store: store, plans: map[planKey]*plan{}}
}

// A Request says who asks.
type Request struct {
	// Viewer's port tells its connection.
	Viewer netip.AddrPort
	Agent  string
	Format Format
	// Admit makes a Viewer, if this is a new one.
	Admit func() (Viewer, error)
}

// A player is all that a request says of its viewer. No URL names a session, since caches
// could not share it then. Several viewers may look alike, and their positions tell them apart.
type player struct {
	address netip.Addr
	agent   string
}

func (r *Request) player() player { return player{r.Viewer.Addr(), r.Agent} }

// A session is one viewer.
type session struct {
	viewer Viewer
	turn   chan struct{} // is full while a request moves the viewer
	at     cache.Instant // where that is, or zero; guarded by turn

	// Guarded by the audience's lock.
	port       uint16
	last, next cache.Instant // the borders of the last segment asked for
	requests   int           // under way
	used       time.Time
	idle       time.Duration
	dismissed  bool
}

func (a *Audience) state() *State {
	s := a.channel.State()
	s.segments = slices.DeleteFunc(a.store.Segments(), func(g cache.Segment) bool { return g.First == 0 })
	return &s
}

// join returns the player's session with the best fit above zero, or a new one. Leave must follow.
func (a *Audience) join(r *Request, fit func(*session) int) (*session, error) {
	if a.closed {
		return nil, ErrNotThere
	}
	var best *session
	most := 0
	for _, s := range a.sessions[r.player()] {
		if f := fit(s); (f > most || f == most && best != nil && s.used.After(best.used)) && !s.viewer.Lost() {
			best, most = s, f
		}
	}
	if best == nil {
		viewer, err := r.Admit()
		if err != nil {
			return nil, err
		}
		if best = (&session{viewer: viewer, turn: make(chan struct{}, 1), idle: leastIdle}); a.sessions == nil {
			a.sessions = map[player][]*session{}
		}
		a.sessions[r.player()] = append(a.sessions[r.player()], best)
	}
	best.port, best.used = r.Viewer.Port(), time.Now()
	best.requests++
	return best, nil
}

// leave ends a request. A session that has never been placed does not outlive it.
func (a *Audience) leave(r *Request, s *session) {
	a.mu.Lock()
	defer a.mu.Unlock()
	s.used = time.Now()
	if s.requests--; s.requests == 0 && (s.dismissed || s.at == 0) {
		a.prune(r.player(), func(other *session) bool { return other == s })
	}
}

// prune closes the sessions of a player that are over, or has their last request do that.
func (a *Audience) prune(p player, over func(*session) bool) {
	a.sessions[p] = slices.DeleteFunc(a.sessions[p], func(s *session) bool {
		if s.dismissed = s.dismissed || over(s); !s.dismissed || s.requests > 0 {
			return false
		}
		s.viewer.Close(time.Since(s.used) > s.idle)
		return true
	})
	if len(a.sessions[p]) == 0 {
		delete(a.sessions, p)
	}
}

// Expire ends the sessions and plans that nobody asks for any more. It is to be called every second or so.
func (a *Audience) Expire(now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for p := range a.sessions {
		a.prune(p, func(s *session) bool { return s.requests == 0 && now.Sub(s.used) > s.idle || s.viewer.Lost() })
	}
	if x := a.index; x != nil {
		// A finished playlist is not asked for again, though its segments are.
		a.dropPlans(func(key planKey, p *plan) bool {
			return now.Sub(p.used) > x.idle() && !(p.ended && slices.ContainsFunc(a.sessions[p.opener], func(s *session) bool {
				return s.next > key.From && s.last < p.Until
			}))
		})
	}
}

// Dismiss ends them all. Whoever asks again begins anew.
func (a *Audience) Dismiss() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for p := range a.sessions {
		a.prune(p, func(*session) bool { return true })
	}
	a.dropPlans(func(planKey, *plan) bool { return true })
}

// Close dismisses them for good.
func (a *Audience) Close() {
	a.mu.Lock()
	a.closed = true
	a.mu.Unlock()
	a.Dismiss()
}

func (g grid) idle() time.Duration { return max(leastIdle, leastTargets*g.target()) }

func (a *Audience) dropPlans(over func(planKey, *plan) bool) {
	maps.DeleteFunc(a.plans, func(key planKey, p *plan) bool {
		drop := over(key, p)
		if drop && p.marker != nil {
			p.marker.Close()
		}
		return drop
	})
	if len(a.plans) == 0 && a.index != nil && time.Since(a.heirSince) > a.index.idle() {
		a.index = nil
	}
}
