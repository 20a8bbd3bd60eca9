package vcdn

import (
	"math"
	"slices"

	"github.com/tsproxy/tsproxy/internal/units"
)

// policy is closest-proxy, which waits for the delay before it removes an idle
// copy; or VCDN, which waits for it before a new viewer counts.
type policy struct {
	closest bool
	delay   units.Duration
}

// Spending is what a run costs, after weighting.
type Spending struct {
	Streaming float64 `json:"streaming"`
	Copying   float64 `json:"copying"`
	Storage   float64 `json:"storage"`
	Copies    float64 `json:"copies"`
}

// cluster is the viewers at one node.
type cluster struct {
	proxy     int
	watching  int
	settled   []float64 // when each viewer who counts would reach the title's end
	keepUntil float64   // of the copy at its own proxy
}

// run is one audience under one policy. The origin's copy is always there and free.
type run struct {
	*network
	weight   float64
	now      float64
	clusters []cluster
	holds    []bool
	spent    Spending
}

func (net *network) play(p policy, weight float64, viewers []viewer) Spending {
	r := &run{network: net, weight: weight, clusters: make([]cluster, len(net.hops)), holds: make([]bool, len(net.hops))}
	r.holds[net.origin] = true
	for _, e := range p.events(viewers) {
		r.advance(e.at)
		v := viewers[e.viewer]
		c, ends := &r.clusters[v.cluster], v.joins+net.length
		switch e.kind {
		case join:
			if c.watching++; p.closest {
				r.move(v.cluster, v.cluster)
			} else if c.watching == 1 {
				c.proxy = r.nearestCopy(v.cluster)
			}
		case evaluate:
			c.settled = append(c.settled, ends)
			r.evaluate(c.proxy)
		case leave:
			if c.watching--; p.closest {
				c.keepUntil = e.at + hours(p.delay)
			} else if i := slices.Index(c.settled, ends); i >= 0 {
				c.settled = slices.Delete(c.settled, i, i+1)
			}
		}
		r.removeIdle()
	}
	return r.spent
}

// streamPrice is for a whole title. The viewer is one hop behind its node.
func (r *run) streamPrice(proxy, node int) float64 {
	return (1 - r.weight) * r.prices[proxy].stream * (r.hops[proxy][node] + 1)
}

// copyPrice is equation 1, from the nearest copy.
func (r *run) copyPrice(proxy int) float64 {
	return (1 - r.weight) * r.prices[proxy].copy * r.hops[r.nearestCopy(proxy)][proxy]
}

// storagePrice is for an hour.
func (r *run) storagePrice(proxy int) float64 {
	if proxy == r.origin {
		return 0
	}
	return r.weight * r.prices[proxy].storage
}

func (r *run) nearestCopy(node int) int {
	nearest := r.origin
	for proxy, holds := range r.holds {
		if holds && r.hops[proxy][node] < r.hops[nearest][node] {
			nearest = proxy
		}
	}
	return nearest
}

// advance charges for the time up to an event.
func (r *run) advance(to float64) {
	for v, c := range r.clusters {
		r.spent.Streaming += (to - r.now) / r.length * float64(c.watching) * r.streamPrice(c.proxy, v)
		if r.holds[v] {
			r.spent.Storage += (to - r.now) * r.storagePrice(v)
		}
	}
	r.now = to
}

func (r *run) move(cluster, proxy int) {
	if !r.holds[proxy] {
		r.spent.Copying += r.copyPrice(proxy)
		r.spent.Copies++
		r.holds[proxy] = true
	}
	r.clusters[cluster].proxy = proxy
}

func (r *run) served(proxy int) (clusters []int) {
	for v, c := range r.clusters {
		if c.watching > 0 && c.proxy == proxy {
			clusters = append(clusters, v)
		}
	}
	return clusters
}

func (r *run) removeIdle() {
	for proxy, holds := range r.holds {
		if holds && proxy != r.origin && r.now >= r.clusters[proxy].keepUntil && len(r.served(proxy)) == 0 {
			r.holds[proxy] = false
		}
	}
}

// forecast is equations 2 and 3 without the copying: what it costs a proxy to
// serve the clusters until their viewers reach the end.
func (r *run) forecast(proxy int, clusters []int) (cost float64) {
	longest := 0.0
	for _, v := range clusters {
		for _, ends := range r.clusters[v].settled {
			cost += (ends - r.now) / r.length * r.streamPrice(proxy, v)
			longest = max(longest, ends-r.now)
		}
	}
	return cost + longest*r.storagePrice(proxy)
}

// evaluate hands a proxy's clusters to others while that lowers the forecast.
// To each other proxy it offers all of them, and those that stream cheaper from there.
func (r *run) evaluate(proxy int) {
	for {
		own := r.served(proxy)
		before, best, target := r.forecast(proxy, own), 1e-9, proxy
		var leaving []int
		for other := range r.holds {
			if other == proxy {
				continue
			}
			nearer := slices.DeleteFunc(slices.Clone(own), func(v int) bool { return r.streamPrice(other, v) >= r.streamPrice(proxy, v) })
			for _, offer := range [][]int{nearer, own} {
				if saving := before - r.after(proxy, other, own, offer); saving > best {
					best, target, leaving = saving, other, offer
				}
			}
		}
		if target == proxy {
			return
		}
		for _, v := range leaving {
			r.move(v, target)
		}
	}
}

// after is the forecast for a proxy's clusters once another has taken some.
func (r *run) after(proxy, other int, own, offer []int) float64 {
	if len(offer) == 0 {
		return math.Inf(1)
	}
	staying, theirs := slices.DeleteFunc(slices.Clone(own), func(v int) bool { return slices.Contains(offer, v) }), r.served(other)
	return r.forecast(proxy, staying) + r.copyPrice(other) + r.forecast(other, slices.Concat(theirs, offer)) - r.forecast(other, theirs)
}
