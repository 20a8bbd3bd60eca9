package equip

import (
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/plan/internal/hitratio"
)

// problem is the cost model of section 4.2.
type problem struct {
	Model
	origin  Site
	sites   []Site
	names   []string
	library float64 // bytes
	curve   hitratio.Curve
}

func (s Scenario) problem() (p *problem, err error) {
	if err := s.validate(); err != nil {
		return nil, err
	}
	p = &problem{
		Model: s.Model, library: float64(s.Titles) * float64(s.TitleSize),
		origin: Site{StartupCost: s.OriginStartupCost, ServerCost: s.OriginServerCost, ServerStreaming: s.OriginServerStreaming, ServerStorage: s.OriginServerStorage},
	}
	if p.sites, p.names, err = s.sites(); err != nil {
		return nil, err
	}
	p.curve, err = s.curve()
	return p, err
}

// equipment is equation 7 for one site. Without servers there is nothing to start up.
func (s Site) equipment(servers float64) float64 {
	if servers == 0 {
		return 0
	}
	return s.StartupCost + s.ServerCost*servers
}

// transport is equations 9 to 11 for one site, where missed comes from the origin.
func (m Model) transport(s Site, missed float64) float64 {
	toClients := 2*m.InterfaceCost + s.ClientKm*m.FibreKmCost
	line := 2*m.DWDMCost + s.OriginKm*m.FibreKmCost + s.OriginKm/m.AmplifierKm*m.AmplifierCost
	toOrigin := 2*m.InterfaceCost + line/float64(m.DWDMWavelengths)
	return (float64(s.Demand)*toClients + missed*toOrigin) / float64(m.FibreBitrate)
}

// hits is the hit ratio that servers allow: storage limits it, or streaming.
func (p *problem) hits(s Site, servers float64) float64 {
	return min(p.curve.Hits(min(1, servers*float64(s.ServerStorage)/p.library)), servers*float64(s.ServerStreaming)/float64(s.Demand))
}

// serversFor is equation 14: the servers that a hit ratio needs.
func (p *problem) serversFor(s Site, hits float64) float64 {
	return max(hits*float64(s.Demand)/float64(s.ServerStreaming), p.curve.Cached(hits)*p.library/float64(s.ServerStorage))
}

// tally is what one or more sites cost, and the bit/s that they leave to the origin.
type tally struct{ cost, missed float64 }

func (t tally) plus(u tally) tally  { return tally{t.cost + u.cost, t.missed + u.missed} }
func (t tally) minus(u tally) tally { return tally{t.cost - u.cost, t.missed - u.missed} }

func (p *problem) tally(s Site, servers float64) tally {
	missed := (1 - p.hits(s, servers)) * float64(s.Demand)
	return tally{s.equipment(servers) + p.transport(s, missed), missed}
}

func (p *problem) tallyAll(servers []int) (sum tally) {
	for i, s := range p.sites {
		sum = sum.plus(p.tally(s, float64(servers[i])))
	}
	return sum
}

// originStorage is the number of servers that the library fills at the origin.
func (p *problem) originStorage() float64 { return p.library / float64(p.origin.ServerStorage) }

// originServers is equation 15, rounded up.
func (p *problem) originServers(missed float64) int {
	return max(1, scenario.RoundUp(max(missed/float64(p.origin.ServerStreaming), p.originStorage())))
}

// total adds the origin to the tally of all sites.
func (p *problem) total(t tally) float64 {
	return t.cost + p.origin.equipment(float64(p.originServers(t.missed)))
}

func (p *problem) cost(servers []int) float64 { return p.total(p.tallyAll(servers)) }
