package place

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/progress"
)

// flowSearch takes caches out of a placement when streams may follow any path
// (3.4.3). A flow alone would let two caches feed each other, so each cache's
// feed is a path of its own, from a server that the origin's stream reaches.
type flowSearch struct {
	*supply
	rng    *rand.Rand
	caches []int // every cache, and perhaps some former ones
	feeder []int // the server of each cache, or none
	feed   []int // each cache's index in paths
	paths  [][]arc
	fed    [][]int // by server: every cache that it feeds, and perhaps former ones
}

func newFlowSearch(p *problem, start *placement, rng *rand.Rand) *flowSearch {
	n := len(p.Clients)
	f := &flowSearch{
		supply: newSupply(p), rng: rng, caches: slices.Clone(start.caches),
		feeder: slices.Repeat([]int{none}, n), feed: make([]int, n), fed: make([][]int, n),
	}
	clients := placement{hops: start.hops}
	for _, r := range start.routes {
		if r.feed {
			f.server[r.node] = 1
			f.connect(r.server, r.node, start.path(r))
		} else {
			clients.routes = append(clients.routes, r)
		}
	}
	for a, streams := range p.loads(&clients) {
		f.push(arc(a), streams)
	}
	f.forget()
	return f
}

// prune is the paper's method: drop caches in random order while the rest do.
func (f *flowSearch) prune(ctx context.Context) error {
	bar := progress.Start(ctx, "dropping proxies", len(f.caches))
	defer bar.Close()
	for _, v := range f.shuffledCaches() {
		f.attempt(func() bool { return f.remove(v) })
		f.forget()
		if err := bar.Step(); err != nil {
			return err
		}
	}
	return nil
}

// wander goes on where prune is stuck. It moves each cache to a node nearby if
// that serves as well, which often leaves another cache there with nothing to do.
func (f *flowSearch) wander(ctx context.Context, rounds int) error {
	const (
		nearby   = 24
		patience = 200_000 // work on one cache; trying to do without a hub's can search the whole network
	)
	spent := make([]int, len(f.Clients))
	drop := func(v int) bool {
		before := f.work
		dropped := f.isServer(v) && v != f.Origin && spent[v] < patience && f.remove(v)
		spent[v] += f.work - before
		return dropped
	}
	bar := progress.Start(ctx, "moving proxies", rounds)
	defer bar.Close()
	for range rounds {
		for _, v := range f.shuffledCaches() {
			if !f.isServer(v) || ctx.Err() != nil {
				continue
			}
			f.search(v, func(arc) bool { return true }, func(int) bool { return len(f.reached) >= nearby })
			around := slices.Clone(f.reached)
			to := around[f.rng.IntN(1+f.rng.IntN(len(around)))] // the nearer, the likelier
			if !f.isServer(to) && f.attempt(func() bool { return f.install(to) && drop(v) }) {
				f.caches = append(f.caches, to)
				for _, u := range around {
					f.attempt(func() bool { return drop(u) })
				}
			}
			f.forget()
		}
		if err := bar.Step(); err != nil {
			return err
		}
	}
	return f.prune(ctx)
}

// straighten undoes the detours that the search leaves behind, which cost
// bandwidth: it routes every feed and then every client again, nearest first.
func (f *flowSearch) straighten() {
	for _, v := range f.currentCaches() {
		f.attempt(func() bool {
			hops := len(f.paths[f.feed[v]])
			f.disconnect(v)
			return f.refeed(v) && len(f.paths[f.feed[v]]) < hops
		})
		f.forget()
	}
	clear(f.flow)
	copy(f.short, f.Clients)
	for v := range f.short {
		f.serve(v) // the same room has carried them all before
		f.forget()
	}
}

func (f *flowSearch) currentCaches() []int {
	slices.Sort(f.caches)
	f.caches = slices.DeleteFunc(slices.Compact(f.caches), func(v int) bool { return !f.isServer(v) })
	return slices.Clone(f.caches)
}

func (f *flowSearch) shuffledCaches() []int {
	caches := f.currentCaches()
	f.rng.Shuffle(len(caches), func(i, j int) { caches[i], caches[j] = caches[j], caches[i] })
	return caches
}

func (f *flowSearch) install(v int) bool {
	f.set(&f.server[v], 1)
	return f.refeed(v)
}

func (f *flowSearch) remove(v int) bool {
	f.set(&f.server[v], 0)
	f.disconnect(v)
	var orphans []int
	for _, u := range f.fed[v] {
		if f.feeder[u] == v {
			f.disconnect(u)
			orphans = append(orphans, u)
		}
	}
	return f.serve(v) && !slices.ContainsFunc(orphans, func(u int) bool { return !f.refeed(u) })
}

// refeed finds a cache a feed, over spare capacity if there is any, and else by
// sending a client's stream another way.
func (f *flowSearch) refeed(v int) bool {
	from := f.search(v, func(a arc) bool { return f.room[a]-f.Feed >= max(0, f.flow[a]) }, f.isLive)
	if from == none {
		from = f.search(v, func(a arc) bool { return f.room[a] >= f.Feed }, f.isLive)
	}
	if from == none {
		return false
	}
	path := f.pathFrom(from)
	f.connect(from, v, path)
	for _, a := range path {
		if f.flow[a] > f.room[a] {
			f.push(a, f.room[a]-f.flow[a])
		}
	}
	return !slices.ContainsFunc(path, func(a arc) bool { return !f.serve(f.net.Head(a)) })
}

// isLive reports whether a chain of feeds leads from the origin to v.
func (f *flowSearch) isLive(v int) bool {
	for v != none && v != f.Origin {
		v = f.feeder[v]
	}
	return v == f.Origin
}

func (f *flowSearch) connect(server, v int, path []arc) {
	f.set(&f.feeder[v], server)
	f.set(&f.feed[v], len(f.paths))
	f.paths = append(f.paths, path)
	if !slices.Contains(f.fed[server], v) {
		f.fed[server] = append(f.fed[server], v)
	}
	for _, a := range path {
		f.add(&f.room[a], -f.Feed)
	}
}

func (f *flowSearch) disconnect(v int) {
	f.set(&f.feeder[v], none)
	for _, a := range f.paths[f.feed[v]] {
		f.add(&f.room[a], f.Feed)
	}
}

// placement splits the flow into routes.
func (f *flowSearch) placement() *placement {
	pl := &placement{caches: f.currentCaches()}
	for _, v := range pl.caches {
		pl.add(route{server: f.feeder[v], node: v, streams: f.Feed, feed: true}, f.paths[f.feed[v]])
	}
	left := slices.Clone(f.flow)
	for v, clients := range f.Clients {
		for clients > 0 {
			r, path := route{server: v, node: v, streams: clients}, []arc(nil)
			if !f.isServer(v) {
				r.server = f.search(v, func(a arc) bool { return left[a] > 0 }, f.isServer)
				path = f.pathFrom(r.server)
			}
			for _, a := range path {
				r.streams = min(r.streams, left[a])
			}
			for _, a := range path {
				left[a] -= r.streams
			}
			pl.add(r, path)
			clients -= r.streams
		}
	}
	return pl
}
