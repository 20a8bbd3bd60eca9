package core_test

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
)

var (
	seeds = flag.Uint64("seeds", 24, "how many worlds TestFaults plays")
	seed  = flag.Uint64("seed", 1, "the first of them")
	story = flag.Bool("story", false, "log all that happens")
)

// TestFaults plays random worlds, each for a quarter of an hour.
func TestFaults(t *testing.T) {
	for i := range *seeds {
		seed := *seed + i
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			if w := play(t, seed, sound); w.broken != nil {
				t.Errorf("%s\n%s\nreplay it with: go test ./internal/node/core -run Faults -seed %d -seeds 1 -story", w.broken, w.describe(), seed)
			}
		})
	}
}

func TestRareWorlds(t *testing.T) {
	for seed, what := range map[uint64]string{
		173: "two peers time one packet differently", 328: "a parent's clock is set during an outage",
		460: "two nodes lose the source together", 488: "the same, with an archive by URL",
	} {
		if w := play(t, seed, sound); w.broken != nil {
			t.Errorf("seed %d, where %s: %s", seed, what, w.broken)
		}
	}
}

func TestASeedReplaysTheSameWorld(t *testing.T) {
	outcome := func(seed uint64) string {
		w := play(t, seed, sound)
		return fmt.Sprint(w.sources[0].sessions, w.random.Uint64())
	}
	if first, again, other := outcome(3), outcome(3), outcome(4); first != again || first == other {
		t.Errorf("%s and %s from one seed, %s from another", first, again, other)
	}
}

func play(t *testing.T, seed uint64, planted plant) *world {
	w := newWorld(t, seed)
	w.plant = planted
	w.populate()
	for end := w.now + 15*time.Minute; w.now < end && w.broken == nil; w.advance() {
		if w.random.IntN(int(2*time.Second/step)) == 0 {
			w.useRemote()
		}
		if w.random.IntN(int(time.Minute/step)) == 0 {
			w.breakSomething()
		}
	}
	// In the end everything must close by itself.
	for _, v := range w.people() {
		if w.broken == nil {
			v.leave()
		}
	}
	for end := max(w.now, w.troubled) + time.Minute; w.now < end && w.broken == nil; {
		w.advance()
	}
	if w.broken == nil && len(w.links) > 0 && !slices.ContainsFunc(w.nodes, func(n *node) bool { return n.keep > 0 }) {
		w.violate(purpose, "%d feeds outlast the last viewer", len(w.links))
	}
	return w
}

func (w *world) populate() {
	for range 1 + w.random.IntN(2) {
		s := source{gop: pick(w, 5, 10, 10, 20, 40), archive: w.random.IntN(4) > 0, answers: pick(w, 0, 0, 100*time.Millisecond, 400*time.Millisecond)}
		// With long GOPs, the key frame before a time takes longer to find than a child waits.
		s.exact, s.untimed = w.random.IntN(4) == 0 && s.gop <= 20, w.random.IntN(3) == 0
		if s.byURL = s.archive && w.random.IntN(4) == 0; s.byURL || s.archive && w.random.IntN(2) == 0 {
			s.declared = core.ArchiveWorks
		}
		w.addSource(s)
	}
	config := nodeConfig{
		policy: pick(w, "cfe", "cfe", "cfe", "cfs", "cfa", "gap", "fixed", "none"), memory: pick(w, 60*time.Second, 2*time.Minute, 6*time.Minute),
		maxWindow: pick(w, time.Minute, time.Hour), keep: pick(w, 0, 0, 0, 15*time.Second),
	}
	if w.random.IntN(4) == 0 {
		config.parent = w.addNode(config)
	}
	nodes := pick(w, 1, 2, 3, 3, 4)
	config.clustered = nodes > 1
	for range nodes {
		config.standby = config.keep > 0 && w.random.IntN(4) == 0
		n := w.addNode(config)
		n.offset = pick(w, 0, 0, w.between(-300*time.Millisecond, 300*time.Millisecond))
	}
}

func (w *world) describe() (text string) {
	for _, s := range w.sources {
		text += fmt.Sprintf("%+v\n", *s)
	}
	return text + fmt.Sprintf("%d nodes like %+v; the last fault was over at %s", len(w.nodes), w.nodes[len(w.nodes)-1].nodeConfig, w.troubled)
}

func (w *world) people() []*viewer {
	return slices.DeleteFunc(slices.Clone(w.viewers), func(v *viewer) bool { return v.client != nil || v.gone })
}

func (w *world) useRemote() {
	const mostPeople = 12
	people := w.people()
	if w.random.IntN(mostPeople) >= len(people) && w.random.IntN(2) == 0 {
		if n := pick(w, w.nodes...); n.cache != nil {
			pick(w, n.channels...).newViewer(core.Caller{}).seek(w.goal())
		}
		return
	}
	if len(people) == 0 {
		return
	}
	switch v, action := pick(w, people...), w.random.IntN(10); {
	case action == 0:
		v.leave()
	case v.asked != 0, action > 4:
	case !v.playing:
		v.resume()
	case action == 1:
		v.pause()
	case action == 2:
		v.seek(core.Goal{Anchor: core.Clock, At: v.cursor.Position().At, Offset: w.between(-30*time.Second, 30*time.Second)})
	case action == 3:
		v.seek(w.goal())
	}
}

func (w *world) goal() core.Goal {
	return pick(w,
		core.Goal{}, core.Goal{Anchor: core.Programme},
		core.Goal{Offset: -w.between(0, 20*time.Second)}, core.Goal{Offset: -w.between(0, 5*time.Minute)},
	)
}

func (w *world) breakSomething() {
	n, s, length := pick(w, w.nodes...), pick(w, w.sources...), pick(w, w.between(0, 3*time.Second), w.between(0, 30*time.Second))
	switch w.random.IntN(7) {
	case 0:
		w.note("%s is down for %s", s.name, length)
		s.downUntil = w.trouble(length)
	case 1:
		w.note("%s stalls for %s", s.name, length)
		s.stalledUntil = w.trouble(length)
	case 2:
		w.note("%s is killed for %s", n.name, length)
		n.stop()
		n.backAt = w.trouble(length)
	case 3:
		w.note("%s is cut off for %s", n.name, length)
		n.cutOff = w.trouble(length)
	case 4:
		w.note("%s loses power for %s", n.name, length)
		n.stop()
		n.backAt = w.trouble(length)
		n.cutOff = n.backAt
	case 5:
		n.offset = w.between(-time.Second, time.Second)
		w.note("the clock of %s is set %s off", n.name, n.offset)
		w.trouble(0)
	case 6:
		if n.cache != nil {
			n.channels[s.index].evict()
		}
	}
}

// evict takes the oldest part of a segment, whoever stands in it.
func (ch *channel) evict() {
	w := ch.node.world
	if segments := ch.store.Segments(); len(segments) > 0 {
		s := pick(w, segments...)
		to := s.Tail.Add(w.between(0, s.Head.Sub(s.Tail)+1))
		w.note("%s evicts %s from %s to %s", ch.node.name, ch.source.name, s.Tail.Sub(epoch), to.Sub(epoch))
		ch.store.Trim(s.ID, to, to)
	}
}

// A plant is a fault put in on purpose, to show that the invariants catch it.
type plant string

const (
	sound           plant = ""
	forgetsToHangUp plant = "a feed that the core has closed stays open"
	neverSplices    plant = "segments are never spliced"
	seeksLate       plant = "seeks land on the key frame after the time asked"
	jumpsBack       plant = "a jump goes backwards"
	trustsPeers     plant = "peers are taken for viewers, and their silence goes unnoticed"
	neverTrims      plant = "windows are never trimmed"
)

func TestPlantedFaultsAreCaught(t *testing.T) {
	for planted, want := range map[plant]invariant{
		forgetsToHangUp: purpose, neverSplices: progress, seeksLate: exactness, jumpsBack: exactness, neverTrims: memory,
		trustsPeers: noCircle,
	} {
		t.Run(string(planted), func(t *testing.T) {
			for seed := uint64(1); seed <= 100; seed++ {
				if w := play(t, seed, planted); w.broken != nil && w.broken.invariant == want {
					return
				}
			}
			t.Errorf("no world breaks the invariant that %s", want)
		})
	}
}

func (p plant) store(ch *cache.Channel) core.Store {
	return plantedStore{core.CacheStore{Channel: ch}, p}
}

type plantedStore struct {
	core.CacheStore
	plant plant
}

func (s plantedStore) Splice() []cache.Merge {
	if s.plant == neverSplices {
		return nil
	}
	return s.CacheStore.Splice()
}

func (s plantedStore) Seek(id cache.SegmentID, t cache.Instant) core.Cursor {
	if s.plant == seeksLate {
		t = max(t, t.Add(time.Second))
	}
	c := s.CacheStore.Seek(id, t)
	if c != nil && s.plant == jumpsBack {
		return backwardCursor{c.(*cache.Cursor)}
	}
	return c
}

func (s plantedStore) Trim(id cache.SegmentID, t, limit cache.Instant) {
	if s.plant != neverTrims {
		s.CacheStore.Trim(id, t, limit)
	}
}

type backwardCursor struct{ *cache.Cursor }

func (c backwardCursor) Jump(cache.Instant) bool { return c.Cursor.Jump(0) }
