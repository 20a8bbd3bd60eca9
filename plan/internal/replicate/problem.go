package replicate

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// problem is a scenario with its network and titles worked out.
type problem struct {
	Scenario
	*network
	titles []title
	effort int // that the exact search may take
	origin int // holds every title, outside its slots; or nowhere
}

const nowhere = -1

// tolerance forgives rounding errors when a sum is held against a limit.
const tolerance = 1 + 1e-9

type title struct {
	name          string
	size, bitrate float64
	requests      []float64 // by node
}

func (s Scenario) problem() (p *problem, err error) {
	if err := s.validate(); err != nil {
		return nil, err
	}
	p = &problem{effort: exhaustiveEffort, Scenario: s, origin: nowhere}
	if p.network, err = s.network(); err != nil {
		return nil, err
	}
	if s.Origin != "" {
		if p.origin, err = p.Find(s.Origin); err != nil {
			return nil, scenario.Errorf("origin", "%w", err)
		}
		if slices.Contains(p.distance[p.origin], math.Inf(1)) {
			return nil, scenario.Errorf("origin", "%q is in an access tree, whose links run one way; name a node of the ring", s.Origin)
		}
	}
	if s.Failures >= p.n {
		return nil, scenario.Errorf("failures", "%d would need more replicas than the %d nodes; give fewer", s.Failures, p.n)
	}
	if err := p.addTitles(); err != nil {
		return nil, err
	}
	return p, p.checkRoom()
}

func (p *problem) addTitles() error {
	listed, key := p.Titles, "titles"
	if len(listed) == 0 {
		key = "objects"
		for _, share := range scenario.Zipf(p.Objects, p.Zipf) {
			listed = append(listed, Title{Requests: share * p.Requests})
		}
	}
	if len(listed)*p.n > maxPairs {
		return scenario.Errorf(key, "%d titles are too many for %d nodes; plan at most %d at a time", len(listed), p.n, maxPairs/p.n)
	}
	named := map[string]bool{}
	for i, l := range listed {
		key := fmt.Sprintf("titles[%d].", i)
		t := title{cmp.Or(l.Name, fmt.Sprint(i+1)), *cmp.Or(l.Size, new(1.0)), *cmp.Or(l.Bitrate, new(1.0)), make([]float64, p.n)}
		if named[t.name] {
			return scenario.Errorf(key+"name", "%q comes twice; give each title its own name", t.name)
		}
		named[t.name] = true
		if err := cmp.Or(scenario.Within(key+"size", t.size, 1e-6, 1e12), scenario.Within(key+"bitrate", t.bitrate, 1e-6, 1e12),
			scenario.Within(key+"requests", l.Requests, 0, 1e15)); err != nil {
			return err
		}
		floats.ScaleTo(t.requests, l.Requests, p.shares)
		for _, label := range slices.Sorted(maps.Keys(l.RequestsAt)) {
			v, err := p.Find(label)
			if err != nil {
				return scenario.Errorf(key+"requests_at."+label, "%w", err)
			}
			if err := scenario.Within(key+"requests_at."+label, l.RequestsAt[label], 0, 1e15); err != nil {
				return err
			}
			t.requests[v] += l.RequestsAt[label]
		}
		p.titles = append(p.titles, t)
	}
	if p.allRequests() == 0 {
		return scenario.Errorf("titles", "none has requests; give some with requests or requests_at")
	}
	return nil
}

func (p *problem) allRequests() (sum float64) {
	for _, t := range p.titles {
		sum += floats.Sum(t.requests)
	}
	return sum
}

// checkRoom refuses slots that cannot even hold the copies that must exist.
func (p *problem) checkRoom() error {
	copies, nodes, library := p.Failures+1, p.n, 0.0
	if p.origin != nowhere {
		copies, nodes = copies-1, nodes-1
	}
	for _, t := range p.titles {
		library += t.size
	}
	if need := library * float64(copies) / float64(nodes); p.Slots > 0 && need > p.Slots*tolerance {
		return scenario.Errorf("slots", "%g at each of %d nodes cannot hold the %g that must be stored; give at least %g, or an --origin that holds everything",
			p.Slots, nodes, library*float64(copies), math.Ceil(need))
	}
	return nil
}

// room is what a node can hold.
func (p *problem) room(v int) float64 {
	if p.Slots == 0 || v == p.origin {
		return math.Inf(1)
	}
	return p.Slots * tolerance
}

// reach is the longest path that a stream may take.
func (p *problem) reach() float64 { return cmp.Or(p.MaxDistance*tolerance, math.MaxFloat64) }

// originSites are those that every title starts with.
func (p *problem) originSites() []int {
	if p.origin == nowhere {
		return nil
	}
	return []int{p.origin}
}
