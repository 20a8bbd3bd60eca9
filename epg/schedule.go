package epg

import (
	"maps"
	"slices"
	"sort"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"
)

// assumedLength is that of a channel's last programme if it has no stop.
const assumedLength = 30 * time.Minute

// schedule is one reading of a guide. It never changes. Each list is in order, with no overlap.
type schedule struct {
	byID    map[string][]Programme
	byName  map[string][]Programme // by the nameKey of display names and ids
	end     time.Time
	clashes int // programmes dropped because another starts at the same time
}

func newSchedule(doc *document) *schedule {
	s := &schedule{byID: make(map[string][]Programme), byName: make(map[string][]Programme)}
	for id, entries := range doc.entries {
		s.byID[id] = tidy(entries)
		if list := s.byID[id]; len(list) > 0 && list[len(list)-1].Stop.After(s.end) {
			s.end = list[len(list)-1].Stop
		}
		s.clashes += len(entries) - len(s.byID[id])
	}
	// Of channels that share a name, the first with programmes has it.
	offer := func(name, id string) {
		if key := nameKey(name); s.byName[key] == nil {
			s.byName[key] = s.byID[id]
		}
	}
	for _, c := range doc.channels {
		for _, name := range c.names {
			offer(name, c.id)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(s.byID)) {
		offer(id, id)
	}
	return s
}

func nameKey(name string) string { return strings.ToLower(norm.NFC.String(squeeze(name))) }

// tidy sorts a channel's programmes and ends each no later than the next one
// starts. Of those that start together, it keeps the first listed.
func tidy(list []Programme) []Programme {
	slices.SortStableFunc(list, func(a, b Programme) int { return a.Start.Compare(b.Start) })
	// One that stops as it starts is only a marker, and gives way to a real one.
	kept := list[:0]
	for _, p := range list {
		switch last := len(kept) - 1; {
		case last < 0 || !kept[last].Start.Equal(p.Start):
			kept = append(kept, p)
		case kept[last].Stop.Equal(p.Start):
			kept[last] = p
		}
	}
	for i := range kept {
		p := &kept[i]
		open := !p.Stop.After(p.Start)
		switch {
		case i+1 < len(kept) && (open || p.Stop.After(kept[i+1].Start)):
			p.Stop = kept[i+1].Start
		case open:
			p.Stop = p.Start.Add(assumedLength)
		}
	}
	return kept
}

func (s *schedule) find(channel string) []Programme {
	if list, ok := s.byID[channel]; ok {
		return list
	}
	return s.byName[nameKey(channel)]
}

func (s *schedule) at(channel string, t time.Time) (Programme, bool) {
	list := s.find(channel)
	i := sort.Search(len(list), func(i int) bool { return list[i].Stop.After(t) })
	if i == len(list) || list[i].Start.After(t) {
		return Programme{}, false
	}
	return list[i], true
}
