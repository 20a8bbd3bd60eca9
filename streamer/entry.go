package streamer

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/prefetch"
)

// An entry is a viewer's place on a wheel. It lapses when the viewer pauses.
type entry struct {
	viewer *Viewer
	run    uint64
	home   int           // the slot that it returns to after extra visits
	due    time.Duration // since started
	// As of its last visit: the bytes that one takes, the rate that it counts for
	// on the wheel, and that in the meter's mean.
	burst, cost, mean int
	// One that is visited seldom rests for every other turn of the wheel. Any rests for
	// a turn that comes by idleUntil, as it would get nothing.
	seldom, rests bool
	idleUntil     time.Duration

	// By its next visit a viewer has left the processor's cache. These say what
	// to load for it while others are served, without its lock.
	cursor *cache.Cursor // nil while its packets are edited
	state  [6]prefetch.Range
}

// entry is called with the viewer locked.
func (v *Viewer) entry() entry {
	e := entry{viewer: v, run: v.run}
	e.state[0], e.state[2] = prefetch.Of(v), prefetch.Elements(v.tracks)
	if to := v.tracks[0].rtp; to != nil {
		e.state[3], e.state[4] = prefetch.Of(to), prefetch.Of(to.destination.Load())
	}
	e.refresh()
	return e
}

// refresh is called with the viewer locked.
func (e *entry) refresh() {
	v := e.viewer
	if e.cursor != v.direct {
		e.cursor, e.state[1] = v.direct, prefetch.Of(v.direct)
	}
	e.burst, e.cost = v.shaper.usualBurst(), max(v.shaper.rate, leastCost)
	e.seldom, e.idleUntil = v.shaper.every() > burst, v.pace.idleUntil
	if t := &v.tracks[0]; t.history.sent != nil {
		next := t.history.sent[t.history.index(t.sequence):]
		e.state[5] = prefetch.Elements(next[:min(len(next), v.shaper.lastCount+1)])
	}
}

// The next few visits' memory is loaded in two steps, since it takes the cursor to say where the media is.
const stateAhead, mediaAhead = 6, 3

// prepareFirst begins to load for a run of visits.
func prepareFirst(next []entry) {
	for i := range next[:min(len(next), stateAhead)] {
		next[i].loadState()
	}
	for i := range next[:min(len(next), mediaAhead)] {
		next[i].loadMedia()
	}
}

// prepareNext goes on with that, before each visit.
func prepareNext(next []entry) {
	if len(next) > stateAhead {
		next[stateAhead].loadState()
	}
	if len(next) > mediaAhead {
		next[mediaAhead].loadMedia()
	}
}

func (e *entry) loadState() {
	for _, r := range &e.state {
		r.Start()
	}
}

func (e *entry) loadMedia() {
	if e.cursor != nil {
		e.cursor.Prefetch()
	}
}
