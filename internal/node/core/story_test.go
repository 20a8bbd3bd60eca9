package core_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/verdict"
)

// alone returns a world of one source and one node. Its invariants are checked as time passes.
func alone(t *testing.T, s source, config nodeConfig) (*world, *source, *channel) {
	w := newWorld(t, 1)
	added := w.addSource(s)
	return w, added, w.addNode(config).channels[0]
}

var withArchive = source{archive: true, declared: core.ArchiveWorks}

// wantSmooth fails unless the viewer has played for so long, and has never had to wait.
func wantSmooth(t *testing.T, v *viewer, length time.Duration) {
	t.Helper()
	if v.gone || v.jumps > 0 || v.longestStall > packetTime || v.packets < int((length-5*time.Second)/packetTime) {
		t.Errorf("%s got %d packets in %s, with %d jumps and a stall of %s; error: %v", v.name, v.packets, length, v.jumps, v.longestStall, v.err)
	}
}

func TestViewersWhoComeOneByOneShareAFeed(t *testing.T) {
	w, s, ch := alone(t, withArchive, nodeConfig{})
	var viewers []*viewer
	for i := range 4 {
		viewers = append(viewers, ch.watch(time.Minute+time.Duration(i)*5*time.Second))
		w.pass(5 * time.Second)
	}
	w.pass(time.Minute)
	for _, v := range viewers {
		wantSmooth(t, v, time.Minute)
	}
	if s.sessions != 1 {
		t.Errorf("the source has played %d times", s.sessions)
	}
}

func TestSegmentsMergeAndOneFeedCloses(t *testing.T) {
	w, s, ch := alone(t, withArchive, nodeConfig{})
	ahead, behind := ch.watch(time.Minute), ch.watch(70*time.Second)
	w.pass(20 * time.Second)
	wantSmooth(t, ahead, 20*time.Second)
	wantSmooth(t, behind, 20*time.Second)
	if segments := ch.store.Segments(); s.sessions != 2 || len(w.links) != 1 || len(segments) != 1 {
		t.Errorf("%d sessions, of which %d are left for %d segments", s.sessions, len(w.links), len(segments))
	}
}

func TestSeekAtASourceThatStartsBetweenKeyFrames(t *testing.T) {
	for _, gop := range []int{5, 30, 80} {
		w, s, ch := alone(t, source{archive: true, exact: true, gop: gop}, nodeConfig{})
		for _, key := range []int{24000, 48000} {
			v := ch.newViewer(core.Caller{})
			v.seek(core.Goal{Anchor: core.Clock, At: airTime(key + s.gop - 1)})
			if w.pass(20 * time.Second); v.first != key {
				t.Errorf("with a GOP of %d it starts at %d, want %d", gop, v.first, key)
			}
		}
	}
}

func TestSeekJustBeforeTheWindowLeavesItAlone(t *testing.T) {
	w, _, ch := alone(t, source{archive: true, exact: true, gop: 20}, nodeConfig{keep: time.Minute})
	w.pass(5 * time.Second)
	tail, live := ch.store.Segments()[0].Tail, w.links[0]
	ch.newViewer(core.Caller{}).seek(core.Goal{Anchor: core.Clock, At: tail.Add(-packetTime)})
	w.pass(10 * time.Second)
	if segments := ch.store.Segments(); live.closed || segments[len(segments)-1].Tail > tail {
		t.Errorf("the live feed is closed: %t; segments %+v", live.closed, segments)
	}
}

// A script stores all, and gives one order to every segment when it has one.
type script struct {
	order func(verdict.Segment) verdict.Order
}

func (*script) Decide(verdict.Request, *verdict.State) verdict.Verdict {
	return verdict.Verdict{Action: verdict.Store, Part: verdict.S}
}

func (p *script) Review(s *verdict.State) (plan verdict.Plan) {
	for _, segment := range s.Segments {
		if p.order != nil {
			o := p.order(segment)
			o.Segment = segment.ID
			plan.Orders = append(plan.Orders, o)
		}
	}
	p.order = nil
	return plan
}

func TestCutAheadOfAViewerLeavesItTheTimeToFindAFeed(t *testing.T) {
	for _, gop := range []int{5, 10, 40} {
		for phase := time.Duration(0); phase < 4*time.Second; phase += 700 * time.Millisecond {
			policy := &script{}
			w, s, ch := alone(t, source{archive: true, gop: gop}, nodeConfig{script: policy})
			ch.watch(time.Minute)
			w.pass(20*time.Second + phase)
			v := ch.watch(75 * time.Second)
			w.pass(phase + time.Second)
			policy.order = func(s verdict.Segment) verdict.Order {
				return verdict.Order{Fate: verdict.Slide, Cuts: []verdict.Span{{From: s.Viewers[0].At, To: s.Viewers[1].At}}}
			}
			w.pass(20 * time.Second)
			if wantSmooth(t, v, 20*time.Second); s.sessions != 2 {
				t.Errorf("the source has played %d times", s.sessions)
			}
		}
	}
}

func TestViewerIsExactWhenItsSegmentIsDropped(t *testing.T) {
	policy := &script{}
	w, s, ch := alone(t, withArchive, nodeConfig{script: policy})
	v := ch.watch(time.Minute)
	w.pass(10 * time.Second)
	policy.order = func(verdict.Segment) verdict.Order { return verdict.Order{Fate: verdict.Drop} }
	if w.pass(10 * time.Second); v.jumps > 0 || v.packets < 180 || s.sessions != 2 {
		t.Errorf("%d packets and %d jumps from %d sessions", v.packets, v.jumps, s.sessions)
	}
}

func TestPauseThatOutlastsTheWindow(t *testing.T) {
	for name, s := range map[string]source{"archive": {archive: true}, "template": {archive: true, byURL: true, declared: core.ArchiveWorks}, "none": {}} {
		w, _, ch := alone(t, s, nodeConfig{maxWindow: 20 * time.Second})
		v := ch.watch(0)
		w.pass(5 * time.Second)
		v.pause()
		w.pass(time.Minute)
		v.resume()
		w.pass(3 * time.Minute) // without an archive at the very limit, and without falling off again
		if want := map[bool]int{false: 1}[s.archive]; v.jumps != want || v.packets < 1800 {
			t.Errorf("%s: %d packets and %d jumps, want %d", name, v.packets, v.jumps, want)
		}
	}
}

func TestOutageOfTheSource(t *testing.T) {
	for _, s := range []source{{archive: true}, {}, {refusal: core.Declined}} {
		for _, keep := range []time.Duration{0, time.Minute} {
			w, s, ch := alone(t, s, nodeConfig{keep: keep})
			v := ch.watch(0)
			w.pass(5 * time.Second)
			s.downUntil = w.trouble(2 * time.Second)
			w.pass(time.Minute)
			if want := map[bool]int{false: 1}[s.archive]; v.jumps != want || v.packets < 550 {
				t.Errorf("%+v, keep %s: %d packets and %d jumps", s, keep, v.packets, v.jumps)
			}
		}
	}
}

func TestLiveIsReopenedForAViewerWhoIsBehind(t *testing.T) {
	w, s, ch := alone(t, source{declared: core.ArchiveNone}, nodeConfig{})
	v := ch.watch(0)
	w.pass(2 * time.Second)
	v.pause()
	w.pass(time.Minute)
	v.resume()
	s.downUntil = w.trouble(time.Second)
	if w.pass(5 * time.Second); s.sessions != 2 {
		t.Errorf("the source has played %d times", s.sessions)
	}
}

func TestHoleInTheArchiveIsSkipped(t *testing.T) {
	for _, size := range []int{10, 100, 400} {
		w, s, ch := alone(t, source{archive: true}, nodeConfig{})
		s.hole = [2]int{w.onAir() - 1000, w.onAir() - 1000 + size}
		v := ch.watch(110 * time.Second)
		w.pass(time.Minute)
		if skipped := v.last - v.first + 1 - v.packets; v.jumps > 1 || skipped < size || skipped > size+60 || v.longestStall > 12*time.Second {
			t.Errorf("a hole of %d: %d packets skipped in %d jumps, after %s", size, skipped, v.jumps, v.longestStall)
		}
	}
}

func TestFailingArchiveIsCounted(t *testing.T) {
	w, _, ch := alone(t, source{declared: core.ArchiveWorks}, nodeConfig{})
	v := ch.watch(time.Hour)
	w.pass(10 * time.Second)
	if failures := ch.node.steward.Counts.ArchiveFailures.Load(); failures != 1 || w.onAir()-v.last > 20 {
		t.Errorf("%d failures, and the viewer is %d packets behind live", failures, w.onAir()-v.last)
	}
}

func TestFeedWithAKnownEndIsReplacedBeforeIt(t *testing.T) {
	byURL := source{archive: true, byURL: true, declared: core.ArchiveWorks, answers: 300 * time.Millisecond}
	for name, c := range map[string]struct {
		source
		shift time.Duration
	}{
		"live":         {source{lasts: 30 * time.Second, answers: 300 * time.Millisecond}, 0},
		"far behind":   {byURL, 45 * time.Second},
		"close behind": {byURL, 8 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			w, s, ch := alone(t, c.source, nodeConfig{policy: "none"})
			v := ch.watch(c.shift)
			w.pass(3 * time.Minute)
			if wantSmooth(t, v, 3*time.Minute); s.sessions < 2 || s.sessions > 8 {
				t.Errorf("the source has played %d times", s.sessions)
			}
		})
	}
}

func TestStepOfTheSystemClockHarmsNoViewer(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for _, by := range []time.Duration{time.Second, -time.Second, time.Hour, -time.Hour, 20 * year, -50 * year} {
		for name, s := range map[string]source{"timed": withArchive, "untimed": {untimed: true}} {
			t.Run(fmt.Sprint(name, by), func(t *testing.T) {
				w, s, ch := alone(t, s, nodeConfig{keep: time.Minute})
				w.pass(time.Minute)
				live, shifted := ch.watch(0), ch.watch(30*time.Second)
				w.pass(10 * time.Second)
				ch.node.offset = by
				w.pass(10 * time.Second)
				later := ch.watch(40 * time.Second)
				w.pass(time.Minute)
				wantSmooth(t, live, 80*time.Second)
				wantSmooth(t, shifted, 80*time.Second)
				wantSmooth(t, later, time.Minute)
				if behind := w.onAir() - later.last; behind < 400 || behind > 415 || s.sessions != 1 {
					t.Errorf("a shift of 40 s is %d packets behind, after %d sessions", behind, s.sessions)
				}
				// Times that are the node's own follow its clock.
				want := ch.node.clock().Wall
				if !s.untimed {
					want = airTime(w.onAir())
				}
				if off := ch.core.Status(ch.node.clock()).Live.Sub(want); off.Abs() > 2*packetTime {
					t.Errorf("live is %s off", off)
				}
			})
		}
	}
}

func TestSourceThatComesBackWithAnEarlierClock(t *testing.T) {
	w, s, ch := alone(t, source{declared: core.ArchiveNone}, nodeConfig{})
	v := ch.watch(0)
	w.pass(5 * time.Second)
	s.clock, s.downUntil = -time.Hour, w.trouble(time.Second)
	if w.pass(30 * time.Second); v.jumps != 1 || w.onAir()-v.last > 20 {
		t.Errorf("after %d jumps it is %d packets behind", v.jumps, w.onAir()-v.last)
	}
}

func TestSlowSourceIsReportedInTimeAndFetchedInTheEnd(t *testing.T) {
	w, _, ch := alone(t, source{answers: 7 * time.Second}, nodeConfig{keep: time.Minute})
	w.trouble(time.Minute)
	first := ch.watch(0)
	if w.pass(core.Patience + time.Second); !errors.Is(first.err, core.ErrNoAnswer) {
		t.Errorf("the first viewer gets %v", first.err)
	}
	w.pass(10 * time.Second)
	second := ch.watch(0)
	w.pass(10 * time.Second)
	wantSmooth(t, second, 10*time.Second)
}

func TestEgressIsLimitedAndGivenBack(t *testing.T) {
	w, _, ch := alone(t, withArchive, nodeConfig{})
	first := ch.watch(0)
	w.pass(3 * time.Second)
	ch.node.steward.SetLimits(10, 2.5*8*rate)
	second, third := ch.watch(0), ch.watch(0)
	if second.err != nil || !errors.Is(third.err, core.ErrEgress) {
		t.Fatalf("the second viewer gets %v, and the third %v", second.err, third.err)
	}
	first.pause()
	if third.seek(core.Goal{}); third.err != nil {
		t.Errorf("after a pause it gets %v", third.err)
	}
}

func TestFeedIsReadAsSeldomAsItsNearestViewerAllows(t *testing.T) {
	w, _, ch := alone(t, withArchive, nodeConfig{})
	v := ch.watch(time.Minute)
	w.pass(3 * time.Second)
	feed := w.links[0]
	near := feed.ReadEvery
	v.pause()
	if w.pass(2 * time.Second); near > 3*core.Beat || feed.ReadEvery != 10*core.Beat {
		t.Errorf("it is read every %s for a viewer at its head, and every %s for none", near, feed.ReadEvery)
	}
}
