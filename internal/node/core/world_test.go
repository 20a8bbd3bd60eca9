package core_test

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

// The tests of this package run cores over real caches in simulated time. Each packet
// holds its number, which counts from the epoch.
const (
	step       = 50 * time.Millisecond
	packetTime = 100 * time.Millisecond
	packetSize = cache.ChunkSize/5 - 100 // so a chunk lasts half a second
	rate       = cache.ChunkSize * 2
)

var epoch = cache.InstantOf(time.Date(2026, time.December, 21, 18, 0, 0, 0, time.UTC))

// A world is some sources, nodes and viewers. It checks the invariants after each step.
type world struct {
	t       *testing.T
	random  *rand.Rand
	now     time.Duration // since the epoch
	sources []*source     // one for each channel
	nodes   []*node
	links   []*link
	viewers []*viewer

	troubled time.Duration // when the last fault was or will be over
	plant    plant
	broken   *violation // the first
	log      slog.Handler
}

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 0)), now: 2 * time.Hour, log: slog.DiscardHandler}
	if *story {
		w.log = slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelDebug, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey {
				return slog.Duration(a.Key, w.now)
			}
			return a
		}})
	}
	t.Cleanup(func() {
		for _, n := range w.nodes {
			n.stop()
		}
	})
	return w
}

func (w *world) note(format string, args ...any) {
	if *story {
		slog.New(w.log).Info(fmt.Sprintf(format, args...))
	}
}

func airTime(packet int) cache.Instant { return epoch.Add(time.Duration(packet) * packetTime) }
func packetAt(t cache.Instant) int     { return int(t.Sub(epoch) / packetTime) }

// onAir returns the number of the newest packet.
func (w *world) onAir() int { return int(w.now / packetTime) }

func (w *world) trouble(length time.Duration) time.Duration {
	w.troubled = max(w.troubled, w.now+length)
	return w.now + length
}

func (w *world) advance() {
	w.now += step
	for i := 0; i < len(w.links); i++ { //nolint:intrange // the loop may add some
		if w.links[i].advance(); i > 1000 {
			w.violate(purpose, "feeds are opened without end")
			return
		}
	}
	for _, n := range w.nodes {
		n.advance()
	}
	for i := 0; i < len(w.viewers); i++ { //nolint:intrange // it may grow
		w.viewers[i].advance()
	}
	w.links = slices.DeleteFunc(w.links, (*link).isOver)
	w.viewers = slices.DeleteFunc(w.viewers, func(v *viewer) bool { return v.gone })
	w.check()
}

// pass lets time go by, in which no invariant may break.
func (w *world) pass(d time.Duration) {
	w.t.Helper()
	for end := w.now + d; w.now < end; {
		if w.advance(); w.broken != nil {
			w.t.Fatal(w.broken)
		}
	}
}

func (w *world) between(least, most time.Duration) time.Duration {
	return least + time.Duration(w.random.Int64N(int64(most-least)))
}

func pick[T any](w *world, from ...T) T { return from[w.random.IntN(len(from))] }
