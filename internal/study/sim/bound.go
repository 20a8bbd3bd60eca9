package sim

import (
	"cmp"
	"slices"
	"time"
)

// A reuse is a stretch of a channel that one viewer watches, and then another
// after a gap. All are in seconds.
type reuse struct {
	gap    float64
	from   float64 // when the first viewer starts on it
	length float64
}

// heldBy is the memory that saving the second fetch has taken by time t, in
// seconds of media times seconds. Each moment of media stays for the gap.
func (r reuse) heldBy(t float64) float64 {
	ramp := func(x float64) float64 { return max(x, 0) * max(x, 0) / 2 }
	t = min(t-r.from, r.length+r.gap)
	return ramp(t) - ramp(t-r.length) - ramp(t-r.gap)
}

// instants is how finely bound divides the evening. Memory may be averaged over
// each, which can only lower the bound.
const instants = 2000

// bound is that of so many nodes, if all their memory held media.
func (s Scenario) bound(requests []Request, nodes int) float64 {
	seconds := min(8*float64(s.Memory[0])/float64(s.Bitrate)*float64(nodes), 100*longest.Seconds())
	return bound(requests, time.Duration(seconds*1e9))
}

// bound is the least share of the watched media that the origin must send, if one
// cache with foresight holds so much of it. Media saves a fetch for each gap that
// it is held, so at every instant the memory is best spent on the smallest gaps.
func bound(requests []Request, capacity time.Duration) float64 {
	begin, end, watched := requests[0].Time.Seconds(), 0.0, 0.0
	byChannel := map[string][]Request{}
	for _, r := range requests {
		begin, end = min(begin, r.Time.Seconds()), max(end, (r.Time+r.Duration).Seconds())
		watched += r.Duration.Seconds()
		byChannel[r.Channel] = append(byChannel[r.Channel], r)
	}
	var all []reuse
	for _, viewers := range byChannel {
		all = append(all, reuses(viewers)...)
	}
	slices.SortFunc(all, func(a, b reuse) int {
		return cmp.Or(cmp.Compare(a.gap, b.gap), cmp.Compare(a.from, b.from), cmp.Compare(a.length, b.length))
	})

	instant := (end - begin) / instants
	free := slices.Repeat([]float64{capacity.Seconds() * instant}, instants)
	saved := 0.0
	for _, r := range all {
		if r.gap == 0 {
			saved += r.length
			continue
		}
		before := 0.0
		for i := max(int((r.from-begin)/instant), 0); i < instants && begin+float64(i)*instant < r.from+r.length+r.gap; i++ {
			held := r.heldBy(begin + float64(i+1)*instant)
			taken := min(held-before, free[i])
			free[i], saved, before = free[i]-taken, saved+taken/r.gap, held
		}
	}
	return max(1-saved/watched, 0)
}

// reuses goes through a channel's broadcast time, and pairs each viewer with the
// one who watched the same media last before.
func reuses(viewers []Request) []reuse {
	type edge struct {
		position, shift time.Duration
		joins           bool
	}
	var edges []edge
	for _, r := range viewers {
		edges = append(edges, edge{r.Position, r.shift(), true}, edge{r.Position + r.Duration, r.shift(), false})
	}
	slices.SortStableFunc(edges, func(a, b edge) int { return cmp.Compare(a.position, b.position) })

	// A reader has followed the one before it in the list from some position on.
	type reader struct{ shift, since time.Duration }
	var readers []reader
	var found []reuse
	settle := func(i int, position time.Duration) {
		if i == len(readers) {
			return
		}
		r := &readers[i]
		if i > 0 && position > r.since {
			ahead := readers[i-1].shift
			found = append(found, reuse{(r.shift - ahead).Seconds(), (r.since + ahead).Seconds(), (position - r.since).Seconds()})
		}
		r.since = position
	}
	for _, e := range edges {
		i, _ := slices.BinarySearchFunc(readers, e.shift, func(r reader, shift time.Duration) int { return cmp.Compare(r.shift, shift) })
		settle(i, e.position)
		if e.joins {
			readers = slices.Insert(readers, i, reader{e.shift, e.position})
		} else {
			settle(i+1, e.position)
			readers = slices.Delete(readers, i, i+1)
		}
	}
	return found
}
