package replicate

import (
	"fmt"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/plan/internal/ilp"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

const maxVariables = 2_000_000

// programme is equations 3 to 12. Equation 4 leaves the requests out of a
// link's load, though equation 3 counts them; here both do.
type programme struct {
	ilp.Model
	*problem
	arcs   []topology.Arc
	stores [][]ilp.Var           // z, by title and node
	uses   map[request][]ilp.Var // h, in the order of arcs
}

func (p *problem) programme() (*programme, error) {
	g := &programme{problem: p, arcs: slices.Concat(p.incoming...), uses: map[request][]ilp.Var{}}
	if size := len(p.titles) * p.n * (p.n + len(g.arcs)); size > maxVariables {
		key := "export_lp"
		if p.Solver == ilp.CBC {
			key = "solver"
		}
		return nil, scenario.Errorf(key, "the programme would have up to %d variables, too many to solve; plan fewer titles, or use --method greedy", size)
	}
	g.Comments = []string{
		"z_T_N: node N stores title T. x_T_D_N: node D gets it from N. h_T_D_A: and over arc A",
		"Titles count from 0. The cost leaves out the access links, which no choice affects",
	}
	for v := range p.n {
		g.Comments = append(g.Comments, fmt.Sprintf("node %d: %s", v, p.label(v)))
	}
	stored, loads := make([]ilp.Sum, p.n), make([]ilp.Sum, len(g.arcs))
	for i, t := range p.titles {
		g.addTitle(i, stored)
		for v, requests := range t.requests {
			if requests > 0 {
				g.addRequest(request{i, v}, t.bitrate*requests, loads)
			}
		}
	}
	for v, sum := range stored {
		if p.Slots > 0 && v != p.origin {
			g.Require("slots", sum, ilp.AtMost, p.Slots)
		}
	}
	for k, sum := range loads {
		a := g.arcs[k]
		g.Comments = append(g.Comments, fmt.Sprintf("arc %d: from node %d to %d", k, p.Tail(a), p.Head(a)))
		if p.LinkCapacity > 0 {
			g.Require("capacity", sum, ilp.AtMost, p.LinkCapacity)
		}
	}
	return g, nil
}

func (g *programme) addTitle(i int, stored []ilp.Sum) {
	var copies ilp.Sum
	stores, size := make([]ilp.Var, g.n), g.titles[i].size
	for v := range stores {
		stores[v] = g.Var(ilp.Binary, g.Alpha*size, "z", i, v)
		copies.Add(1, stores[v])
		stored[v].Add(size, stores[v])
	}
	g.stores = append(g.stores, stores)
	g.Require("robust", copies, ilp.AtLeast, float64(g.Failures+1))
	if g.origin != nowhere {
		g.Require("origin", ilp.Sum{stores[g.origin].Times(1)}, ilp.Equal, 1)
	}
}

// addRequest leads one unit of flow from a replica to the node.
func (g *programme) addRequest(r request, demand float64, loads []ilp.Sum) {
	var path ilp.Sum
	balance := make([]ilp.Sum, g.n)
	for k, a := range g.arcs {
		uses := g.Var(ilp.Binary, demand*g.length(a), "h", r.title, r.node, k)
		g.uses[r] = append(g.uses[r], uses)
		balance[g.Head(a)].Add(1, uses)
		balance[g.Tail(a)].Add(-1, uses)
		loads[k].Add(demand, uses)
		path.Add(g.length(a), uses)
	}
	for v, sum := range balance {
		serves, kept := g.Var(ilp.Binary, 0, "x", r.title, r.node, v), 0.0
		if v == r.node {
			kept = 1
		}
		g.Require("flow", append(sum, serves.Times(1)), ilp.Equal, kept)
		g.Require("holds", ilp.Sum{serves.Times(1), g.stores[r.title][v].Times(-1)}, ilp.AtMost, 0)
	}
	if g.MaxDistance > 0 {
		g.Require("delay", path, ilp.AtMost, g.MaxDistance)
	}
}

func (g *programme) placement(solution *ilp.Solution) placement {
	pl := placement{sites: make([][]int, len(g.titles)), routes: map[request][]topology.Arc{}}
	for i, stores := range g.stores {
		for v, variable := range stores {
			if solution.Int(variable) == 1 {
				pl.sites[i] = append(pl.sites[i], v)
			}
		}
	}
	for r, uses := range g.uses {
		pl.routes[r] = nil
		for k, variable := range uses {
			if solution.Int(variable) == 1 {
				pl.routes[r] = append(pl.routes[r], g.arcs[k])
			}
		}
	}
	return pl
}
