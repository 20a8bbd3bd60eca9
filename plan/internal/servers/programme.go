package servers

import (
	"fmt"

	"github.com/tsproxy/tsproxy/plan/internal/ilp"
)

// programme spreads the streams over servers. Without a capacity it minimises
// the peak, and with one the servers in use.
type programme struct {
	ilp.Model
	takes [][]ilp.Var // by server and size
}

func (d demand) programme(servers int, capacity int64) *programme {
	// In units of the sizes' common divisor, the solver's tolerances hide no stream.
	unit := d.sizes[0]
	for _, size := range d.sizes {
		for size > 0 {
			unit, size = size, unit%size
		}
	}
	p := &programme{takes: make([][]ilp.Var, servers)}
	p.Comments = []string{"takes_S_K: how many streams of size K server S takes", fmt.Sprintf("Loads are in units of %d bit/s", unit)}
	var peak ilp.Var
	if capacity == 0 {
		peak = p.Var(ilp.Integer, 1, "peak")
	}
	taken := make([]ilp.Sum, len(d.sizes))
	for server := range servers {
		var load ilp.Sum
		for i, size := range d.sizes {
			takes := p.Var(ilp.Integer, 0, "takes", server, i)
			p.takes[server] = append(p.takes[server], takes)
			load.Add(float64(size/unit), takes)
			taken[i].Add(1, takes)
		}
		if capacity == 0 {
			load.Add(-1, peak)
		} else {
			load.Add(-float64(capacity/unit), p.Var(ilp.Binary, 1, "used", server))
		}
		p.Require("load", load, ilp.AtMost, 0)
	}
	for i, count := range d.counts {
		p.Require("served", taken[i], ilp.Equal, float64(count))
	}
	return p
}

// packing returns the servers that the solution uses.
func (p *programme) packing(solution *ilp.Solution) (used packing) {
	for _, takes := range p.takes {
		counts, streams := make([]int, len(takes)), 0
		for i, v := range takes {
			counts[i] = solution.Int(v)
			streams += counts[i]
		}
		if streams > 0 {
			used = append(used, counts)
		}
	}
	return used
}
