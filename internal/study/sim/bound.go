package sim

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/units"
)

// A reuse is a stretch of a channel that one viewer watches, and then another
// after a gap. Times are in seconds.
type reuse struct {
	gap    float64
	from   float64 // when the first viewer starts on it
	length float64
	rate   float64 // of the channel, in bytes a second
}

// heldBy is the memory that saving the second fetch has taken by time t, in
// seconds of media times seconds. Each moment of media stays for the gap.
func (r reuse) heldBy(t float64) float64 {
	ramp := func(x float64) float64 { return max(x, 0) * max(x, 0) / 2 }
	t = min(t-r.from, r.length+r.gap)
	return ramp(t) - ramp(t-r.length) - ramp(t-r.gap)
}

// instants is how finely a bound divides the evening. Memory may be averaged over
// each, which can only lower the bound.
const instants = 2000

// A Bound is the least share of the watched media that the origin must send, if one
// cache with foresight has so much memory. Media saves a fetch for each gap that
// it is held, so at every instant the memory is best spent on the smallest gaps.
type Bound struct {
	reuses     []reuse // by gap
	begin, end float64
	watched    float64 // in bytes, as is all
	all        float64
	instants   int
}

// NewBound returns a quick one, for guessing with. It lies a little below that of a Run.
func (s Scenario) NewBound(requests []Request) *Bound { return s.newBound(requests, instants/10) }

func (s Scenario) newBound(requests []Request, instants int) *Bound {
	b := &Bound{begin: requests[0].Time.Seconds(), instants: instants}
	byChannel := map[string][]Request{}
	for _, r := range requests {
		b.begin, b.end = min(b.begin, r.Time.Seconds()), max(b.end, (r.Time+r.Duration).Seconds())
		byChannel[r.Channel] = append(byChannel[r.Channel], r)
	}
	channel := s.channelFinder()
	for _, name := range slices.Sorted(maps.Keys(byChannel)) {
		viewers, rate := byChannel[name], float64(channel(name).Bitrate)/8
		for _, r := range reuses(viewers) {
			r.rate = rate
			b.reuses = append(b.reuses, r)
		}
		var watched, furthest time.Duration
		for _, r := range viewers {
			b.watched += rate * r.Duration.Seconds()
			watched, furthest = min(watched+r.Duration, longest), max(furthest, r.shift())
		}
		b.all += rate * (min(watched, furthest) + time.Minute).Seconds()
	}
	slices.SortFunc(b.reuses, func(a, b reuse) int {
		return cmp.Or(cmp.Compare(a.gap, b.gap), cmp.Compare(a.from, b.from), cmp.Compare(a.length, b.length))
	})
	return b
}

// Everything returns a memory that holds each channel as far back as anybody watches it.
func (b *Bound) Everything() units.Bytes { return units.Bytes(b.all) }

// At returns the bound for the memory of all nodes together, if all of it held media.
func (b *Bound) At(memory units.Bytes) float64 {
	instant := (b.end - b.begin) / float64(b.instants)
	free := slices.Repeat([]float64{float64(memory) * instant}, b.instants)
	saved := 0.0
	for _, r := range b.reuses {
		if r.gap == 0 {
			saved += r.rate * r.length
			continue
		}
		before := 0.0
		for i := max(int((r.from-b.begin)/instant), 0); i < b.instants && b.begin+float64(i)*instant < r.from+r.length+r.gap; i++ {
			held := r.rate * r.heldBy(b.begin+float64(i+1)*instant)
			taken := min(held-before, free[i])
			free[i], saved, before = free[i]-taken, saved+taken/r.gap, held
		}
	}
	return max(1-saved/b.watched, 0)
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
			found = append(found, reuse{(r.shift - ahead).Seconds(), (r.since + ahead).Seconds(), (position - r.since).Seconds(), 0})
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
