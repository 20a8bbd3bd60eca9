package measure

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
)

// Requests are the kinds that Control can make. Play is PLAY and PAUSE in turn.
var Requests = []string{"options", "describe", "play"}

// keptTimes bounds the memory of a long run: each connection keeps the times of
// its first so many requests.
const keptTimes = 1 << 18

// Control counts the requests that a server answers while it streams.
type Control struct {
	Load              // without its number of viewers
	Audiences   []int // a step for each
	Connections int   // each with one request outstanding
	Request     string
}

// ControlResult is the request rate beside each audience.
type ControlResult struct {
	Request     string `json:"request"`
	Connections int    `json:"connections"`
	Steps       []Step `json:"steps"`

	notes []string
}

// A Step is the request rate beside one audience, and what that audience got.
type Step struct {
	Requests          int64   `json:"requests"`
	RequestsPerSecond float64 `json:"requests_per_second"`
	Reply             Spread  `json:"reply"`
	Load              Trial   `json:"load"`
}

// Run measures each step, from the smallest audience to the largest.
func (c Control) Run(ctx context.Context) (*ControlResult, error) {
	r := &ControlResult{Request: c.Request, Connections: c.Connections}
	for _, c.Viewers = range slices.Sorted(slices.Values(c.Audiences)) {
		var step Step
		var err error
		step.Load, err = c.During(ctx, func() error { return c.ask(ctx, &step) })
		if err != nil {
			return nil, err
		}
		r.Steps, r.notes = append(r.Steps, step), append(r.notes, c.Result(step.Load).Notes()...)
	}
	return r, nil
}

func (c Control) ask(ctx context.Context, step *Step) error {
	receiver, stop, err := c.receiver(player.HeaderSize, sweepEvery)
	if err != nil {
		return err
	}
	defer stop()
	callers := make([]caller, c.Connections)
	for i := range callers {
		callers[i] = caller{address: c.address(i, len(callers)), kind: c.Request}
		if err := callers[i].open(ctx, receiver); err != nil {
			return cannotPlay(callers[i].address, err)
		}
		defer callers[i].player.Close()
	}

	group, ctx := errgroup.WithContext(ctx)
	began := time.Now()
	for i := range callers {
		group.Go(func() error { return callers[i].call(ctx, began.Add(c.Duration)) })
	}
	group.Go(func() error {
		return pass(ctx, "requests beside "+report.Count(c.Viewers, "viewer", "viewers"), c.Duration)
	})
	if err := group.Wait(); err != nil {
		return err
	}
	elapsed := time.Since(began)
	var times []time.Duration
	for _, caller := range callers {
		step.Requests, times = step.Requests+caller.answered, append(times, caller.times...)
	}
	step.RequestsPerSecond, step.Reply = float64(step.Requests)/elapsed.Seconds(), SpreadOf(times)
	return nil
}

// A caller makes one request after another on its connection.
type caller struct {
	address  player.Address
	kind     string
	player   *player.Player
	answered int64
	times    []time.Duration
}

func (c *caller) open(ctx context.Context, receiver *player.Receiver) (err error) {
	if c.player, err = player.Open(ctx, c.address, player.Options{Receiver: receiver}); err != nil || c.kind != "play" {
		return err
	}
	for track := range c.player.Tracks {
		if err := c.player.Setup(ctx, track, func(player.Packet) {}); err != nil {
			c.player.Close()
			return err
		}
	}
	return nil
}

func (c *caller) call(ctx context.Context, until time.Time) error {
	for began := time.Now(); began.Before(until); began = time.Now() {
		if err := c.request(ctx); err != nil {
			return fmt.Errorf("after %d requests to %v: %w; try another kind of request, or fewer connections", c.answered, c.address, err)
		}
		if c.answered++; len(c.times) < keptTimes {
			c.times = append(c.times, time.Since(began))
		}
	}
	return nil
}

func (c *caller) request(ctx context.Context) error {
	switch {
	case c.kind == "options":
		return c.player.Options(ctx)
	case c.kind == "describe":
		return c.player.Describe(ctx)
	case c.answered%2 == 1:
		return c.player.Pause(ctx)
	}
	_, err := c.player.Play(ctx)
	return err
}

// Report has a line for each audience.
func (r *ControlResult) Report() report.Report {
	table := report.Table{Header: []string{"Viewers", "Requests a second", "Reply p50, ms", "Reply p99, ms", "Packets lost"}}
	for _, s := range r.Steps {
		table.Add(report.Int(s.Load.Viewers), report.Float(s.RequestsPerSecond, 0), Figure(s.Reply.P50), Figure(s.Reply.P99), Figure(float64(s.Load.Lost)))
	}
	last := r.Steps[len(r.Steps)-1]
	answer := fmt.Sprintf("Beside %s, the server answered %s %s requests a second on %s.", report.Count(last.Load.Viewers, "viewer", "viewers"),
		report.Float(last.RequestsPerSecond, 0), r.Request, report.Count(r.Connections, "connection", "connections"))
	return report.Report{Answer: answer, Tables: []report.Table{table}, Notes: r.notes}
}

// Chart shows the request rate against the audience.
func (r *ControlResult) Chart() chart.Chart {
	rate := chart.Series{Markers: true}
	for _, s := range r.Steps {
		rate.Points = append(rate.Points, chart.Point{X: float64(s.Load.Viewers), Y: s.RequestsPerSecond})
	}
	return chart.Lines{Title: "RTSP requests while streaming", XLabel: "Viewers", YLabel: "Requests a second (" + r.Request + ")", Series: []chart.Series{rate}}
}
