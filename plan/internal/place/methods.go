package place

import (
	"context"
	"fmt"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// Redirect is the way that clients come to a proxy. Each allows all that the
// one before it does.
type Redirect string

// The kinds of redirection.
const (
	Intercept Redirect = "intercept" // a proxy takes the requests that pass it
	Router    Redirect = "router"    // all clients of a router go to any one server
	Client    Redirect = "client"    // each client goes to any server
	Flow      Redirect = "flow"      // and by any path
)

// Set implements pflag.Value.
func (r *Redirect) Set(text string) error {
	return scenario.Choose(r, text, Intercept, Router, Client, Flow)
}

func (r Redirect) String() string { return string(r) }

// Type implements pflag.Value.
func (*Redirect) Type() string { return "kind" }

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Redirect) UnmarshalText(text []byte) error { return r.Set(string(text)) }

// method is a way to place caches: the best one for a Redirect, under its name,
// or one of the steps towards those.
type method string

const (
	byRedNodes method = "red-nodes"
	byGreedy   method = "greedy"
	byPruning  method = "flow-pruning"
)

var allMethods = []method{byRedNodes, byGreedy, method(Intercept), method(Router), method(Client), byPruning, method(Flow)}

const (
	// wanderRounds is how often the flow search tries to move each cache.
	wanderRounds = 60
	// Above quadraticLimit nodes, the flow search does not wait for a start
	// from client redirection, whose time grows with the square.
	quadraticLimit = 5000
)

// solver runs each method once, since later ones build on earlier ones.
type solver struct {
	*problem
	seed  uint64
	found map[method]*placement
}

// solve returns a placement that has been verified.
func (s *solver) solve(ctx context.Context, m method) (*placement, error) {
	if pl := s.found[m]; pl != nil {
		return pl, nil
	}
	pl, err := s.run(ctx, m)
	if err != nil {
		return nil, err
	}
	if err := verify(s.net, s.Demand, pl); err != nil {
		return nil, fmt.Errorf("the %s placement failed its check: %w; this is a bug, please report it", m, err)
	}
	s.found[m] = pl
	return pl, nil
}

func (s *solver) run(ctx context.Context, m method) (*placement, error) {
	switch m {
	case byRedNodes:
		return s.intercepted(s.redNodes(), s.Clients), nil
	case byGreedy:
		return s.intercepted(s.greedy(), s.Clients), nil
	case method(Intercept):
		return s.intercepted(s.spread(s.leastBandwidth()), s.Clients), nil
	}
	simpler, err := s.solve(ctx, s.before(m))
	if err != nil {
		return nil, err
	}
	pl, err := s.improve(ctx, m, simpler)
	if err != nil {
		return nil, err
	}
	// Redirection costs bandwidth and upkeep, so it has to save a proxy.
	return s.fewest(simpler, pl), nil
}

// before returns the method whose placement m sets out to beat.
func (s *solver) before(m method) method {
	switch {
	case m == method(Flow):
		return byPruning
	case m == byPruning && len(s.net.Nodes) <= quadraticLimit:
		return method(Client)
	case m == method(Client):
		return method(Router)
	}
	return method(Intercept)
}

func (s *solver) improve(ctx context.Context, m method, simpler *placement) (*placement, error) {
	rng := scenario.Random(s.seed, string(m))
	if m == method(Router) || m == method(Client) {
		return s.redirect(ctx, m == method(Client), rng)
	}
	search := newFlowSearch(s.problem, simpler, rng)
	var err error
	if m == byPruning {
		err = search.prune(ctx)
	} else {
		err = search.wander(ctx, wanderRounds)
	}
	search.straighten()
	return search.placement(), err
}
