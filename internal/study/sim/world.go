package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/demandcsv"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/verdict"
)

// epoch is the clock time at which the evening starts. Any midnight would do, as long
// as the century of times that a file may have lies between 1970 and 2262.
var epoch = cache.InstantOf(time.Date(2100, time.January, 1, 0, 0, 0, 0, time.UTC))

// A world is one run in progress.
type world struct {
	Scenario
	waiting  []Request // in order of time
	requests []Request
	listings []listing // in order of name
	nodes    []*node   // the parent, if there is one, comes last
	access   int       // how many of them viewers ask

	gop   time.Duration
	chunk int64
	keeps bool // some channel is fetched whether or not it is watched

	began, now time.Duration // since the epoch
	wall       cache.Instant // now
	agenda     agenda
	segments   cache.SegmentID // the last ID given out
	viewers    int
	people     int           // among them
	steps      int           // counted off on the bar
	end        time.Duration // when the last person is to leave
	origin     meter
	watched    meter
	timeline   timeline
	err        error  // the first request that a node has failed
	audit      func() // for tests, after each review
}

// A listing is a channel, and the starts of its programmes in order.
type listing struct {
	Channel
	starts []cache.Instant
}

func (l listing) programme(at cache.Instant) (start, stop cache.Instant) {
	i, _ := slices.BinarySearch(l.starts, at+1)
	if i = max(i, 1); i == len(l.starts) {
		return l.starts[i-1], math.MaxInt64
	}
	return l.starts[i-1], l.starts[i]
}

func newWorld(s Scenario, requests []Request, newPolicy func() (verdict.CacheVerdictManager, error)) (*world, error) {
	if len(requests) == 0 {
		return nil, errors.New("there are no requests to play")
	}
	w := &world{Scenario: s, requests: slices.Clone(requests), access: s.accessNodes(requests)}
	sortByTime(w.requests)
	// Where the memory is less than any real node has, chunks shrink with it.
	const leastChunks = 256
	w.gop, w.chunk = max(time.Duration(w.GOP), time.Millisecond), min(cache.ChunkSize, max(int64(w.Memory[0])/leastChunks, 1))
	starts := map[string][]cache.Instant{}
	w.end = w.requests[0].Time
	for i, r := range requests {
		if r.Node < 0 || r.shift() < 0 || r.Duration <= 0 {
			return nil, fmt.Errorf("request %d is at no node, for the future or for no time: %+v", i+1, r)
		}
		starts[r.Channel] = append(starts[r.Channel], epoch.Add(r.Programme))
		w.end = max(w.end, r.Time+r.Duration)
	}
	keep, opening := w.list(starts), w.requests[0].Time.Truncate(time.Second)-2*time.Second
	w.waiting, w.began, w.keeps = w.requests, opening-keep, keep > 0
	w.moveTo(w.began)
	w.timeline = timeline{next: opening, every: (w.end - opening) / timelinePoints}

	names := w.nodeNames()
	if s.Topology == Hierarchy {
		names = append(names, "parent")
	}
	for _, name := range names {
		policy, err := newPolicy()
		if err != nil {
			return nil, err
		}
		w.nodes = append(w.nodes, w.newNode(name, policy))
	}
	w.connect()
	return w, nil
}

// NodeName returns that of a simulated node, from 0. Elections go by names.
func NodeName(i int) string { return fmt.Sprint("node", i+1) }

// A medium is what a channel takes in memory.
type medium struct {
	rate                int64 // bytes a second
	chunkTime           time.Duration
	chunksPerNanosecond float64
}

func (w *world) mediumOf(c Channel) medium {
	rate := max(demandcsv.Rate(int64(c.Bitrate)), 1)
	chunkTime := max(time.Duration(w.chunk)*time.Second/time.Duration(rate), 1)
	return medium{rate, chunkTime, 1 / float64(chunkTime)}
}

// list makes a listing of each channel that is requested or kept, and returns the longest keep.
func (w *world) list(starts map[string][]cache.Instant) (keep time.Duration) {
	for _, c := range w.LineUp {
		if c.Keep > 0 && starts[c.Name] == nil {
			starts[c.Name] = []cache.Instant{epoch.Add(w.requests[0].Programme)}
		}
	}
	channel := w.channelFinder()
	for _, name := range slices.Sorted(maps.Keys(starts)) {
		slices.Sort(starts[name])
		w.listings = append(w.listings, listing{channel(name), slices.Compact(starts[name])})
		keep = max(keep, channel(name).Keep)
	}
	return keep
}

// nodeNames returns those of the nodes that viewers ask.
func (w *world) nodeNames() []string {
	names := slices.Clone(w.NodeNames)
	for i := len(names); len(names) < w.access; i++ {
		if !slices.Contains(names, NodeName(i)) {
			names = append(names, NodeName(i))
		}
	}
	return names
}

func (w *world) connect() {
	for _, n := range w.nodes[:w.access] {
		switch w.Topology {
		case Hierarchy:
			n.parent = w.nodes[w.access]
		case Cooperative:
			n.peers = slices.DeleteFunc(slices.Clone(w.nodes), func(peer *node) bool { return peer == n })
		}
	}
}

func (w *world) moveTo(t time.Duration) { w.now, w.wall = t, epoch.Add(t) }

func (w *world) clock() core.Now { return core.Now{Up: w.now - w.began + 1, Wall: w.wall} }

// timeOf converts a deadline of the core.
func (w *world) timeOf(up time.Duration) time.Duration { return up - 1 + w.began }

// run plays until the last viewer has left and the last feed has closed.
func (w *world) run(ctx context.Context) error {
	for steps := 0; w.err == nil && (len(w.waiting) > 0 || w.busy()); steps++ {
		if steps%1024 == 0 {
			w.showProgress(float64(w.now-w.began) / float64(w.end-w.began))
			w.err = ctx.Err()
		}
		if len(w.waiting) == 0 {
			w.step(math.MaxInt64)
		} else if r := w.waiting[0]; !w.step(r.Time) {
			w.moveTo(r.Time)
			if len(w.waiting) == len(w.requests) {
				w.eachMeter(func(m *meter) { m.restart(w.now) })
			}
			w.waiting = w.waiting[1:]
			w.arrive(r)
		}
	}
	w.showProgress(1)
	return w.err
}

func (w *world) showProgress(done float64) {
	for ; w.Bar != nil && w.steps < int(min(done, 1)*Steps); w.steps++ {
		_ = w.Bar.Step() // run notices a cancellation itself
	}
}

// busy does not wait for the feeds of kept channels, which never close.
func (w *world) busy() bool { return w.people > 0 || !w.keeps && (w.viewers > 0 || w.origin.open > 0) }

// idleUntil lets nodes sleep through most of a time in which nothing moves. They
// still look up often enough for their policies to count the intervals.
func (w *world) idleUntil() time.Duration {
	if w.busy() || len(w.waiting) == 0 {
		return w.now
	}
	return min(w.waiting[0].Time-time.Second, w.now+time.Duration(w.Interval))
}

func (w *world) arrive(r Request) {
	i, _ := slices.BinarySearchFunc(w.listings, r.Channel, func(l listing, name string) int { return cmp.Compare(l.Name, name) })
	v := w.nodes[r.Node].channels[i].newViewer(core.Caller{})
	w.people++
	if v.stays = r.Duration; r.shift() == 0 {
		v.seek(core.Goal{Anchor: core.Live})
	} else {
		v.seek(core.Goal{Anchor: core.Clock, At: epoch.Add(r.Position)})
	}
}
