package place

import (
	"context"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// Faults says how the real network may differ from its description (5.3).
type Faults struct {
	Trials        int            `yaml:"trials"`
	Overestimated scenario.Share `yaml:"overestimated_links"` // the share of links that are slower than stated
	CapacityError scenario.Share `yaml:"capacity_error"`      // the most that such a link falls short
	SharedLinks   scenario.Share `yaml:"shared_links"`        // the chance that a link shares its wire with another in its spoke
}

// Robustness is the share of clients that go unserved, over the trials.
type Robustness struct {
	Trials        int     `json:"trials"`
	MeanUnserved  float64 `json:"mean_unserved_share"`
	WorstUnserved float64 `json:"worst_unserved_share"`
}

// trial tries a placement on networks with random faults. A seed gives every
// placement the same networks.
func (p *problem) trial(ctx context.Context, pl *placement, faults Faults, seed uint64) (*Robustness, error) {
	bar := progress.Start(ctx, "trials", faults.Trials)
	defer bar.Close()
	networks, arrivals := scenario.Random(seed, "faults"), scenario.Random(seed, "arrivals")
	spokeLinks := p.spokeLinks()
	unserved := make([]float64, faults.Trials)
	for i := range unserved {
		unserved[i] = p.unserved(pl, p.realRoom(faults, spokeLinks, networks), arrivals)
		if err := bar.Step(); err != nil {
			return nil, err
		}
	}
	return &Robustness{faults.Trials, stat.Mean(unserved, nil), floats.Max(unserved)}, nil
}

// spokeLinks returns the links within each spoke, as arcs away from the origin.
func (p *problem) spokeLinks() [][]arc {
	var all [][]arc
	for _, spoke := range p.spokes() {
		var links []arc
		for _, v := range spoke {
			for _, a := range p.incoming[v] {
				if u := p.net.Tail(a); !p.isHub(u) && (p.depth[u] < p.depth[v] || p.depth[u] == p.depth[v] && u < v) {
					links = append(links, a)
				}
			}
		}
		all = append(all, links)
	}
	return all
}

// realRoom draws the streams that each arc can really carry, headroom included.
// Two links on one wire draw on one count, which is the faster one's.
func (p *problem) realRoom(faults Faults, spokeLinks [][]arc, rng *rand.Rand) []*int {
	var room []*int
	for _, l := range p.net.Links {
		share := 1.0
		if rng.Float64() < float64(faults.Overestimated) {
			share -= rng.Float64() * float64(faults.CapacityError)
		}
		streams := streamsIn(l.Capacity, share, p.Bitrate)
		room = append(room, new(streams), new(streams))
	}
	for _, links := range spokeLinks {
		order := rng.Perm(len(links))
		for i := 1; i < len(order); i += 2 {
			if a, b := links[order[i-1]], links[order[i]]; rng.Float64() < float64(faults.SharedLinks) {
				if *room[a] < *room[b] {
					a, b = b, a
				}
				room[b], room[b.Reverse()] = room[a], room[a.Reverse()]
			}
		}
	}
	return room
}

// unserved admits the feeds, then the clients' routes in random order, each as
// far as there is room, and returns the share of clients left out.
func (p *problem) unserved(pl *placement, room []*int, rng *rand.Rand) float64 {
	admit := func(r route) int {
		crossings := map[*int]int{} // a route may cross one wire twice
		streams := r.streams
		for a := range pl.backwards(r) {
			crossings[room[a]]++
			streams = min(streams, *room[a]/crossings[room[a]])
		}
		for a := range pl.backwards(r) {
			*room[a] -= streams
		}
		return streams
	}
	working := placement{caches: pl.caches}
	for _, r := range pl.routes {
		if r.feed && admit(r) == r.streams {
			working.routes = append(working.routes, r)
		}
	}
	live := liveServers(p.Origin, &working)
	clients, served := 0, 0
	for _, i := range rng.Perm(len(pl.routes)) {
		if r := pl.routes[i]; !r.feed {
			clients += r.streams
			if live[r.server] {
				served += admit(r)
			}
		}
	}
	return float64(clients-served) / float64(max(clients, 1))
}
