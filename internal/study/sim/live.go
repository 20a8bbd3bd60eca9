package sim

import (
	"math/rand/v2"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// The habits of the live evening. docs/simulator.md says where each comes from.
const (
	shifters  = 0.1  // of viewers; the others only ever watch live
	hoppers   = 0.45 // of visits to a channel end within a minute
	finishers = 0.16 // last until the programme ends; the rest leave early
	goesOn    = 0.5  // the chance of another visit, after one that was no hop

	betweenBreaks = 10 * time.Minute // the mean, for a shifter; half are pauses
	meanPause     = time.Minute
	shortRewind   = 10 * time.Second
	longRewind    = 2 * time.Minute
)

// A watcher is one viewer of the live evening, who makes a request at each zap, pause and rewind.
type watcher struct {
	*schedule
	random   *rand.Rand
	node     int
	shifts   bool
	now      time.Duration
	requests []Request
}

// liveEvening draws viewers of whom most watch live. A shifter begins as a viewer of
// the thesis's evening does, by starting a programme over.
func (s Scenario) liveEvening() []Request {
	w := watcher{random: scenario.Random(s.Seed, "viewers")}
	w.schedule = s.newSchedule(w.random)
	places, length := scenario.Random(s.Seed, "nodes"), time.Duration(s.Programmes)*time.Duration(s.Programme)
	for range s.viewers() {
		w.node, w.shifts = places.IntN(s.nodes()), w.random.Float64() < shifters
		channel := w.channels.draw(w.random)
		position := w.between(0, length)
		if w.now = position; w.shifts {
			position, w.now = w.startOver(channel, w.random)
		}
		for w.visit(channel, position) && w.now < length {
			channel, position = w.channels.draw(w.random), w.now
		}
	}
	sortByTime(w.requests)
	return w.requests
}

func (w *watcher) between(low, high time.Duration) time.Duration {
	return low + time.Duration(w.random.Float64()*float64(high-low))
}

func (w *watcher) about(mean time.Duration) time.Duration {
	return time.Second + time.Duration(w.random.ExpFloat64()*float64(mean))
}

// visit watches a channel from a position, and reports whether the viewer turns to another.
func (w *watcher) visit(channel int, position time.Duration) bool {
	end := w.programmeAt(channel, position) + time.Duration(w.Programme)
	switch kind := w.random.Float64(); {
	case kind < hoppers:
		w.play(channel, position, w.between(time.Second, time.Minute))
		return true
	case kind >= hoppers+finishers:
		end = w.between(position, end)
	}
	for left := max(end-position, time.Minute); left > 0; {
		length := left
		if w.shifts {
			length = min(left, w.about(betweenBreaks))
		}
		w.play(channel, position, length)
		switch position, left = position+length, left-length; {
		case left == 0:
		case w.random.IntN(2) == 0:
			w.now += w.about(meanPause)
		default:
			position -= w.between(shortRewind, longRewind)
		}
	}
	return w.random.Float64() < goesOn
}

func (w *watcher) play(channel int, position, length time.Duration) {
	w.requests = append(w.requests, Request{
		Time: w.now, Node: w.node, Channel: w.names[channel], Position: position, Programme: w.programmeAt(channel, position), Duration: length,
	})
	w.now += length
}
