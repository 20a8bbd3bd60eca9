package suite

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/bench/internal/rig"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/units"
)

// A cost is a subject's CPU time per packet, in µs.
type cost struct {
	name   string
	rounds []float64
	held   bool // in every round
}

// costs measures the subjects in turn, round after round, so that a change in
// the machine's speed falls on all alike.
func (l *lab) costs(ctx context.Context, subjects ...subject) ([]cost, error) {
	rounds, faulty := make([][]float64, len(subjects)), make([]bool, len(subjects))
	for range l.Rounds {
		for i, s := range subjects {
			trial, err := s.Run(ctx)
			switch {
			case err != nil:
				return nil, err
			case trial.Server == nil:
				return nil, fmt.Errorf("the CPU time of %s cannot be read; that takes Linux, and a process that is still running", s.name)
			case trial.Packets == 0:
				return nil, fmt.Errorf("%s sent no packet", s.name)
			}
			l.remark(s, trial)
			rounds[i], faulty[i] = append(rounds[i], trial.Server.PerPacket), faulty[i] || !trial.Held
		}
	}
	costs := make([]cost, len(subjects))
	for i, s := range subjects {
		costs[i] = cost{s.name, rounds[i], !faulty[i]}
		l.add(Figure{Name: "CPU per packet, " + s.name, Value: median(rounds[i]), Unit: "µs", Rounds: rounds[i]})
	}
	return costs, nil
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// against is the median of each round's ratio, which the machine's drift between
// rounds does not move. It means nothing unless both loads were held.
func (c cost) against(other cost) Figure {
	ratios := make([]float64, len(c.rounds))
	for i := range ratios {
		ratios[i] = c.rounds[i] / other.rounds[i]
	}
	return Figure{Name: "CPU per packet, " + c.name + " / " + other.name, Value: median(ratios), Rounds: ratios, unsound: !c.held || !other.held}
}

func (l *lab) udp(ctx context.Context) error {
	floor, err := l.rig.Floor(ctx)
	if err != nil {
		return err
	}
	return l.compare(ctx, false, map[string]float64{"floor": 1.5, "MediaMTX": 1.0 / 6}, l.live(floor))
}

func (l *lab) tcp(ctx context.Context) error {
	return l.compare(ctx, true, map[string]float64{"MediaMTX": 1.0 / 4})
}

// compare holds tsproxy against its rivals and others, with targets by name.
func (l *lab) compare(ctx context.Context, tcp bool, targets map[string]float64, others ...subject) error {
	tsproxy, err := l.shifted(ctx, l.node)
	if err != nil {
		return err
	}
	rivals, err := l.rivals(ctx)
	if err != nil {
		return err
	}
	subjects := slices.Concat([]subject{tsproxy}, others, rivals)
	for i := range subjects {
		subjects[i].TCP = tcp
	}
	costs, err := l.costs(ctx, subjects...)
	if err != nil {
		return err
	}
	for _, other := range costs[1:] {
		ratio := costs[0].against(other)
		if target, ok := targets[other.name]; ok {
			ratio = ratio.atMost(target)
		}
		l.add(ratio)
	}
	return nil
}

// growth multiplies the viewers, the window and the channels by ten, one at a time.
func (l *lab) growth(ctx context.Context) error {
	long, err := l.shifted(ctx, l.node)
	if err != nil {
		return err
	}
	few, many := long, long
	few.Viewers = max(l.crowd()/10, 1)
	many.Viewers = 10 * few.Viewers
	few.name, many.name = report.Count(few.Viewers, "viewer", "viewers"), report.Int(many.Viewers)+" viewers"
	if err := l.grow(ctx, few, many); err != nil {
		return err
	}

	short, err := l.briefly(ctx, fewChannels)
	if err != nil {
		return err
	}
	short.name, long.name = fmt.Sprint("window of ", units.Duration(l.shortWindow())), fmt.Sprint("window of ", units.Duration(l.Window))
	if err := l.grow(ctx, short, long); err != nil {
		return err
	}

	wide, err := l.briefly(ctx, manyChannels)
	if err != nil {
		return err
	}
	short.name, wide.name = fmt.Sprint(fewChannels, " channels"), fmt.Sprint(manyChannels, " channels")
	return l.grow(ctx, short, wide)
}

func (l *lab) shortWindow() time.Duration { return max(l.Window/10, ShortestWindow) }

// briefly starts a node with the short window, and waits for that to fill.
func (l *lab) briefly(ctx context.Context, channels int) (subject, error) {
	node, err := l.rig.Node(ctx, l.origin, rig.NodeSettings{Name: "tsproxy", Channels: channels, Window: l.shortWindow()})
	if err != nil {
		return subject{}, err
	}
	return l.shifted(ctx, node)
}

func (l *lab) grow(ctx context.Context, small, large subject) error {
	costs, err := l.costs(ctx, small, large)
	if err == nil {
		l.add(costs[1].against(costs[0]).atMost(1.3))
	}
	return err
}
