package place

import (
	"cmp"
	"slices"

	"github.com/tsproxy/tsproxy/internal/units"
)

// Result is the answer.
type Result struct {
	Redirect Redirect `json:"redirect"`
	Outcome
	Nodes       int        `json:"nodes"`
	Clients     int        `json:"clients"`
	Servers     []Server   `json:"servers"` // the origin, then the caches by load
	BusiestLink *LinkLoad  `json:"busiest_link,omitempty"`
	LowerBound  *Bound     `json:"lower_bound,omitempty"`
	Comparison  []Compared `json:"comparison,omitempty"`
	Routes      []Route    `json:"routes,omitempty"`
	Notes       []string   `json:"notes,omitempty"`

	problem     *problem
	placement   *placement
	showsMemory bool
}

// Outcome is what a method achieves.
type Outcome struct {
	Caches     []string    `json:"caches"`
	Proxies    int         `json:"proxies"`       // at all those sites
	Bandwidth  float64     `json:"bandwidth_bps"` // summed over all links
	Robustness *Robustness `json:"robustness,omitempty"`
}

// Compared is the outcome of a named method.
type Compared struct {
	Method string `json:"method"`
	Outcome
}

// Server is the origin or a cache.
type Server struct {
	Node    string  `json:"node"`
	FedBy   string  `json:"fed_by,omitempty"`
	Clients int     `json:"clients"`
	Feeds   int     `json:"feeds"` // the caches that take their stream from it
	Sends   float64 `json:"sends_bps"`
	// The rest is for a site, and not for the origin.
	Proxies int         `json:"proxies,omitempty"`
	Memory  units.Bytes `json:"memory_bytes,omitempty"` // of each
	Configs []string    `json:"configs,omitempty"`
}

// LinkLoad is the traffic on a link in one direction.
type LinkLoad struct {
	From        string        `json:"from"`
	To          string        `json:"to"`
	Streams     int           `json:"streams"`
	Capacity    units.Bitrate `json:"capacity_bps"`
	Utilisation float64       `json:"utilisation"`
}

// Route is a number of streams along a path of nodes, from their server.
type Route struct {
	Path    []string `json:"path"`
	Streams int      `json:"streams"`
	Feed    bool     `json:"feed"` // for the cache at the end, rather than for clients
}

func (p *problem) describe(pl *placement, withRoutes bool) *Result {
	label := func(v int) string { return p.net.Nodes[v].Label }
	r := &Result{Nodes: len(p.net.Nodes), problem: p, placement: pl}
	row := map[int]int{}
	sends := p.sends(pl)
	for i, v := range slices.Concat([]int{p.Origin}, pl.caches) {
		row[v], r.Servers = i, append(r.Servers, Server{Node: label(v), Sends: float64(sends[v]) * float64(p.Bitrate), Proxies: p.proxiesFor(sends[v])})
	}
	r.Servers[0].Proxies = 0
	for _, rt := range pl.routes {
		if server := &r.Servers[row[rt.server]]; rt.feed {
			server.Feeds++
			r.Servers[row[rt.node]].FedBy = server.Node
		} else {
			server.Clients += rt.streams
			r.Clients += rt.streams
		}
		if withRoutes {
			path := []string{label(rt.server)}
			for _, a := range pl.path(rt) {
				path = append(path, label(p.net.Head(a)))
			}
			r.Routes = append(r.Routes, Route{path, rt.streams, rt.feed})
		}
	}
	slices.SortStableFunc(r.Servers[1:], func(a, b Server) int { return cmp.Compare(b.Clients, a.Clients) })
	for i, streams := range p.loads(pl) {
		if a := arc(i); streams > 0 && (r.BusiestLink == nil || p.utilisation(a, streams) > r.BusiestLink.Utilisation) {
			r.BusiestLink = &LinkLoad{label(p.net.Tail(a)), label(p.net.Head(a)), streams, p.net.Links[a.Link()].Capacity, p.utilisation(a, streams)}
		}
	}
	return r
}

func (p *problem) utilisation(a arc, streams int) float64 {
	return float64(streams) * float64(p.Bitrate) / float64(p.net.Links[a.Link()].Capacity)
}
