package sim

import (
	"container/heap"
	"time"
)

// An agenda is the events to come, as a heap.
type agenda struct {
	alarms    []*alarm
	scheduled int
}

// An alarm rings once, at the earliest time that it has been set for.
type alarm struct {
	ring  func()
	isSet bool
	at    time.Duration
	order int // among those at the same time
	index int // in the agenda
}

func (a *agenda) Len() int { return len(a.alarms) }

func (a *agenda) Less(i, j int) bool {
	one, other := a.alarms[i], a.alarms[j]
	return one.at < other.at || one.at == other.at && one.order < other.order
}

func (a *agenda) Swap(i, j int) {
	a.alarms[i], a.alarms[j] = a.alarms[j], a.alarms[i]
	a.alarms[i].index, a.alarms[j].index = i, j
}

func (a *agenda) Push(pushed any) {
	last := pushed.(*alarm)
	last.isSet, last.index, a.alarms = true, len(a.alarms), append(a.alarms, last)
}

func (a *agenda) Pop() any {
	last := a.alarms[len(a.alarms)-1]
	last.isSet, a.alarms = false, a.alarms[:len(a.alarms)-1]
	return last
}

// at schedules an event.
func (w *world) at(t time.Duration, do func()) { w.set(&alarm{ring: do}, t) }

func (w *world) set(a *alarm, t time.Duration) {
	if t = max(t, w.now); a.isSet && a.at <= t {
		return
	}
	w.agenda.scheduled++
	if a.at, a.order = t, w.agenda.scheduled; a.isSet {
		heap.Fix(&w.agenda, a.index)
	} else {
		heap.Push(&w.agenda, a)
	}
}

// step carries out the next event, unless that is after limit. The nodes' reviews see to it that there is one.
func (w *world) step(limit time.Duration) bool {
	next := w.agenda.alarms[0]
	if next.at > limit {
		return false
	}
	heap.Pop(&w.agenda)
	w.moveTo(next.at)
	next.ring()
	return true
}
