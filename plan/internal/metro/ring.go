package metro

import (
	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// ring is the metro network under one mix of services.
type ring struct {
	Scenario
	mix     Mix
	n       int
	load    []float64 // unicast, in Erlang
	streams []int     // to provide for each head end on its own
}

func newRing(s Scenario, m Mix) *ring {
	r := &ring{Scenario: s, mix: m, n: len(s.Homes)}
	for _, homes := range s.Homes {
		load := s.erlangs(homes) * m.ringShare
		r.load, r.streams = append(r.load, load), append(r.streams, s.Sizing.Slots(load, s.Blocking))
	}
	return r
}

// Device is where a signal starts or ends.
type Device string

// The devices.
const (
	Server   Device = "server"
	Switch   Device = "switch"
	QAM      Device = "qam"      // the head end's modulators
	Adapters Device = "adapters" // at every head end on the way, which drop a copy of a broadcast
)

// The ways round the ring.
const (
	forward  = 1 // in the order of the head ends
	backward = -1
)

// lightpath is a bundle of signals that no device touches between its ends.
type lightpath struct {
	source, sink    Device
	from, way, hops int
	signals         int
}

// at returns the head end that is some steps from another.
func (r *ring) at(from, steps int) int { return (from + steps + r.n) % r.n }

func (r *ring) end(p lightpath) int { return r.at(p.from, p.way*p.hops) }

// link returns the one that a lightpath crosses on a hop. Link i follows head end i.
func (r *ring) link(p lightpath, hop int) int {
	return r.at(p.from, p.way*hop+min(p.way, 0))
}

// side numbers the two sides of a head end.
func side(way int) int { return (way + 1) / 2 }

// Equipment is what stands in one head end, or in all.
type Equipment struct {
	ServerPorts     int `json:"server_ports"`
	SwitchPorts     int `json:"switch_ports"`
	FibreMuxes      int `json:"fibre_muxes"`
	WavelengthMuxes int `json:"wavelength_muxes"`
	Adapters        int `json:"adapters"`
	Regenerators    int `json:"regenerators"` // for the lightpaths that start there
}

// equip counts what the lightpaths need, by equations 14 to 22.
func (r *ring) equip(paths []lightpath) (sites [maxHeadEnds]Equipment) {
	var ending [maxHeadEnds][2]int
	var crossing [maxHeadEnds]int
	for _, p := range paths {
		start, end := &sites[p.from], &sites[r.end(p)]
		wavelengths := scenario.Fill(p.signals, r.SignalsPerWavelength)
		for hop := range p.hops {
			crossing[r.link(p, hop)] += p.signals
		}
		if p.hops > 0 {
			ending[p.from][side(p.way)] += p.signals
		}
		if p.sink == Adapters {
			r.equipBroadcast(&sites, p, wavelengths)
			continue
		}
		if p.source == Server {
			start.ServerPorts += p.signals
		} else {
			start.SwitchPorts += p.signals
		}
		if p.sink == Switch {
			end.SwitchPorts += p.signals
		}
		if p.hops > 0 {
			ending[r.end(p)][side(-p.way)] += p.signals
			start.Regenerators += wavelengths * r.regenerations(p.hops)
		}
	}
	for v := range r.n {
		sites[v].WavelengthMuxes = scenario.Fill(ending[v][0], r.SignalsPerWavelength) + scenario.Fill(ending[v][1], r.SignalsPerWavelength)
		fibres := scenario.Fill(crossing[v], r.SignalsPerWavelength*r.WavelengthsPerFibre)
		sites[v].FibreMuxes += fibres
		sites[r.at(v, 1)].FibreMuxes += fibres
	}
	return sites
}

// equipBroadcast charges the server's ports once, with the copy for its own
// head end. Each adapter sends the signals on afresh.
func (r *ring) equipBroadcast(sites *[maxHeadEnds]Equipment, p lightpath, wavelengths int) {
	if p.hops == 0 {
		sites[p.from].ServerPorts += p.signals
		sites[p.from].Adapters += wavelengths
	}
	for hop := range p.hops {
		sites[r.at(p.from, p.way*(hop+1))].Adapters += wavelengths
		sites[p.from].Regenerators += wavelengths * r.regenerations(1)
	}
}

func (r *ring) regenerations(hops int) int {
	return max(0, scenario.RoundUp(float64(hops)*r.LinkKm/r.ReachKm)-1)
}

// Bill is the cost of the metro network by kind of equipment.
type Bill struct {
	Servers     float64 `json:"servers"`
	ServerPorts float64 `json:"server_ports"`
	SwitchPorts float64 `json:"switch_ports"`
	WDM         float64 `json:"wdm"`
}

func (b Bill) total() float64 { return b.Servers + b.ServerPorts + b.SwitchPorts + b.WDM }

func (r *ring) bill(paths []lightpath) (b Bill) {
	sites, p := r.equip(paths), r.Prices
	for _, e := range sites[:r.n] {
		b.Servers += p.Server * float64(min(e.ServerPorts, 1))
		b.ServerPorts += p.ServerPort * float64(e.ServerPorts)
		b.SwitchPorts += p.SwitchPort * float64(e.SwitchPorts)
		b.WDM += p.FibreMux*float64(e.FibreMuxes) + p.WavelengthMux*float64(e.WavelengthMuxes) +
			p.Adapter*float64(e.Adapters) + p.Regenerator*float64(e.Regenerators)
	}
	return b
}

// design is a set of lightpaths with its cost.
type design struct {
	paths []lightpath
	cost  float64
}

func (r *ring) design(paths []lightpath) design { return design{paths, r.bill(paths).total()} }

// keep replaces the design by a cheaper one.
func (d *design) keep(other design) {
	if other.cost < d.cost-1e-9 {
		*d = other
	}
}
