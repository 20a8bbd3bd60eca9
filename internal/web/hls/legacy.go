package hls

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

// A Legacy is how an Audience has numbered its segments. With it, one in another process
// goes on with the same playlists.
type Legacy struct {
	Step       time.Duration // zero if there is no playlist
	Base, Next int64
	Broken     bool
	Entries    []EntryLegacy
}

// An EntryLegacy is that of one segment.
type EntryLegacy struct {
	Cell       int64
	Start, End cache.Instant
	Breaks     int
}

// Legacy returns the audience's as it is now.
func (a *Audience) Legacy() (l Legacy) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if x := a.index; x != nil {
		l = Legacy{Step: x.step(), Base: x.base, Next: x.next, Broken: x.broken}
		for _, e := range x.entries {
			l.Entries = append(l.Entries, EntryLegacy{e.cell, e.start, e.end, e.breaks})
		}
	}
	return l
}

// Inherit is for an audience that has had no request yet.
func (a *Audience) Inherit(l Legacy) {
	if l.Step == 0 {
		return
	}
	x := &index{grid: grid(l.Step), store: a.store, base: l.Base, next: l.Next, broken: l.Broken}
	for _, e := range l.Entries {
		x.entries = append(x.entries, entry{e.Cell, e.Start, e.End, e.Breaks})
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.index, a.heirSince = x, time.Now()
}
