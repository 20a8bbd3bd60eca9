package suite

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/bench/internal/rig"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/units"
)

// A cost is a subject's CPU time per packet, in µs.
type cost struct {
	name   string
	rounds []float64
	sound  bool // in every round
}

// costs measures the subjects in turn, round after round, so that a change in
// the machine's speed falls on all alike. The names of its figures end in a suffix.
func (l *lab) costs(ctx context.Context, suffix string, subjects ...subject) ([]cost, error) {
	trials := make([][]measure.Trial, len(subjects))
	for range l.Rounds {
		for i, s := range subjects {
			trial, err := l.trial(ctx, s)
			switch {
			case err != nil:
				return nil, err
			case trial.Server == nil:
				return nil, fmt.Errorf("the CPU time of %s cannot be read; that takes Linux, and a process that is still running", s.name)
			case trial.Packets == 0:
				return nil, fmt.Errorf("%s sent no packet", s.name)
			}
			l.remark(s, trial)
			trials[i] = append(trials[i], trial)
		}
	}
	costs := make([]cost, len(subjects))
	for i, s := range subjects {
		c := cost{name: s.name, sound: true}
		for _, t := range trials[i] {
			c.rounds, c.sound = append(c.rounds, t.Server.PerPacket), c.sound && s.sound(t)
		}
		costs[i] = c
		l.add(Figure{Name: "CPU per packet, " + s.name + suffix, Value: median(c.rounds), Unit: "µs", Rounds: c.rounds})
		l.addBursts(s.name+suffix, trials[i])
	}
	return costs, nil
}

// addBursts gives the worst of all rounds.
func (l *lab) addBursts(name string, trials []measure.Trial) {
	var share, backToBack float64
	for _, t := range trials {
		s := t.Smoothness
		if s == nil {
			return
		}
		share, backToBack = max(share, float64(s.Busiest)/float64(s.Allowed())), max(backToBack, float64(s.BackToBack))
	}
	l.add(Figure{Name: "Busiest millisecond, of that allowed, " + name, Value: 100 * share, Unit: "%"})
	l.add(Figure{Name: "Back to back, " + name, Value: backToBack / kiB, Unit: "KiB"})
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// against is the median of each round's ratio, which the machine's drift between
// rounds does not move. It means nothing unless both loads were sound.
func (c cost) against(other cost) Figure {
	ratios := make([]float64, len(c.rounds))
	for i := range ratios {
		ratios[i] = c.rounds[i] / other.rounds[i]
	}
	return Figure{Name: "CPU per packet, " + c.name + " / " + other.name, Value: median(ratios), Rounds: ratios, unsound: !c.sound || !other.sound}
}

// cpuTargets are the most that tsproxy may take of another's CPU time, by that one's name.
type cpuTargets map[string]float64

var (
	nearTheFloor = cpuTargets{"floor": 1.25}
	halfOfPeers  = cpuTargets{"MediaMTX": 0.5, "ZLMediaKit": 0.5}
)

func (l *lab) udp(ctx context.Context) error {
	floor, err := l.rig.Floor(ctx)
	if err != nil {
		return err
	}
	if err := l.againstRivals(ctx, false, l.live(floor)); err != nil {
		return err
	}
	return l.compare(ctx, 5*l.Viewers, false, nearTheFloor, l.live(floor))
}

func (l *lab) tcp(ctx context.Context) error { return l.againstRivals(ctx, true) }

// againstRivals measures the yardsticks with the usual audience, and the peers with a crowd.
func (l *lab) againstRivals(ctx context.Context, tcp bool, yardsticks ...subject) error {
	defer l.rig.Scope()()
	rivals, err := l.rivals(ctx)
	if err != nil {
		return err
	}
	relay, peers := rivals[0], rivals[1:]
	if err := l.compare(ctx, l.Viewers, tcp, nearTheFloor, append(yardsticks, relay)...); err != nil || len(peers) == 0 {
		return err
	}
	return l.compare(ctx, l.crowd(), tcp, halfOfPeers, peers...)
}

// veth holds tsproxy against the floor with their viewers in another network namespace.
func (l *lab) veth(ctx context.Context) error {
	err := rig.AcrossVeth(l.TSProxy, func(r *rig.Rig) error {
		across := *l
		across.rig = r
		if err := across.openSite(ctx, l.row.stream, l.shortWindow()); err != nil {
			return err
		}
		floor, err := r.Floor(ctx)
		if err != nil {
			return err
		}
		return across.compare(ctx, l.Viewers, false, nil, l.live(floor))
	})
	if errors.Is(err, rig.ErrNoVeth) {
		l.note(fmt.Sprintf("%s was skipped, because %v.", l.row.name, err))
		return nil
	}
	return err
}

// compare holds tsproxy against others, each with so many viewers.
func (l *lab) compare(ctx context.Context, viewers int, tcp bool, targets cpuTargets, others ...subject) error {
	tsproxy, err := l.shifted(ctx, l.node)
	if err != nil {
		return err
	}
	subjects, suffix := append([]subject{tsproxy}, others...), ""
	for i := range subjects {
		subjects[i].Viewers, subjects[i].TCP = viewers, tcp
	}
	if viewers != l.Viewers {
		suffix = ", " + report.Count(viewers, "viewer", "viewers")
	}
	costs, err := l.costs(ctx, suffix, subjects...)
	if err != nil {
		return err
	}
	for _, other := range costs[1:] {
		ratio := costs[0].against(other)
		ratio.Name += suffix
		if target, ok := targets[other.name]; ok {
			ratio = ratio.atMost(target)
		} else if ratio.unsound {
			l.note(fmt.Sprintf("%s: %q is void.", l.row.name, ratio.Name))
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
	costs, err := l.costs(ctx, "", small, large)
	if err == nil {
		l.add(costs[1].against(costs[0]).atMost(1.3))
	}
	return err
}
