package sim

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/demandcsv"
)

func (n *node) used() (bytes int64) {
	for _, ch := range n.active {
		for _, r := range ch.store.runs {
			bytes += ch.store.bytes(r)
		}
	}
	return bytes
}

// skipped returns what the feeds have brought during the reviews that a stride leaves
// out. Those would have made room for it, as the next will.
func (n *node) skipped() int64 {
	left := min(n.now-n.reviewed, n.Stride) - time.Second
	return int64(max(left, 0).Seconds() * float64(demandcsv.Rate(int64(n.fetched.bitrate))))
}

// evict does what a real cache has done since the last review: it drops what is not
// needed, and then the chunks that were stored first. A real cache would go on to
// take chunks from under viewers. Here a node with so little memory goes over it.
func (n *node) evict() {
	over := n.used() - int64(n.Memory[0]) - n.skipped()
	for _, ch := range n.active {
		for _, r := range ch.store.runs {
			if over > 0 && r.need > 0 && r.need < n.head(r).Sub(r.tail) {
				over -= ch.store.free(r, n.head(r).Add(-r.need), over)
			}
		}
	}
	for over > 0 {
		var victim *run
		var owner *store
		for _, ch := range n.active {
			for _, r := range ch.store.runs {
				if (victim == nil || r.tail.Add(r.late) < victim.tail.Add(victim.late)) && ch.store.unwatched(r) > r.tail {
					victim, owner = r, ch.store
				}
			}
		}
		if victim == nil {
			break
		}
		over -= owner.free(victim, n.head(victim), over)
	}
	n.peak = max(n.peak, int64(n.Memory[0])+over)
}

// unwatched returns the start of the run's first chunk that has a viewer, or its last.
func (s *store) unwatched(r *run) cache.Instant {
	if len(r.cursors) > 0 {
		return s.chunkBefore(r, r.cursors[0].at())
	}
	return s.chunkBefore(r, s.head(r))
}

// free drops a run's unwatched chunks before some time, until it has freed so many bytes.
func (s *store) free(r *run, before cache.Instant, wanted int64) (freed int64) {
	enough := r.tail.Add(time.Duration((wanted+s.chunk-1)/s.chunk) * s.chunkTime)
	tail := min(s.chunkBefore(r, before), s.unwatched(r), enough)
	freed = int64(tail.Sub(r.tail)/s.chunkTime) * s.chunk
	s.setTail(r, tail)
	return freed
}
