package replay

import (
	"maps"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/study/sim"
)

// A guide has, for each channel, the starts of the programmes that requests name.
// As in the simulator, a programme lasts until the next of them.
type guide map[string][]time.Time

func newGuide(requests []sim.Request, zero time.Time) guide {
	g := guide{}
	for _, r := range requests {
		g[r.Channel] = append(g[r.Channel], zero.Add(r.Programme))
	}
	for channel, starts := range g {
		slices.SortFunc(starts, time.Time.Compare)
		g[channel] = slices.CompactFunc(starts, time.Time.Equal)
	}
	return g
}

func (g guide) channels() []string { return slices.Sorted(maps.Keys(g)) }

// At counts what aired before the first programme as part of it.
func (g guide) At(channel string, t time.Time) (epg.Programme, bool) {
	starts := g[channel]
	if len(starts) == 0 {
		return epg.Programme{}, false
	}
	next, _ := slices.BinarySearchFunc(starts, t.Add(1), time.Time.Compare)
	next = max(next, 1)
	p := epg.Programme{Start: starts[next-1], Stop: starts[next-1].AddDate(100, 0, 0)}
	if next < len(starts) {
		p.Stop = starts[next]
	}
	return p, true
}
