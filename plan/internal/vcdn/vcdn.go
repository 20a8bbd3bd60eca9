// Package vcdn plays the viewers of one title against two rules for where to
// copy it: the closest proxy, and the cost function of Cahill and Sreenan, An
// Efficient CDN Placement Algorithm for High-Quality TV Content. Each node has
// a proxy and a cluster of viewers. Amounts are in titles, and times in hours.
package vcdn

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// Scenario is the question.
type Scenario struct {
	CostUnit      string         `yaml:"cost_unit"`
	Topology      string         `yaml:"topology"`
	Origin        string         `yaml:"origin"`
	Clients       int            `yaml:"clients"`
	Arrivals      units.Duration `yaml:"arrivals"`
	TitleLength   units.Duration `yaml:"title_length"`
	Hoppers       scenario.Share `yaml:"hoppers"`
	Finishers     scenario.Share `yaml:"finishers"`
	StorageWeight scenario.Share `yaml:"storage_weight"`

	StreamCost  float64          `yaml:"stream_cost"`  // the paper's β
	CopyCost    float64          `yaml:"copy_cost"`    // α
	StorageCost float64          `yaml:"storage_cost"` // λ
	Proxies     map[string]Proxy `yaml:"proxies"`

	Delays       []units.Duration `yaml:"delays"`
	RemovalDelay units.Duration   `yaml:"removal_delay"`
	Trials       int              `yaml:"trials"`
	Seed         uint64           `yaml:"seed"`
}

// Proxy has prices of its own.
type Proxy struct {
	StreamCost  *float64 `yaml:"stream_cost"`
	CopyCost    *float64 `yaml:"copy_cost"`
	StorageCost *float64 `yaml:"storage_cost"`
}

// Defaults is the workload of the paper's figure 5.
func Defaults() Scenario {
	const minute = units.Duration(time.Minute)
	return Scenario{
		CostUnit: scenario.PriceUnits, Topology: "ring:nodes=6", Clients: 100, Arrivals: 30 * minute, TitleLength: 60 * minute,
		Hoppers: 0.3, Finishers: 0.5, StorageWeight: 0.5, StreamCost: 1, CopyCost: 1, StorageCost: 10,
		Delays: []units.Duration{0, minute, 5 * minute}, Trials: 20, Seed: 1,
	}
}

const maxNodes = 200

func hours(d units.Duration) float64 { return time.Duration(d).Hours() }

// prices are those of one proxy.
type prices struct{ stream, copy, storage float64 }

// network is what all runs share.
type network struct {
	origin int
	hops   [][]float64
	prices []prices
	length float64 // of the title
}

// Plan answers the scenario.
func Plan(ctx context.Context, s Scenario) (*Result, error) {
	if err := s.validate(); err != nil {
		return nil, err
	}
	policies := []policy{{closest: true, delay: s.RemovalDelay}}
	for _, delay := range s.Delays {
		policies = append(policies, policy{delay: delay})
	}
	net, err := s.network()
	if err != nil {
		return nil, err
	}
	var audiences [][]viewer
	for rng := scenario.Random(s.Seed, "viewers"); len(audiences) < s.Trials; {
		audiences = append(audiences, s.audience(len(net.hops), rng))
	}
	const steps = 10
	bar := progress.Start(ctx, "Runs", (steps+2)*len(policies)*s.Trials)
	defer bar.Close()
	r := &Result{CostUnit: s.CostUnit}
	if r.Weighted, err = net.compare(bar, float64(s.StorageWeight), policies, audiences); err != nil {
		return nil, err
	}
	r.Outcome = slices.MinFunc(r.Policies, func(a, b Outcome) int { return cmp.Compare(a.Cost, b.Cost) })
	for step := range steps + 1 {
		w, err := net.compare(bar, float64(step)/steps, policies, audiences)
		if err != nil {
			return nil, err
		}
		r.Sweep = append(r.Sweep, w)
	}
	return r, nil
}

func (s Scenario) validate() error {
	if s.Hoppers+s.Finishers > 1+1e-9 {
		return scenario.Errorf("hoppers", "with the finishers they are more than all viewers; lower one of the two")
	}
	return cmp.Or(
		scenario.Between("clients", s.Clients, 1, 10_000), scenario.Between("trials", s.Trials, 1, 1000), scenario.Positive("title_length", s.TitleLength),
		prices{s.StreamCost, s.CopyCost, s.StorageCost}.validate(""))
}

func (p prices) validate(prefix string) error {
	return cmp.Or(scenario.Price(prefix+"stream_cost", p.stream), scenario.Price(prefix+"copy_cost", p.copy), scenario.Price(prefix+"storage_cost", p.storage))
}

func (s Scenario) network() (*network, error) {
	if s.Topology == "" {
		return nil, scenario.Errorf("topology", "it is missing; give a file, or a network to generate such as ring:nodes=6")
	}
	t, err := topology.Open(s.Topology, s.Seed)
	if err != nil {
		return nil, err
	}
	if len(t.Nodes) > maxNodes {
		return nil, scenario.Errorf("topology", "%s has %d nodes; give at most %d", t.Source, len(t.Nodes), maxNodes)
	}
	if err := t.CheckLengths(); err != nil {
		return nil, err
	}
	net, paths := &network{length: hours(s.TitleLength)}, topology.NewPaths(t, topology.Length)
	if net.origin, err = t.Find(cmp.Or(s.Origin, t.Nodes[0].Label)); err != nil {
		return nil, scenario.Errorf("origin", "%w", err)
	}
	for v := range t.Nodes {
		net.hops, net.prices = append(net.hops, make([]float64, len(t.Nodes))), append(net.prices, prices{s.StreamCost, s.CopyCost, s.StorageCost})
		paths.Distances(v, net.hops[v])
	}
	if lost := slices.Index(net.hops[net.origin], math.Inf(1)); lost >= 0 {
		return nil, fmt.Errorf("%s: no path leads from the origin to %q; add the missing link", t.Source, t.Nodes[lost].Label)
	}
	for _, label := range slices.Sorted(maps.Keys(s.Proxies)) {
		v, err := t.Find(label)
		if err != nil {
			return nil, scenario.Errorf("proxies."+label, "%w", err)
		}
		own := s.Proxies[label]
		net.prices[v] = prices{*cmp.Or(own.StreamCost, &s.StreamCost), *cmp.Or(own.CopyCost, &s.CopyCost), *cmp.Or(own.StorageCost, &s.StorageCost)}
		if err := net.prices[v].validate("proxies." + label + "."); err != nil {
			return nil, err
		}
	}
	return net, nil
}

// compare gives each policy's mean over the same audiences.
func (net *network) compare(bar *progress.Bar, weight float64, policies []policy, audiences [][]viewer) (Weighted, error) {
	w, trials := Weighted{StorageWeight: weight}, float64(len(audiences))
	for _, p := range policies {
		mean := Outcome{Policy: "vcdn", DelaySeconds: p.delay.Seconds(), policy: p}
		if p.closest {
			mean.Policy = "closest-proxy"
		}
		for _, viewers := range audiences {
			spent := net.play(p, weight, viewers)
			mean.Streaming, mean.Copying = mean.Streaming+spent.Streaming/trials, mean.Copying+spent.Copying/trials
			mean.Storage, mean.Copies = mean.Storage+spent.Storage/trials, mean.Copies+spent.Copies/trials
			if err := bar.Step(); err != nil {
				return w, err
			}
		}
		mean.Cost = mean.Streaming + mean.Copying + mean.Storage
		w.Policies = append(w.Policies, mean)
	}
	return w, nil
}
