package suite

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/bench/internal/rig"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/proxy"
)

// CaseWindow is the window that the cases of latency need.
const CaseWindow = 8 * time.Second

// coldShift is where a peer hit and a miss are asked for.
const coldShift = CaseWindow / 2

// Cases times the four ways to be served: by the origin alone, and by a node
// from its cache, from a peer's, and from the origin.
func (s Suite) Cases(ctx context.Context, tcp bool) (cases []measure.Case, err error) {
	err = s.open(ctx, []stream{mpegTS}, func(l *lab) error {
		for _, timed := range []func(context.Context, bool) (measure.Case, error){l.originAlone, l.localHit, l.peerHit, l.miss} {
			c, err := timed(ctx, tcp)
			if err != nil {
				return err
			}
			cases = append(cases, c)
		}
		return nil
	})
	return cases, err
}

func (l *lab) time(ctx context.Context, latency measure.Latency) (measure.Case, error) {
	latency.Samples = l.Samples
	c, err := latency.Run(ctx)
	if c.Failed > 0 {
		l.note(fmt.Sprintf("%s, %s: %d of the samples failed, the first because %s.", l.row.name, c.Name, c.Failed, c.FirstFailure))
	}
	return c, err
}

func (l *lab) originAlone(ctx context.Context, tcp bool) (measure.Case, error) {
	target := measure.Target{Channels: l.origin.Channels[:fewChannels], TCP: tcp, Shift: l.node.Reach()}
	return l.time(ctx, measure.Latency{Name: "origin alone", Target: target})
}

func (l *lab) localHit(ctx context.Context, tcp bool) (measure.Case, error) {
	s, err := l.shifted(ctx, l.node)
	if err != nil {
		return measure.Case{}, err
	}
	s.TCP = tcp
	return l.time(ctx, measure.Latency{Name: "local hit", Target: s.Target})
}

func (l *lab) peerHit(ctx context.Context, tcp bool) (measure.Case, error) {
	defer l.rig.Scope()()
	peer, err := l.rig.Node(ctx, l.origin, rig.NodeSettings{Name: "the peer", Channels: manyChannels, Window: CaseWindow, Clustered: true})
	if err != nil {
		return measure.Case{}, err
	}
	// Under cfs a node keeps no copy of what a peer holds.
	node, err := l.rig.Node(ctx, l.origin, rig.NodeSettings{Name: "tsproxy", Channels: manyChannels, Policy: "cfs", Join: peer})
	if err != nil {
		return measure.Case{}, err
	}
	if err := peer.AwaitWindow(ctx); err != nil {
		return measure.Case{}, err
	}
	if err := node.AwaitPeer(ctx); err != nil {
		return measure.Case{}, err
	}
	c, err := l.cold(ctx, "peer hit", node, tcp)
	if err != nil {
		return c, err
	}
	status, err := node.Status(ctx)
	if err == nil && status.SourceBytes > 0 {
		err = errors.New("not every sample was a peer hit: the node also drew from the origin; try a machine with less else to do")
	}
	return c, err
}

func (l *lab) miss(ctx context.Context, tcp bool) (measure.Case, error) {
	defer l.rig.Scope()()
	node, err := l.rig.Node(ctx, l.origin, rig.NodeSettings{Name: "tsproxy", Channels: manyChannels, Policy: "none"})
	if err != nil {
		return measure.Case{}, err
	}
	return l.cold(ctx, "miss", node, tcp)
}

// cold times requests that the node cannot serve itself. A feed lingers after
// its viewer has gone, so samples take the channels in turn, and each waits
// until the node's status shows that its channel is cold again.
func (l *lab) cold(ctx context.Context, name string, node *rig.Node, tcp bool) (measure.Case, error) {
	names, turn := origin.Names(len(node.Channels)), -1
	next := func(ctx context.Context) (player.Address, error) {
		turn = (turn + 1) % len(names)
		channel := names[turn]
		return node.Channels[turn].Shifted(coldShift), node.Await(ctx, "let go of a channel", 0, func(s proxy.Status) bool {
			return !slices.ContainsFunc(s.Channels, func(c proxy.ChannelStatus) bool { return c.Name == channel && warm(c, time.Now()) })
		})
	}
	return l.time(ctx, measure.Latency{Name: name, Target: measure.Target{TCP: tcp}, Next: next})
}

// warm reports whether a request at the cold shift might find something.
func warm(c proxy.ChannelStatus, now time.Time) bool {
	earliest := now.Add(-coldShift - time.Second)
	return c.Feeds > 0 || slices.ContainsFunc(c.Segments, func(s proxy.SegmentStatus) bool { return s.To.After(earliest) })
}

func (l *lab) upstream(ctx context.Context) error {
	for _, timed := range []func(context.Context, bool) (measure.Case, error){l.peerHit, l.miss} {
		c, err := timed(ctx, false)
		if err != nil {
			return err
		}
		l.add(Figure{Name: "First packet, p50, " + c.Name, Value: c.FirstPacket.P50, Unit: "ms"})
		l.add(Figure{Name: "First packet, p99, " + c.Name, Value: c.FirstPacket.P99, Unit: "ms", unsound: c.Failed > 0}.atMost(10))
	}
	return nil
}

func (l *lab) hit(ctx context.Context) error {
	ours, err := l.localHit(ctx, false)
	if err != nil {
		return err
	}
	if ours.RandomAccess.Count == 0 {
		return errors.New("tsproxy sent no random-access point")
	}
	l.add(Figure{Name: "First packet, p50, tsproxy", Value: ours.FirstPacket.P50, Unit: "ms", unsound: ours.Failed > 0}.atMost(0.5))
	l.add(Figure{Name: "First packet, p99, tsproxy", Value: ours.FirstPacket.P99, Unit: "ms"})
	l.add(Figure{Name: "Random access, p50, tsproxy", Value: ours.RandomAccess.P50, Unit: "ms"})
	rivals, err := l.rivals(ctx)
	if err != nil {
		return err
	}
	for _, rival := range rivals {
		theirs, err := l.time(ctx, measure.Latency{Name: rival.name, Target: rival.Target})
		if err != nil {
			return err
		}
		if theirs.RandomAccess.Count == 0 {
			return fmt.Errorf("%s sent no random-access point", rival.name)
		}
		compare := func(wait string, a, b measure.Spread, target float64) {
			l.add(Figure{Name: wait + ", p50, " + rival.name, Value: b.P50, Unit: "ms"})
			ratio := Figure{Name: wait + ", p50, tsproxy / " + rival.name, Value: a.P50 / b.P50, unsound: ours.Failed+theirs.Failed > 0}
			if rival.name == "MediaMTX" {
				ratio = ratio.atMost(target)
			}
			l.add(ratio)
		}
		compare("First packet", ours.FirstPacket, theirs.FirstPacket, 1.0/5)
		compare("Random access", ours.RandomAccess, theirs.RandomAccess, 1.0/100)
	}
	return nil
}
