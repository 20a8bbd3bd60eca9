package cover

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// Method is a way to choose sites.
type Method string

// The methods.
const (
	Exact          Method = "exact"
	Swap           Method = "swap"
	GreedyExchange Method = "greedy-exchange"
	GreedyCoverage Method = "greedy-coverage"
	HighestDegree  Method = "highest-degree"
	Random         Method = "random"
)

var heuristics = []Method{Swap, GreedyExchange, GreedyCoverage, HighestDegree, Random}

// Set implements pflag.Value.
func (m *Method) Set(text string) error {
	return scenario.Choose(m, text, slices.Concat(heuristics, []Method{Exact})...)
}

func (m Method) String() string { return string(m) }

// Type implements pflag.Value.
func (*Method) Type() string { return "name" }

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *Method) UnmarshalText(text []byte) error { return m.Set(string(text)) }

// Scenario is the question.
type Scenario struct {
	Graph        string         `yaml:"graph"`
	Proxies      int            `yaml:"proxies"`
	Lambda       scenario.Share `yaml:"lambda"`
	Prefixes     string         `yaml:"prefixes"`
	CoverageFile string         `yaml:"coverage_file"`
	Unreachable  float64        `yaml:"unreachable_distance"`
	Method       Method         `yaml:"method"`
	Restarts     int            `yaml:"restarts"`
	Exchanges    int            `yaml:"exchanges"` // the paper's μ
	Compare      bool           `yaml:"compare"`
	Errors       `yaml:",inline"`
	Seed         uint64 `yaml:"seed"`
}

// Plan answers the scenario.
func Plan(ctx context.Context, s Scenario) (*Result, error) {
	if err := s.validate(); err != nil {
		return nil, err
	}
	in, err := s.load()
	if err != nil {
		return nil, err
	}
	best, err := s.try(ctx, in, s.Method)
	if err != nil {
		return nil, err
	}
	r := in.describe(best)
	if s.Compare {
		r.Comparison = []Outcome{best}
		for _, m := range heuristics {
			if m == s.Method {
				continue
			}
			outcome, err := s.try(ctx, in, m)
			if err != nil {
				return nil, err
			}
			r.Comparison = append(r.Comparison, outcome)
		}
	}
	return r, nil
}

func (s Scenario) validate() error {
	switch inRange := s.Unreachable >= 0 && s.Unreachable <= 1e15; {
	case s.Graph == "":
		return scenario.Errorf("graph", "it is missing; give a file, or a network to generate such as waxman:nodes=500")
	case s.Prefixes != "" && s.CoverageFile != "":
		return scenario.Errorf("coverage_file", "the prefix table gives coverage too; use one of the two")
	case !inRange:
		return scenario.Errorf("unreachable_distance", "%g is out of range; give a distance longer than any real path", s.Unreachable)
	}
	return cmp.Or(scenario.Between("restarts", s.Restarts, 0, 1e6), scenario.Between("exchanges", s.Exchanges, 0, 1e6), scenario.Between("trials", s.Trials, 0, 1e6))
}

// try runs one method, and the trials on what it finds.
func (s Scenario) try(ctx context.Context, in *input, m Method) (Outcome, error) {
	sites, err := s.solve(ctx, in.problem, m)
	if err != nil {
		return Outcome{}, err
	}
	slices.Sort(sites)
	o := Outcome{Method: m, Sites: in.net.Labels(sites), Cost: in.cost(sites), sites: sites}
	if s.Trials > 0 {
		o.Sensitivity, err = s.sensitivity(ctx, in.problem, m, sites)
	}
	return o, err
}

func (s Scenario) solve(ctx context.Context, p *problem, m Method) ([]int, error) {
	rng := scenario.Random(s.Seed, string(m))
	switch m {
	case GreedyExchange:
		return p.greedyExchange(ctx, s.Exchanges)
	case GreedyCoverage:
		return p.greedyCoverage(ctx, rng)
	case HighestDegree:
		return top(p.degree, p.proxies), nil
	case Random:
		return rng.Perm(p.n)[:p.proxies], nil
	case Exact:
		sites, err := s.solveExactly(ctx, p)
		if errors.Is(err, errTooLong) {
			err = scenario.Errorf("method", "%w", err)
		}
		return sites, err
	}
	return p.swapSearch(ctx, s.Restarts, rng)
}

func (s Scenario) solveExactly(ctx context.Context, p *problem) ([]int, error) {
	if p.n > p.room {
		return nil, errTooLong
	}
	known, err := s.solve(ctx, p, Swap)
	if err != nil {
		return nil, err
	}
	return p.exact(ctx, known, exactEffort)
}
