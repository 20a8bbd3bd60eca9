package verdict

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"
)

// Config chooses and sets up a built-in policy. Its zero value is the default.
type Config struct {
	// Name is cfe (the default), cfs, cfa, gap, fixed or none.
	Name string
	// Interval is the Δ over which requests are counted: 5 minutes unless set.
	// A shorter one follows demand sooner, and judges it from fewer requests.
	Interval time.Duration
	// Window is how much fixed holds behind live. Zero is as much as fits.
	Window time.Duration
	// Shares divide the memory under cfe, cfs and cfa.
	Shares Shares
	// Weighted counts a request by the hops that a copy here saves it, not as one.
	Weighted bool
}

// Shares are what each Part can count on, and add up to 1. Room that one leaves
// unused is lent to the others. The zero value gives S 0.2 and L1 0.8, so that
// L2 lives on lent room and never adds to the origin's load.
type Shares struct{ S, L1, L2 float64 }

// New returns a built-in policy, for one node.
func New(c Config) (CacheVerdictManager, error) {
	c.Name = cmp.Or(c.Name, "cfe")
	c.Interval = cmp.Or(c.Interval, 5*time.Minute)
	c.Shares = cmp.Or(c.Shares, Shares{S: 0.2, L1: 0.8})
	var policy CacheVerdictManager
	switch c.Name {
	case "cfe":
		policy = newSliding(c, traits{elects: true, copies: true})
	case "cfs":
		policy = newSliding(c, traits{elects: true})
	case "cfa":
		policy = newSliding(c, traits{copies: true})
	case "gap":
		policy = newSliding(c, traits{elects: true, byGap: true})
	case "fixed":
		policy = newFixed(c.Interval, cmp.Or(c.Window, forever))
	case "none":
		policy = newFixed(c.Interval, 0)
	default:
		return nil, fmt.Errorf("policy %q is unknown; choose from cfe, cfs, cfa, gap, fixed and none", c.Name)
	}
	if err := c.validate(); err != nil {
		return nil, err
	}
	return policy, nil
}

func (c Config) validate() error {
	const shortest, longest = 100 * time.Millisecond, 24 * time.Hour
	s := c.Shares
	switch sum := s.S + s.L1 + s.L2; {
	case c.Interval < shortest || c.Interval > longest:
		return fmt.Errorf("an interval of %s is out of range; give one from 100ms to 24h, such as 5m", c.Interval)
	case c.Window < 0:
		return errors.New("the window is negative; give one such as 10m, or leave it out to use all the memory")
	case c.Window > 0 && c.Name != "fixed":
		return fmt.Errorf("policy %s sizes its own windows; leave the window out, or choose the policy fixed", c.Name)
	case min(s.S, s.L1, s.L2) < 0 || math.IsNaN(sum) || math.Abs(sum-1) > 0.011:
		return fmt.Errorf("the shares s %g, l1 %g and l2 %g do not divide the memory; give three from 0 to 1 that add up to 1", s.S, s.L1, s.L2)
	}
	return nil
}
