package sim

import (
	"cmp"
	"container/heap"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/verdict"
)

// epoch is the clock time at which the evening starts. Any midnight would do.
var epoch = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

func clock(t time.Duration) time.Time { return time.Unix(epoch.Unix(), int64(t)) }

func sinceEpoch(t time.Time) time.Duration { return time.Duration(t.UnixNano() - epoch.UnixNano()) }

// A world is one run in progress. Requests, leaving viewers and handovers happen
// at their exact times. What the daemon does by polling happens once a tick.
type world struct {
	Scenario
	requests []Request
	channels []channel // in order of name
	nodes    []*node   // the parent, if there is one, comes last
	access   int       // how many of them viewers ask
	rate     int64     // bytes a second
	tick     time.Duration

	now      time.Duration
	agenda   agenda
	origin   meter
	watched  meter
	timeline timeline
	err      error  // the first verdict that could not be carried out
	audit    func() // for tests, after each tick
}

type channel struct {
	name   string
	starts []time.Duration // of its programmes, in order
}

// programmeAt is the start of the last programme to begin by the position.
func (c *channel) programmeAt(position time.Duration) time.Duration {
	i, found := slices.BinarySearch(c.starts, position)
	if found {
		return position
	}
	return c.starts[max(i-1, 0)]
}

func newWorld(s Scenario, requests []Request, newPolicy func() (verdict.CacheVerdictManager, error)) (*world, error) {
	if len(requests) == 0 {
		return nil, errors.New("there are no requests to play")
	}
	w := &world{
		Scenario: s, requests: slices.Clone(requests), access: s.accessNodes(requests),
		rate: int64(s.Bitrate) / 8, tick: min(time.Second, time.Duration(s.Interval)/20),
	}
	sortByTime(w.requests)
	starts := map[string][]time.Duration{}
	end := w.requests[0].Time
	for i, r := range requests {
		if r.Node < 0 || r.shift() < 0 || r.Duration <= 0 {
			return nil, fmt.Errorf("request %d is at no node, for the future or for no time: %+v", i+1, r)
		}
		starts[r.Channel] = append(starts[r.Channel], r.Programme)
		end = max(end, r.Time+r.Duration)
	}
	for _, name := range slices.Sorted(maps.Keys(starts)) {
		slices.Sort(starts[name])
		w.channels = append(w.channels, channel{name, slices.Compact(starts[name])})
	}
	w.now = w.requests[0].Time.Truncate(w.tick) - w.tick
	w.timeline = timeline{next: w.now, every: (end - w.now) / timelinePoints}

	count := w.access
	if s.Topology == Hierarchy {
		count++
	}
	for i := range count {
		policy, err := newPolicy()
		if err != nil {
			return nil, err
		}
		w.nodes = append(w.nodes, &node{
			world: w, name: fmt.Sprint("node", i+1), policy: policy,
			held: make([][]*segment, len(w.channels)), reviewAt: w.now,
		})
	}
	w.connect()
	return w, nil
}

func (w *world) connect() {
	for _, n := range w.nodes[:w.access] {
		switch w.Topology {
		case Hierarchy:
			n.parent = w.nodes[w.access]
			n.parent.name = "parent"
		case Cooperative:
			n.peers = slices.DeleteFunc(slices.Clone(w.nodes), func(peer *node) bool { return peer == n })
		}
	}
}

// run plays until the last viewer has left and the last feed has closed.
func (w *world) run(ctx context.Context) error {
	waiting := w.requests
	for tick := w.now; len(waiting) > 0 || w.watched.open > 0 || w.fetching(); tick += w.tick {
		if err := cmp.Or(w.err, ctx.Err()); err != nil {
			return err
		}
		if w.watched.open == 0 && !w.fetching() {
			// Nothing moves until the next request, or the next review that is asked for.
			wake := waiting[0].Time
			for _, n := range w.nodes {
				wake = min(wake, n.reviewAt)
			}
			tick = max(tick, wake.Truncate(w.tick))
		}
		for ; len(waiting) > 0 && waiting[0].Time < tick; waiting = waiting[1:] {
			w.runUntil(waiting[0].Time)
			w.arrive(waiting[0])
		}
		w.runUntil(tick)
		for _, n := range w.nodes {
			n.poll()
		}
		if w.Topology == Cooperative {
			for _, n := range w.nodes {
				n.advertise()
			}
		}
		w.sample()
		if w.audit != nil {
			w.audit()
		}
	}
	return w.err
}

func (w *world) fetching() bool {
	return slices.ContainsFunc(w.nodes, func(n *node) bool { return n.fetched.open > 0 })
}

func (w *world) arrive(r Request) {
	i, _ := slices.BinarySearchFunc(w.channels, r.Channel, func(c channel, name string) int { return cmp.Compare(c.name, name) })
	v := &viewer{node: w.nodes[r.Node], channel: i, shift: r.shift()}
	v.start()
	w.at(r.Time+r.Duration, v.leave)
}

// at schedules an event.
func (w *world) at(t time.Duration, do func()) {
	w.agenda.scheduled++
	heap.Push(&w.agenda, event{t, w.agenda.scheduled, do})
}

func (w *world) runUntil(t time.Duration) {
	for len(w.agenda.events) > 0 && w.agenda.events[0].at <= t {
		e := heap.Pop(&w.agenda).(event)
		w.now = e.at
		e.do()
	}
	w.now = t
}

type event struct {
	at    time.Duration
	order int // among events at the same time
	do    func()
}

// An agenda is a heap of the events to come.
type agenda struct {
	events    []event
	scheduled int
}

func (a *agenda) Len() int      { return len(a.events) }
func (a *agenda) Swap(i, j int) { a.events[i], a.events[j] = a.events[j], a.events[i] }
func (a *agenda) Push(e any)    { a.events = append(a.events, e.(event)) }

func (a *agenda) Less(i, j int) bool {
	x, y := &a.events[i], &a.events[j]
	return x.at < y.at || x.at == y.at && x.order < y.order
}

func (a *agenda) Pop() any {
	last := a.events[len(a.events)-1]
	a.events = a.events[:len(a.events)-1]
	return last
}
