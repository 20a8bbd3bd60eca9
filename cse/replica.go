package cse

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// A replica is one version of one node's state.
type replica struct {
	version  uint64
	load     float64
	room     int64
	segments map[uint64]dated
}

// state returns the replica as of now, for one channel or, given none, for all.
func (r *replica) state(now time.Time, channel string) State {
	s := State{Load: r.load, Room: r.room}
	for _, d := range r.segments {
		switch {
		case channel != "" && d.Channel != channel:
		case d.bursts:
			s.Bursts = append(s.Bursts, d.Channel)
		default:
			s.Segments = append(s.Segments, d.at(now))
		}
	}
	slices.Sort(s.Bursts)
	slices.SortFunc(s.Segments, func(a, b Segment) int { return cmp.Compare(a.ID, b.ID) })
	return s
}

func (r *replica) apply(m *message, now time.Time) {
	if m.kind == kindWhole {
		r.segments = make(map[uint64]dated, len(m.Segments))
	}
	r.version, r.load, r.room = m.version, m.Load, m.Room
	for _, s := range m.Segments {
		r.segments[s.ID] = dated{s, now}
	}
	for _, id := range m.removed {
		delete(r.segments, id)
	}
}

// Publish sets this node's state, and does not block. Only what peers could not
// have foreseen is sent.
func (c *Cluster) Publish(s State) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	for _, m := range c.own.changesTo(s, now) {
		m.digest = digest{c.config.Name, c.meta.epoch, c.own.version + 1}
		c.own.apply(&m, now)
		c.changes, c.changed = append(c.changes, m.encode()), now
		c.wake()
	}
}

// changesTo returns the changes that lead to s, each small enough for a datagram.
func (r *replica) changesTo(s State, now time.Time) (changes []message) {
	load, room := min(max(s.Load, 0), 1), max(s.Room, 0)
	news := math.Abs(load-r.load) >= 1.0/loadSteps || (room == 0) != (r.room == 0) || math.Abs(float64(room-r.room)) > float64(r.room)/4
	next := message{kind: kindChange, State: State{Load: math.Round(load*loadSteps) / loadSteps, Room: room}}
	size := 0
	fit := func(bytes int) {
		if size += bytes; size > maxUpdate {
			changes, size = append(changes, next), bytes
			next.Segments, next.removed = nil, nil
		}
	}

	segments := s.records()
	segments = segments[:min(len(segments), maxSegments)]
	present := make(map[uint64]bool, len(segments))
	for _, g := range segments {
		present[g.ID] = true
	}
	for id := range r.segments {
		if !present[id] {
			fit(10)
			next.removed = append(next.removed, id)
		}
	}
	for _, g := range segments {
		if old, known := r.segments[g.ID]; len(g.Channel) <= maxText && (!known || !old.at(now).resembles(g)) {
			fit(len(g.append(nil)) + 2)
			next.Segments = append(next.Segments, g)
		}
	}
	if news || size > 0 {
		changes = append(changes, next)
	}
	return changes
}
