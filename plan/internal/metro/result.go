package metro

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/plan/internal/erlang"
)

// Result is the design. Cost is MetroCost plus AccessCost.
type Result struct {
	Cost          float64       `json:"cost"`
	CostUnit      string        `json:"cost_unit"`
	MetroCost     float64       `json:"metro_cost"`
	AccessCost    float64       `json:"access_cost"`
	MetroBill     Bill          `json:"metro_bill"`
	Servers       int           `json:"servers"`
	ServerPorts   int           `json:"server_ports"`
	SwitchPorts   int           `json:"switch_ports"`
	RFChannels    int           `json:"rf_channels"`
	NodeSlots     int           `json:"node_slots"`
	Sizing        erlang.Sizing `json:"sizing"`
	NodeSizing    erlang.Sizing `json:"node_sizing"`
	Method        string        `json:"method"`
	Optimal       bool          `json:"optimal"`                  // proven so
	HeuristicCost float64       `json:"heuristic_cost,omitempty"` // beside CBC's
	Mix           Mix           `json:"mix"`
	HeadEnds      []HeadEnd     `json:"head_ends"`
	Lightpaths    []Lightpath   `json:"lightpaths"`
	Notes         []string      `json:"notes,omitempty"`

	ring  *ring
	paths []lightpath
}

// HeadEnd is one site's unicast demand and its equipment.
type HeadEnd struct {
	Name    string  `json:"name"`
	Homes   int     `json:"homes"`
	Erlangs float64 `json:"erlangs"`
	Streams int     `json:"streams"`
	Equipment
	RFChannels int `json:"rf_channels"`
}

// Lightpath is a bundle of signals from one device to another.
type Lightpath struct {
	Signals int      `json:"signals"`
	Source  Device   `json:"source"`
	Sink    Device   `json:"sink"`
	Route   []string `json:"route"` // head ends, from the source's to the sink's
}

func (r *ring) describe(paths []lightpath) *Result {
	result := &Result{
		MetroBill: r.bill(paths), NodeSlots: r.nodeSlots(r.HomesPerNode, r.mix), Sizing: r.Sizing, NodeSizing: r.NodeSizing,
		CostUnit: r.CostUnit, Method: "heuristic", Mix: r.mix, Lightpaths: []Lightpath{}, ring: r, paths: paths,
	}
	sites := r.equip(paths)
	for v, homes := range r.Homes {
		h := HeadEnd{r.name(v), homes, r.load[v], r.streams[v], sites[v], r.rfChannels(homes, r.mix)}
		result.HeadEnds = append(result.HeadEnds, h)
		result.Servers += min(h.ServerPorts, 1)
		result.ServerPorts += h.ServerPorts
		result.SwitchPorts += h.SwitchPorts
		result.RFChannels += h.RFChannels
	}
	result.MetroCost, result.AccessCost = result.MetroBill.total(), r.RF*float64(result.RFChannels)
	result.Cost = result.MetroCost + result.AccessCost
	slices.SortFunc(paths, func(a, b lightpath) int {
		return cmp.Or(cmp.Compare(a.source, b.source), a.from-b.from, r.end(a)-r.end(b), cmp.Compare(a.sink, b.sink), a.way-b.way)
	})
	for _, p := range paths {
		next := Lightpath{Signals: p.signals, Source: p.source, Sink: p.sink}
		for hop := range p.hops + 1 {
			next.Route = append(next.Route, r.name(r.at(p.from, p.way*hop)))
		}
		result.add(next)
	}
	return result
}

// add merges a lightpath with the one before it if they run alike.
func (r *Result) add(p Lightpath) {
	if n := len(r.Lightpaths); n > 0 {
		if last := &r.Lightpaths[n-1]; last.Source == p.Source && last.Sink == p.Sink && slices.Equal(last.Route, p.Route) {
			last.Signals += p.Signals
			return
		}
	}
	r.Lightpaths = append(r.Lightpaths, p)
}

// Report puts the result in words.
func (r *Result) Report() report.Report {
	sites := report.Table{Header: []string{"Head end", "Homes", "Streams", "Server ports", "Switch ports", "Fibre muxes", "Wavelength muxes", "RF channels"}}
	var servers []string
	for _, h := range r.HeadEnds {
		row := []string{h.Name}
		for _, n := range []int{h.Homes, h.Streams, h.ServerPorts, h.SwitchPorts, h.FibreMuxes, h.WavelengthMuxes, h.RFChannels} {
			row = append(row, report.Int(n))
		}
		if sites.Add(row...); h.ServerPorts > 0 {
			servers = append(servers, h.Name)
		}
	}
	signals := report.Table{Header: []string{"From", "To", "Signals", "Past"}}
	for _, p := range r.Lightpaths {
		last := len(p.Route) - 1
		signals.Add(p.Route[0]+" "+string(p.Source), p.Route[last]+" "+string(p.Sink), report.Int(p.Signals), report.List(p.Route[min(1, last):last]))
	}
	bill := report.Table{Header: []string{"Equipment", "Cost"}}
	names, costs := r.items()
	for i, name := range names {
		bill.Add(name, report.Number(costs[i]))
	}
	answer := fmt.Sprintf("Install %s, at %s, with %s: %s %s for the metro network and %s in all.", report.Count(r.Servers, "server", "servers"),
		report.List(servers), report.Count(r.ServerPorts, "port", "ports"), report.Number(r.MetroCost), r.CostUnit, report.Number(r.Cost))
	if r.Servers == 0 {
		answer = "The recorders hold every title, so there is nothing to install."
	}
	return report.Report{Answer: answer, Tables: []report.Table{sites, signals, bill}, Notes: r.notes()}
}

func (r *Result) items() (names []string, costs []float64) {
	b := r.MetroBill
	return []string{"Servers", "Server ports", "Switch ports", "WDM", "RF channels"}, []float64{b.Servers, b.ServerPorts, b.SwitchPorts, b.WDM, r.AccessCost}
}

func (r *Result) notes() []string {
	notes := []string{fmt.Sprintf("Head ends are sized by %s, and nodes by %s: %s each.",
		r.Sizing.Phrase(), r.NodeSizing.Phrase(), report.Count(r.NodeSlots, "slot", "slots"))}
	notes = append(notes, fmt.Sprintf("Costs are in %s, of which a server takes %s and a switch port %s.", r.CostUnit, report.Number(r.ring.Server), report.Number(r.ring.SwitchPort)))
	if m := r.Mix; m.IVoD < r.ring.Titles {
		notes = append(notes, fmt.Sprintf("Titles, by popularity: %d on recorders, %d on nVoD, %d on vVoD and %d on iVoD.",
			m.PVR, m.NVoD, m.VVoD, m.IVoD))
	}
	if m := r.Mix; m.BroadcastSignals > 0 {
		notes = append(notes, fmt.Sprintf("Broadcasts take %s on the ring, and %s at each head end.",
			report.Count(m.BroadcastSignals, "signal", "signals"), report.Count(m.BroadcastRF, "RF channel", "RF channels")))
	}
	if r.HeuristicCost > 0 {
		notes = append(notes, "The heuristic's design costs "+report.Number(r.HeuristicCost)+" in all.")
	}
	return append(notes, r.Notes...)
}

// Chart draws the ring, with its servers, its switches and the links in use.
func (r *Result) Chart() chart.Chart {
	picture := chart.Network{
		Title:     fmt.Sprintf("%d server ports and %d switch ports, for %s %s", r.ServerPorts, r.SwitchPorts, report.Number(r.Cost), r.CostUnit),
		NodeKinds: []string{"switch", "server"}, LinkKinds: []string{"lit fibre"},
	}
	for v, h := range r.HeadEnds {
		x, y := math.Sincos(2 * math.Pi * float64(v) / float64(len(r.HeadEnds)))
		node := chart.Node{Label: h.Name, At: chart.Point{X: x, Y: y}}
		if h.ServerPorts > 0 {
			node.Kind = 2
		} else if h.SwitchPorts > 0 {
			node.Kind = 1
		}
		picture.Nodes, picture.Links = append(picture.Nodes, node), append(picture.Links, chart.Link{A: v, B: r.ring.at(v, 1)})
	}
	for _, p := range r.paths {
		for hop := range p.hops {
			picture.Links[r.ring.link(p, hop)].Kind = 1
		}
	}
	return picture
}
