package metro

import (
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/plan/internal/ilp"
)

// programme is the model of section 4.3.2. The thesis has a variable for each
// signal on each link. Here one counts the signals of each possible lightpath,
// which spares the solver from trying interchangeable signals in every order.
type programme struct {
	ilp.Model
	paths           []lightpath
	signals         []ilp.Var
	servers, fibres []ilp.Var // by head end, and by the link after it
}

// headEndSums collects the terms of the constraints at one head end.
type headEndSums struct {
	serverPorts, switched, delivered, crossing ilp.Sum
	arriving, switchIn, switchOut              ilp.Sum
	ending                                     [2]ilp.Sum
}

// candidates lists every lightpath that a design could use.
func (r *ring) candidates() (paths []lightpath) {
	for from := range r.n {
		for steps := 1 - r.n; steps < r.n; steps++ {
			way := forward
			if steps < 0 {
				way = backward
			}
			for _, ends := range [][2]Device{{Server, QAM}, {Server, Switch}, {Switch, QAM}, {Switch, Switch}} {
				if steps != 0 || ends[0] != ends[1] {
					paths = append(paths, lightpath{source: ends[0], sink: ends[1], from: from, way: way, hops: way * steps})
				}
			}
		}
	}
	return paths
}

func (r *ring) programme() *programme {
	p := &programme{paths: r.candidates()}
	p.Comments = []string{
		"SOURCE_SINK_H_W_K: signals from head end H (from 0), going back (W=0) or on (W=1) for K hops",
		"streams_P: the streams in the P-th of those",
		"server_H, muxes_H_W: equipment at head end H. fibres_H: on the link after it",
	}
	sums := make([]headEndSums, r.n)
	var installed, lit ilp.Sum
	total := 0
	for v, streams := range r.streams {
		p.servers = append(p.servers, p.Var(ilp.Binary, r.Server, "server", v))
		p.fibres = append(p.fibres, p.Var(ilp.Integer, 2*r.FibreMux, "fibres", v))
		installed.Add(1, p.servers[v])
		lit.Add(1, p.fibres[v])
		total += streams
	}
	for i, path := range p.paths {
		p.addLightpath(r, i, path, sums)
	}
	leastPorts := scenario.Fill(total, r.StreamsPerSignal)
	var ports ilp.Sum
	for v, at := range sums {
		ports = append(ports, at.serverPorts...)
		p.addHeadEnd(r, v, at, float64(leastPorts+r.n))
	}
	// These follow from the rest, and only shorten the search.
	p.Require("ports", ilp.Sum{p.count(ports, "ports").Times(1)}, ilp.AtLeast, float64(leastPorts))
	if total > 0 {
		p.Require("servers", ilp.Sum{p.count(installed, "servers").Times(1)}, ilp.AtLeast, 1)
		p.Require("joined", slices.Concat(installed, lit), ilp.AtLeast, float64(r.n))
	}
	return p
}

// count names a sum of integers, so that the solver can branch on it.
func (p *programme) count(sum ilp.Sum, word string, indices ...int) ilp.Var {
	v := p.Var(ilp.Integer, 0, word, indices...)
	p.Require("count", append(slices.Clip(sum), v.Times(-1)), ilp.Equal, 0)
	return v
}

func (p *programme) addHeadEnd(r *ring, v int, at headEndSums, mostPorts float64) {
	server, perWavelength := p.servers[v], float64(r.SignalsPerWavelength)
	p.Require("installed", append(at.serverPorts, server.Times(-mostPorts)), ilp.AtMost, 0)
	p.Require("switched", at.switched, ilp.Equal, 0)
	p.Require("delivered", at.delivered, ilp.Equal, float64(r.streams[v]))
	p.Require("fibre", append(at.crossing, p.fibres[v].Times(-perWavelength*float64(r.WavelengthsPerFibre))), ilp.AtMost, 0)
	var muxes ilp.Sum
	for side, ending := range at.ending {
		count := p.Var(ilp.Integer, r.WavelengthMux, "muxes", v, side)
		muxes.Add(1, count)
		p.Require("wavelength", append(ending, count.Times(-perWavelength)), ilp.AtMost, 0)
	}
	// As above, these only shorten the search.
	signals := scenario.Fill(r.streams[v], r.StreamsPerSignal)
	wavelengths := float64(scenario.Fill(signals, r.SignalsPerWavelength))
	p.Require("arriving", ilp.Sum{p.count(at.arriving, "arriving", v).Times(1)}, ilp.AtLeast, float64(signals))
	p.Require("fed", append(muxes, server.Times(wavelengths)), ilp.AtLeast, wavelengths)
	p.count(at.switchIn, "switch_in", v)
	p.count(at.switchOut, "switch_out", v)
}

func (p *programme) addLightpath(r *ring, i int, path lightpath, sums []headEndSums) {
	cost := r.ServerPort
	if path.source == Switch {
		cost = r.SwitchPort
	}
	if path.sink == Switch {
		cost += r.SwitchPort
	}
	signals := p.Var(ilp.Integer, cost, string(path.source)+"_"+string(path.sink), path.from, side(path.way), path.hops)
	streams := p.Var(ilp.Real, 0, "streams", i)
	p.signals = append(p.signals, signals)
	p.Require("room", ilp.Sum{streams.Times(1), signals.Times(-float64(r.StreamsPerSignal))}, ilp.AtMost, 0)

	start, end := &sums[path.from], &sums[r.end(path)]
	if path.source == Server {
		start.serverPorts.Add(1, signals)
	} else {
		start.switched.Add(-1, streams)
		start.switchOut.Add(1, signals)
	}
	if path.sink == Switch {
		end.switched.Add(1, streams)
		end.switchIn.Add(1, signals)
	} else {
		end.delivered.Add(1, streams)
		end.arriving.Add(1, signals)
	}
	if path.source == Server && path.sink == QAM {
		most := scenario.Fill(r.streams[r.end(path)], r.StreamsPerSignal)
		p.Require("served", ilp.Sum{signals.Times(1), p.servers[path.from].Times(-float64(most))}, ilp.AtMost, 0)
	}
	if path.hops > 0 {
		start.ending[side(path.way)].Add(1, signals)
		end.ending[side(-path.way)].Add(1, signals)
	}
	for hop := range path.hops {
		sums[r.link(path, hop)].crossing.Add(1, signals)
	}
}

// lightpaths returns those that the solution uses.
func (p *programme) lightpaths(solution *ilp.Solution) (paths []lightpath) {
	for i, path := range p.paths {
		if path.signals = solution.Int(p.signals[i]); path.signals > 0 {
			paths = append(paths, path)
		}
	}
	return paths
}
