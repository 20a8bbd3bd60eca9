package suite

import (
	"context"
	"errors"
	"fmt"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/bench/internal/rig"
	"github.com/tsproxy/tsproxy/bench/internal/usage"
	"github.com/tsproxy/tsproxy/bench/internal/yardstick"
)

// feeds measures what it costs to keep channels that nobody watches.
func (l *lab) feeds(ctx context.Context) error {
	for _, transport := range []string{"tcp", "udp"} {
		if err := l.feedsOver(ctx, transport); err != nil {
			return err
		}
	}
	return nil
}

func (l *lab) feedsOver(ctx context.Context, transport string) error {
	defer l.rig.Scope()()
	node, err := l.rig.Node(ctx, l.origin, rig.NodeSettings{Name: "tsproxy", Channels: manyChannels, Transport: transport, Window: ShortestWindow})
	if err != nil {
		return err
	}
	if err := node.AwaitWindow(ctx); err != nil {
		return err
	}
	figure := Figure{Name: fmt.Sprintf("CPU per packet taken in, %d channels over %s", manyChannels, transport), Unit: "µs"}
	for range l.Rounds {
		cost, err := l.intake(ctx, node)
		if err != nil {
			return err
		}
		figure.Rounds = append(figure.Rounds, cost)
	}
	figure.Value = median(figure.Rounds)
	l.add(figure)
	return nil
}

// intake returns the node's CPU time for each packet from its sources, in µs.
func (l *lab) intake(ctx context.Context, node *rig.Node) (float64, error) {
	before, err1 := node.Status(ctx)
	from, err2 := usage.Of(node.PID)
	err3 := measure.Sleep(ctx, l.Duration)
	to, err4 := usage.Of(node.PID)
	after, err5 := node.Status(ctx)
	if err := errors.Join(err1, err2, err3, err4, err5); err != nil {
		return 0, err
	}
	if lost := after.LostPackets - before.LostPackets; lost > 0 {
		l.note(fmt.Sprintf("%s: %d packets were lost on the way from the origin.", l.row.name, lost))
	}
	packets := (after.SourceBytes - before.SourceBytes) / yardstick.PayloadSize
	if packets == 0 {
		return 0, errors.New("tsproxy took in no packet")
	}
	return float64((to.CPU - from.CPU).Microseconds()) / float64(packets), nil
}
