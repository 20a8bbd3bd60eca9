package place

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/plan/internal/topology"
)

// redirector is the heuristic of 3.4.1 and 3.4.2. Like greedy it works up the
// tree, but each new cache also takes clients from behind other overloaded
// links, over its own shortest paths. A node is red while its uplink is
// overloaded; no step turns a node red.
type redirector struct {
	*problem
	journal
	split  bool  // the clients of one router may go to different servers
	load   []int // by arc
	onTree []int // each node's clients that are not redirected
	cached []int // 1 for a cache
	moves  []move
}

// move is a redirection of some of a node's clients.
type move struct {
	route
	path []arc
}

// candidate is a red node that might get a cache.
type candidate struct {
	node    int
	tree    []arc // its shortest paths
	relieve []int // the red nodes that it could turn green
}

func (p *problem) redirect(ctx context.Context, split bool, rng *rand.Rand) (*placement, error) {
	r := &redirector{problem: p, split: split, load: p.loads(p.intercepted(nil, p.Clients)), onTree: slices.Clone(p.Clients), cached: make([]int, len(p.Clients))}
	red := p.redNodes()
	rng.Shuffle(len(red), func(i, j int) { red[i], red[j] = red[j], red[i] })
	slices.SortStableFunc(red, func(a, b int) int { return p.depth[b] - p.depth[a] })
	bar := progress.Start(ctx, "redirecting clients", len(red))
	defer bar.Close()

	var caches []int
	for len(red) > 0 {
		var level []candidate
		for _, v := range red {
			if p.depth[v] < p.depth[red[0]] {
				break
			}
			if err := bar.Step(); err != nil {
				return nil, err
			}
			level = append(level, r.assess(v, red))
		}
		slices.SortStableFunc(level, func(a, b candidate) int { return len(b.relieve) - len(a.relieve) })
		for _, c := range level {
			if r.isRed(c.node) {
				if len(c.relieve) > 0 {
					c.tree = p.paths.Tree(c.node)
				}
				r.install(c)
				r.forget()
				caches = append(caches, c.node)
			}
		}
		red = slices.DeleteFunc(red, func(v int) bool { return !r.isRed(v) })
	}
	pl := p.intercepted(caches, r.onTree)
	for _, m := range r.moves {
		pl.add(m.route, m.path)
	}
	return pl, nil
}

func (r *redirector) isRed(v int) bool { return r.load[r.uplink[v]] > r.capacity[r.uplink[v]] }

// assess is the paper's H(v): it tries a cache on v against all red nodes.
func (r *redirector) assess(v int, red []int) candidate {
	c := candidate{node: v, tree: r.paths.Tree(v), relieve: red}
	moves := len(r.moves)
	r.attempt(func() bool {
		c.relieve = r.install(c)
		return false
	})
	r.moves = r.moves[:moves]
	c.tree = nil // a whole level's trees would not fit in memory
	return c
}

// install places the cache and returns the nodes that it did relieve.
func (r *redirector) install(c candidate) (relieved []int) {
	r.set(&r.cached[c.node], 1)
	r.unload(c.node, r.load[r.uplink[c.node]]-r.Feed)
	for _, v := range c.relieve {
		moves := len(r.moves)
		if r.isRed(v) && r.attempt(func() bool { return r.relieve(v, c) }) {
			relieved = append(relieved, v)
		} else {
			r.moves = r.moves[:moves]
		}
	}
	return relieved
}

// unload takes streams off the tree between the origin and v.
func (r *redirector) unload(v, streams int) {
	for ; v != r.Origin; v = r.parent(v) {
		r.add(&r.load[r.uplink[v]], -streams)
	}
}

// relieve moves clients from behind v's uplink to the cache until v is green.
func (r *redirector) relieve(v int, c candidate) bool {
	for i := r.position[v]; i < r.position[v]+r.size[v] && r.isRed(v); i++ {
		u := r.order[i]
		if r.cached[u] == 1 {
			i += r.size[u] - 1
			continue
		}
		streams := min(r.onTree[u], r.room(c, u))
		if r.split {
			streams = min(streams, r.load[r.uplink[v]]-r.capacity[r.uplink[v]])
		}
		if streams > 0 && (r.split || streams == r.onTree[u]) {
			r.move(c, u, streams)
		}
	}
	return !r.isRed(v)
}

// room returns how many of u's clients the path from the cache can take.
func (r *redirector) room(c candidate, u int) int {
	room := math.MaxInt
	for a := c.tree[u]; a != topology.NoArc && room > 0; a = c.tree[r.net.Tail(a)] {
		spare := r.capacity[a] - r.load[a]
		// A green link that those clients cross already gains no load.
		if head := r.net.Head(a); spare < 0 || a != r.uplink[head] || !r.above(head, u) {
			room = min(room, spare)
		}
	}
	return room
}

func (r *redirector) move(c candidate, u, streams int) {
	r.add(&r.onTree[u], -streams)
	r.unload(u, streams)
	var path []arc
	for a := c.tree[u]; a != topology.NoArc; a = c.tree[r.net.Tail(a)] {
		r.add(&r.load[a], streams)
		path = append(path, a)
	}
	slices.Reverse(path)
	r.moves = append(r.moves, move{route{server: c.node, node: u, streams: streams}, path})
}
