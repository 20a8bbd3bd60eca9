package daemon

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/epg"
)

// guideTimeout is how long a start or a reload waits for guides from URLs.
const guideTimeout = 10 * time.Second

type guide struct {
	*epg.XMLTV
	location string
}

// guides are asked in turn, and the first that has a programme gives it.
type guides []guide

func (all guides) At(channel string, t time.Time) (epg.Programme, bool) {
	for _, g := range all {
		if p, found := g.At(channel, t); found {
			return p, true
		}
	}
	return epg.Programme{}, false
}

// End returns when the first of them ends, and false if there are none.
func (all guides) End() (end time.Time, exists bool) {
	ends := map[string]time.Time{}
	for _, g := range all {
		if e, seen := ends[g.location]; !seen || g.End().After(e) {
			ends[g.location] = g.End()
		}
	}
	for _, e := range ends {
		if !exists || e.Before(end) {
			end, exists = e, true
		}
	}
	return end, exists
}

// replace opens the guides at locations, and closes the old ones. Television
// matters more than its guide, so one that cannot be read is only logged. It
// keeps trying, and the guide that it was to replace answers behind it.
func (all guides) replace(ctx context.Context, locations []string, optionsOf func(location string) epg.Options) guides {
	ctx, cancel := context.WithTimeout(ctx, guideTimeout)
	defer cancel()
	next, failures := make(guides, len(locations)), make([]error, len(locations))
	var opening sync.WaitGroup
	for i, location := range locations {
		next[i].location = location
		opening.Go(func() { next[i].XMLTV, failures[i] = epg.Open(ctx, location, optionsOf(location)) })
	}
	opening.Wait()
	all.close() // they still answer

	var failed []string
	for i, err := range failures {
		if err != nil {
			optionsOf(locations[i]).Logger.Warn("cannot read the guide", "error", err)
			failed = append(failed, locations[i])
		}
	}
	for _, old := range all {
		// Which new location stands for one that is gone cannot be told.
		if failed != nil && (slices.Contains(failed, old.location) || !slices.Contains(locations, old.location)) {
			next = append(next, old)
		}
	}
	return next
}

func (all guides) close() {
	for _, g := range all {
		g.Close()
	}
}
