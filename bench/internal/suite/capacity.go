package suite

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/bench/internal/rig"
	"github.com/tsproxy/tsproxy/bench/internal/yardstick"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/proxy"
)

const (
	kiB, miB = 1 << 10, 1 << 20
	// byteRate is that of one channel's payload.
	byteRate = yardstick.PacketRate * yardstick.PayloadSize
)

func (l *lab) viewers(ctx context.Context) error {
	s, err := l.shifted(ctx, l.node)
	if err != nil {
		return err
	}
	s.Viewers, s.Duration, s.PacketRate = 5*l.Viewers, 2*l.Duration, yardstick.PacketRate
	trials, err := s.Search(ctx, 10*l.Viewers)
	if err != nil {
		return err
	}
	l.remark(s, trials...)
	most, rough := s.Result(trials...).MostHeld, false
	for _, t := range trials {
		rough = rough || t.Viewers == most && !s.sound(t)
	}
	l.add(Figure{Name: "Viewers without loss, of up to " + report.Int(10*l.Viewers), Value: float64(most), unsound: rough}.atLeast(3000))
	for _, t := range trials {
		if t.Viewers == most {
			l.add(Figure{Name: "Their throughput", Value: t.BitsPerSecond / 1e9, Unit: "Gbit/s"})
			l.add(Figure{Name: "Their pacing, p99.9", Value: t.Pacing.P999, Unit: "ms"})
		}
		if t.Viewers == most && t.Server != nil && t.Receiver != nil {
			l.add(Figure{Name: "CPU of tsproxy", Value: t.Server.Cores, Unit: "cores"})
			l.add(Figure{Name: "CPU of the bench", Value: t.Receiver.Cores, Unit: "cores"})
		}
	}
	return nil
}

// pacing measures a crowd alone, and then hits beside it.
func (l *lab) pacing(ctx context.Context) error {
	s, err := l.shifted(ctx, l.node)
	if err != nil {
		return err
	}
	s.Viewers, s.Duration = l.crowd(), l.Duration*time.Duration(l.Rounds)
	crowd := report.Int(s.Viewers) + " viewers"
	trial, err := s.Run(ctx)
	if err != nil {
		return err
	}
	l.remark(s, trial)
	l.add(Figure{Name: "Distance from the due time, p99.9, " + crowd, Value: trial.Pacing.P999, Unit: "ms", unsound: !s.sound(trial)}.atMost(40))
	l.add(Figure{Name: "Delay behind the promptest packet, p99.9", Value: trial.Delay.P999, Unit: "ms"})

	var hit measure.Case
	trial, err = s.During(ctx, func() (err error) {
		hit, err = l.time(ctx, measure.Latency{Name: "hit", Target: s.Target})
		return err
	})
	if err != nil {
		return err
	}
	l.remark(s, trial)
	l.add(Figure{Name: "Hit, first packet, p99, beside " + crowd, Value: hit.FirstPacket.P99, Unit: "ms", unsound: !trial.Held || hit.Failed > 0}.atMost(5))
	return nil
}

func (l *lab) memory(ctx context.Context) error {
	if err := l.overhead(ctx); err != nil {
		return err
	}
	// Room left in the cache would hide growth elsewhere, so this node's is full.
	const memory = 64 * miB
	const filling = time.Second * memory / (fewChannels * byteRate)
	node, err := l.rig.Node(ctx, l.origin, rig.NodeSettings{Name: "tsproxy", Channels: fewChannels, Window: 2 * filling.Round(time.Second), Memory: memory})
	if err != nil {
		return err
	}
	if err := node.Await(ctx, "fill its memory", filling, func(s proxy.Status) bool { return s.SourceBytes >= memory }); err != nil {
		return err
	}
	s := l.live(node.Server)
	s.Viewers, s.Shift = l.crowd(), filling/2
	trial, err := s.Run(ctx)
	if err != nil {
		return err
	}
	if trial.Server == nil {
		return errors.New("the RSS of tsproxy cannot be read; that takes Linux, and a process that is still running")
	}
	l.remark(s, trial)
	name := fmt.Sprintf("Peak RSS, full cache of %d MiB, %s viewers", memory/miB, report.Int(s.Viewers))
	allowed := float64(memory+64*miB+48*kiB*int64(s.Viewers)) / miB
	l.add(Figure{Name: name, Value: float64(trial.Server.PeakRSS) / miB, Unit: "MiB", unsound: !trial.Held}.atMost(allowed))
	return nil
}

// overhead compares the cache in use with the payload that its segments span.
func (l *lab) overhead(ctx context.Context) error {
	if err := l.node.AwaitWindow(ctx); err != nil {
		return err
	}
	status, err := l.node.Status(ctx)
	if err != nil {
		return err
	}
	var held time.Duration
	for _, channel := range status.Channels {
		for _, segment := range channel.Segments {
			held += segment.To.Sub(segment.From)
		}
	}
	media := held.Seconds() * byteRate
	l.add(Figure{Name: "Cache in use beyond the media", Value: 100 * (float64(status.UsedBytes) - media) / media, Unit: "%"}.atMost(8))
	return nil
}
