package sim

import (
	"slices"
	"sort"
	"time"
)

// An agenda is the events to come.
type agenda struct {
	// Most events are soon, and the others are few. So each list is kept in order,
	// with the next event last.
	soon, later []event
	scheduled   int
}

type event struct {
	at    time.Duration
	order int // among events at the same time
	do    func()
	alarm *alarm // in place of do
}

func (e *event) before(other *event) bool {
	return e.at < other.at || e.at == other.at && e.order < other.order
}

// An alarm rings once, at the earliest time that it has been set for.
type alarm struct {
	ring  func()
	isSet bool
	at    time.Duration
}

// at schedules an event.
func (w *world) at(t time.Duration, do func()) { w.schedule(event{at: t, do: do}) }

func (w *world) set(a *alarm, t time.Duration) {
	if t = max(t, w.now); !a.isSet || t < a.at {
		a.isSet, a.at = true, t
		w.schedule(event{at: t, alarm: a})
	}
}

func (w *world) schedule(e event) {
	const soon = 5 * time.Second
	a := &w.agenda
	a.scheduled++
	e.order = a.scheduled
	list := &a.soon
	if e.at > w.now+soon {
		list = &a.later
	}
	*list = slices.Insert(*list, sort.Search(len(*list), func(i int) bool { return (*list)[i].before(&e) }), e)
}

// next returns the list that has the next event. The nodes' reviews see to it that there is one.
func (a *agenda) next() *[]event {
	if len(a.soon) == 0 || len(a.later) > 0 && a.later[len(a.later)-1].before(&a.soon[len(a.soon)-1]) {
		return &a.later
	}
	return &a.soon
}

// step carries out the next event, unless that is after limit.
func (w *world) step(limit time.Duration) bool {
	list := w.agenda.next()
	e := (*list)[len(*list)-1]
	if e.at > limit {
		return false
	}
	*list = (*list)[:len(*list)-1]
	switch w.moveTo(e.at); {
	case e.alarm == nil:
		e.do()
	case e.alarm.isSet && e.alarm.at == e.at:
		e.alarm.isSet = false
		e.alarm.ring()
	}
	return true
}
