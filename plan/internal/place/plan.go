package place

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/lineup"
	"github.com/tsproxy/tsproxy/plan/internal/nodefile"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// Scenario is the question.
type Scenario struct {
	Topology        string        `yaml:"topology"`
	DefaultCapacity units.Bitrate `yaml:"default_capacity"`
	Origin          string        `yaml:"origin"`
	Hubs            []string      `yaml:"hubs"`
	Clients         int           `yaml:"clients"` // on each node that has no number of its own
	ClientsFile     string        `yaml:"clients_file"`
	lineup.Settings `yaml:",inline"`
	ProxyLimit      units.Bitrate `yaml:"proxy_limit"` // the most that one sends
	Building        `yaml:",inline"`
	Redirect        Redirect       `yaml:"redirect"`
	Headroom        scenario.Share `yaml:"headroom"`
	LowerBound      bool           `yaml:"lower_bound"`
	Compare         bool           `yaml:"compare"`
	Routes          bool           `yaml:"routes"`
	Faults          `yaml:",inline"`
	Seed            uint64 `yaml:"seed"`
}

// Plan answers the scenario.
func Plan(ctx context.Context, s Scenario, read lineup.Reader) (*Result, error) {
	if err := s.validate(); err != nil {
		return nil, err
	}
	l, err := s.lineUp(read)
	if err != nil {
		return nil, err
	}
	p, notes, err := s.load(l)
	if err != nil {
		return nil, err
	}
	methods := &solver{problem: p, seed: s.Seed, found: map[method]*placement{}}
	best, err := s.try(ctx, methods, method(s.Redirect))
	if err != nil {
		return nil, err
	}
	r := p.describe(methods.found[method(s.Redirect)], s.Routes)
	r.Redirect, r.Outcome, r.Notes = s.Redirect, best, slices.Concat(l.Notes, notes)
	if r.showsMemory = s.Given() || s.Keep > 0 || s.WriteConfigs != ""; r.showsMemory {
		for i := range r.Servers[1:] {
			_, r.Servers[i+1].Memory = holders(l.Channels, r.Servers[i+1].Proxies)
		}
	}
	if s.Compare {
		for _, m := range allMethods {
			outcome, err := s.try(ctx, methods, m)
			if err != nil {
				return nil, err
			}
			r.Comparison = append(r.Comparison, Compared{string(m), outcome})
		}
	}
	if s.Compare || s.LowerBound {
		bound, err := p.lowerBound(ctx, boundEffort)
		if err != nil {
			return nil, err
		}
		r.LowerBound = &bound
	}
	if s.WriteConfigs != "" {
		err = s.writeConfigs(r, l.Channels)
	}
	return r, err
}

// lineUp returns the channels. Without any there is one, as in the paper.
func (s Scenario) lineUp(read lineup.Reader) (lineup.LineUp, error) {
	if !s.Given() {
		s.Channels = 1
	}
	l, err := s.Load(read, nil)
	if l.KeptMemory() == 0 {
		for i := range l.Channels {
			l.Channels[i].Keep = usualKeep
		}
	}
	return l, err
}

func (s Scenario) validate() error {
	switch {
	case s.Topology == "":
		return scenario.Errorf("topology", "it is missing; give a file, or a network to generate such as hub-spoke:hubs=6")
	case s.Origin == "":
		return scenario.Errorf("origin", "it is missing; give the label of the node where the stream starts")
	case s.Bitrate == 0 && !s.Given():
		return scenario.Errorf("bitrate", "it is missing; give the stream's bitrate, such as 2.5M")
	case s.Headroom == 1:
		return scenario.Errorf("headroom", "it leaves nothing to use; give the share to keep free, such as 20%%")
	case s.WriteConfigs != "" && !isDomain.MatchString(s.Domain):
		return scenario.Errorf("domain", "%q is not a domain; give one like tv.example.net", s.Domain)
	case s.WriteConfigs != "" && s.File() == "":
		if err := nodefile.CheckOrigin("origin_url", s.OriginURL); err != nil {
			return err
		}
	}
	return cmp.Or(scenario.Between("clients", s.Clients, 0, topology.MaxClients), scenario.Between("trials", s.Trials, 0, 1e6))
}

// load reads the network and the demand, and notes what it assumed.
func (s Scenario) load(l lineup.LineUp) (p *problem, notes []string, err error) {
	net, err := topology.Open(s.Topology, s.Seed)
	if err != nil {
		return nil, nil, err
	}
	d := Demand{Bitrate: l.Mean(), Headroom: float64(s.Headroom), Feed: len(l.Channels), Limit: int(s.ProxyLimit / l.Mean())}
	if s.ProxyLimit > 0 && d.Limit <= d.Feed {
		return nil, nil, scenario.Errorf("proxy_limit", "%s is no more than the %s that a proxy takes in; give a higher limit, such as 10G", s.ProxyLimit.Rounded(), l.Bitrate().Rounded())
	}
	if d.Feed > 1 {
		notes = append(notes, fmt.Sprintf("A site takes in all %s channels, %s. A client takes their mean, %s.", report.Int(d.Feed), l.Bitrate().Rounded(), d.Bitrate.Rounded()))
	}
	if d.Origin, err = net.Find(s.Origin); err != nil {
		return nil, nil, scenario.Errorf("origin", "%w", err)
	}
	for _, label := range s.Hubs {
		hub, err := net.Find(label)
		if err != nil {
			return nil, nil, scenario.Errorf("hubs", "%w", err)
		}
		net.Nodes[hub].Hub = true
	}
	filled, err := net.FillCapacities(s.DefaultCapacity)
	if err != nil {
		return nil, nil, err
	}
	if filled > 0 {
		notes = append(notes, fmt.Sprintf("The default capacity, %s, applies to %s of %s.", s.DefaultCapacity.Rounded(), report.Int(filled), report.Count(len(net.Links), "link", "links")))
	}
	if s.ClientsFile != "" {
		if err := net.ReadClients(s.ClientsFile); err != nil {
			return nil, nil, err
		}
	}
	own := 0
	for _, node := range net.Nodes {
		d.Clients = append(d.Clients, *cmp.Or(node.Clients, &s.Clients))
		if node.Clients != nil {
			own++
		}
	}
	if slices.Max(d.Clients) == 0 {
		return nil, nil, scenario.Errorf("clients", "no node of %s has any; give the number on each node", net.Source)
	}
	if own > 0 && s.Clients > 0 {
		notes = append(notes, fmt.Sprintf("The default of %s applies to %s of %s; the others have their own number.",
			report.Count(s.Clients, "client", "clients"), report.Int(len(net.Nodes)-own), report.Count(len(net.Nodes), "node", "nodes")))
	}
	p, err = newProblem(net, d)
	return p, notes, err
}

// try runs one method, and the trials on what it finds.
func (s Scenario) try(ctx context.Context, methods *solver, m method) (Outcome, error) {
	pl, err := methods.solve(ctx, m)
	if err != nil {
		return Outcome{}, err
	}
	o := Outcome{Caches: methods.net.Labels(pl.caches), Proxies: methods.proxies(pl)}
	for _, streams := range methods.loads(pl) {
		o.Bandwidth += float64(streams) * float64(methods.Bitrate)
	}
	if s.Trials > 0 {
		o.Robustness, err = methods.trial(ctx, pl, s.Faults, s.Seed)
	}
	return o, err
}
