package core_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/core"
)

// cluster returns a world of one source, and nodes that have found each other.
func cluster(t *testing.T, s source, configs ...nodeConfig) (*world, *source) {
	w := newWorld(t, 1)
	added := w.addSource(s)
	for _, config := range configs {
		config.clustered = true
		w.addNode(config)
	}
	w.pass(3 * time.Second)
	return w, added
}

// streams returns the feeds that come from a source.
func (w *world) streams() (links []*link) {
	for _, l := range w.links {
		if l.sender == nil && !l.closed {
			links = append(links, l)
		}
	}
	return links
}

func (w *world) wantStreams(want int) {
	w.t.Helper()
	if got := len(w.streams()); got != want {
		w.t.Fatalf("the cluster draws %d streams, want %d", got, want)
	}
}

func (w *world) kill(n *node) {
	n.stop()
	n.backAt = w.trouble(time.Hour)
}

func (w *world) watchEverywhere(shift time.Duration) (viewers []*viewer) {
	for _, n := range w.nodes {
		viewers = append(viewers, n.channels[0].watch(shift))
	}
	return viewers
}

func TestShiftedViewersDoNotNoticeTheHoldersDeath(t *testing.T) {
	for _, gop := range []int{5, 10, 40} {
		for phase := time.Duration(0); phase < 4*time.Second; phase += 700 * time.Millisecond {
			t.Run(fmt.Sprint(gop, phase), func(t *testing.T) {
				w, _ := cluster(t, source{archive: true, gop: gop, answers: 100 * time.Millisecond}, nodeConfig{}, nodeConfig{}, nodeConfig{})
				viewers := w.watchEverywhere(time.Minute)
				w.pass(30*time.Second + phase)
				w.wantStreams(1)
				w.kill(w.streams()[0].channel.node)
				w.pass(40 * time.Second)
				for _, v := range viewers {
					if !v.gone {
						wantSmooth(t, v, 70*time.Second)
					}
				}
				w.wantStreams(1)
			})
		}
	}
}

func TestLiveViewersWaitAGOPAtMostAndAreLedBackToLive(t *testing.T) {
	for phase := time.Duration(0); phase < 2*time.Second; phase += 300 * time.Millisecond {
		w, _ := cluster(t, source{archive: true, gop: 20}, nodeConfig{}, nodeConfig{})
		viewers := w.watchEverywhere(0)
		w.pass(10*time.Second + phase)
		w.kill(w.streams()[0].channel.node)
		w.pass(20 * time.Second)
		for _, v := range viewers {
			if !v.gone && (v.jumps > 0 || v.longestStall > 2200*time.Millisecond) {
				t.Errorf("%s had %d jumps and a stall of %s", v.name, v.jumps, v.longestStall)
			}
		}
		if w.wantStreams(1); w.streams()[0].lag > 0 {
			t.Errorf("the feed stays %d packets behind live", w.streams()[0].lag)
		}
	}
}

func TestKeepOnSeveralNodesTakesOneStream(t *testing.T) {
	for name, s := range map[string]source{"archive": withArchive, "none": {untimed: true}} {
		t.Run(name, func(t *testing.T) {
			keeps := nodeConfig{keep: time.Minute}
			w, _ := cluster(t, s, keeps, keeps, keeps)
			w.pass(40 * time.Second)
			w.wantStreams(1)
			for _, n := range w.nodes {
				if held := n.channels[0].store.Segments(); len(held) != 1 || held[0].Head.Sub(held[0].Tail) < 42*time.Second {
					t.Errorf("%s holds %+v", n.name, held)
				}
			}
			w.kill(w.streams()[0].channel.node)
			w.pass(20 * time.Second)
			w.wantStreams(1)
		})
	}
}

func TestStandbyTakesOverAtOnce(t *testing.T) {
	for standby := range 3 {
		configs := []nodeConfig{{keep: time.Minute}, {keep: time.Minute}, {keep: time.Minute}}
		configs[standby].standby = true
		w, _ := cluster(t, source{gop: 40}, configs...)
		w.pass(20 * time.Second)
		w.wantStreams(2)
		viewers := w.watchEverywhere(0)
		w.pass(10 * time.Second)
		for _, l := range w.streams() {
			if n := l.channel.node; !n.standby {
				w.kill(n)
			}
		}
		w.pass(20 * time.Second)
		for _, v := range viewers {
			if !v.gone && (v.jumps > 0 || v.longestStall > 200*time.Millisecond) {
				t.Errorf("%s had %d jumps and a stall of %s", v.name, v.jumps, v.longestStall)
			}
		}
		w.wantStreams(2)
	}
}

func TestPeerWhoseSourceStallsIsNotLeft(t *testing.T) {
	w, s := cluster(t, withArchive, nodeConfig{}, nodeConfig{})
	w.watchEverywhere(0)
	w.pass(10 * time.Second)
	s.stalledUntil = w.trouble(4 * core.PeerPatience)
	if w.pass(10 * time.Second); s.asked != 1 {
		t.Errorf("the source has been asked %d times", s.asked)
	}
}

func TestNoNodeStaysFailingAfterAnOutage(t *testing.T) {
	keeps := nodeConfig{keep: time.Minute}
	w, s := cluster(t, withArchive, keeps, keeps, keeps)
	w.pass(20 * time.Second)
	s.downUntil = w.trouble(20 * time.Second)
	w.pass(2 * time.Minute)
	w.wantStreams(1)
	for _, n := range w.nodes {
		if err := n.channels[0].core.Status(n.clock()).Failure; err != nil {
			t.Errorf("%s still has the failure: %v", n.name, err)
		}
	}
}

func TestWindingReachesWhatPeersHold(t *testing.T) {
	w, _ := cluster(t, source{declared: core.ArchiveNone}, nodeConfig{keep: time.Minute, maxWindow: time.Minute}, nodeConfig{})
	w.pass(2 * time.Minute)
	n := w.nodes[1]
	v := n.channels[0].watch(0)
	w.pass(time.Second)
	oldest, live := v.core.Reach(n.clock())
	if depth := live.Sub(oldest); depth < 55*time.Second || depth > time.Minute+5*time.Second {
		t.Errorf("it can wind in %s", depth)
	}
	nobody := func(string) bool { return false }
	if g, err := v.core.Glimpse(n.clock(), oldest.Add(time.Second), nobody); err != nil || g.Peer != w.nodes[0].name {
		t.Errorf("within the peer's window it gets %+v, %v", g, err)
	}
	if _, err := v.core.Glimpse(n.clock(), oldest.Add(-time.Minute), nobody); !errors.Is(err, core.ErrNoSource) {
		t.Errorf("before it, it gets %v", err)
	}
	if next := v.core.NextHeld(n.clock(), oldest.Add(-time.Minute), true); next != oldest {
		t.Errorf("the next that is held lies %s from the oldest", next.Sub(oldest))
	}
}
