// Package measure puts an RTSP server under load and times it, from outside.
// Each measurement is bounded in time, and its result prints as a table, as
// JSON and as a chart.
package measure

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"time"

	"github.com/tsproxy/tsproxy/bench/internal/usage"
	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/report"
)

const (
	// DefaultWarmUp lets a server finish with the last viewer's start.
	DefaultWarmUp = time.Second
	// DefaultTolerance is about what a set-top box buffers.
	DefaultTolerance = 250 * time.Millisecond
	// full is the share of the machine's CPU time above which none is to spare.
	full = 0.9
	// keepingUp is the share of the packets due that a held load gets.
	keepingUp = 0.99
)

// Load is an audience to be measured.
type Load struct {
	Target
	Habits
	Viewers          int
	WarmUp, Duration time.Duration
	// Tolerance is the most delay, at the 99.9th percentile, of a load that is held.
	Tolerance time.Duration
	PID       int // of the server, or 0
	// PacketRate, if known, is what a viewer should get in a second. It shows up
	// a server that falls behind too slowly to pass the tolerance in one trial.
	PacketRate float64
}

// A Trial is what an audience of one size got.
type Trial struct {
	Viewers int `json:"viewers"`
	// Held is true if every viewer got every packet, within the tolerance.
	Held bool `json:"held"`
	Events
	Seconds          float64 `json:"seconds"`
	Packets          int64   `json:"packets"`
	Lost             int64   `json:"lost"`
	PacketsPerSecond float64 `json:"packets_per_second"`
	BitsPerSecond    float64 `json:"bits_per_second"`
	// Pacing is the distance, early or late, from the schedule that a viewer's
	// first packet and the timestamps set.
	Pacing Spread `json:"pacing"`
	// Delay is how far behind the schedule of the viewer's promptest packet.
	Delay Spread `json:"delay"`
	// Jitter is the mean of RFC 3550's |D|, section 6.4.1.
	Jitter float64 `json:"jitter_ms"`
	// Smoothness is known where the kernel stamps arrivals: over UDP, on Linux.
	Smoothness *Smoothness `json:"smoothness,omitempty"`

	Server   *Cost `json:"server,omitempty"`
	Receiver *Cost `json:"receiver,omitempty"`
	// Dropped is the datagrams for which the bench's own sockets had no room.
	Dropped int64 `json:"receiver_dropped"`
	// ReceiverLimit says why the bench may have been the limit, if it may.
	ReceiverLimit string `json:"receiver_limit,omitempty"`

	due float64 // packets, if known
}

// A Cost is what a process used during a trial.
type Cost struct {
	Cores     float64 `json:"cores"`
	PerPacket float64 `json:"cpu_per_packet_us"`
	RSS       int64   `json:"rss_bytes"`
	PeakRSS   int64   `json:"peak_rss_bytes"` // since the process started
}

// Run measures the load once.
func (l Load) Run(ctx context.Context) (Trial, error) {
	return l.During(ctx, func() error { return pass(ctx, report.Count(l.Viewers, "viewer", "viewers"), l.Duration) })
}

// During measures the load for as long as the work takes.
func (l Load) During(ctx context.Context, work func() error) (Trial, error) {
	a, err := gather(ctx, l.Target, l.Viewers, l.Habits)
	if err != nil {
		return Trial{}, err
	}
	defer a.dismiss()
	if err := Sleep(ctx, l.WarmUp); err != nil {
		return Trial{}, err
	}
	server, receiver := account(l.PID), account(os.Getpid())
	from := player.Now()
	a.tally.open(from)
	if err := work(); err != nil {
		return Trial{}, err
	}
	to := player.Now()
	a.tally.close(to)
	server.close()
	receiver.close()
	a.dismiss()

	elapsed, total := to.Sub(from), &a.tally
	t := Trial{
		Viewers: l.Viewers, Events: a.events, Seconds: elapsed.Seconds(), Packets: total.packets, Lost: total.lost,
		PacketsPerSecond: float64(total.packets) / elapsed.Seconds(), BitsPerSecond: 8 * float64(total.bytes) / elapsed.Seconds(),
		Pacing: total.pacing.spread(), Delay: total.delay.spread(), Dropped: a.dropped,
		Server: server.cost(elapsed, total.packets), Receiver: receiver.cost(elapsed, total.packets),
	}
	t.Jitter = milliseconds(total.jitter / time.Duration(max(t.Pacing.Count, 1)))
	if !l.TCP && runtime.GOOS == "linux" {
		t.Smoothness = total.smoothness(elapsed)
	}
	t.due = l.PacketRate * float64(l.Viewers) * t.Seconds
	t.Held = t.Fault(l.Tolerance) == ""
	t.ReceiverLimit = t.receiverLimit(runtime.GOMAXPROCS(0))
	return t, nil
}

// Fault says why the load was not held, or nothing if it was.
func (t Trial) Fault(tolerance time.Duration) string {
	switch {
	case t.Failed > 0:
		return fmt.Sprintf("%s failed, the first because %s", report.Count(t.Failed, "viewer", "viewers"), t.FirstFailure)
	case t.Packets == 0 && t.Viewers > 0:
		return "no packet arrived; if a firewall or NAT is in the way, use TCP"
	case t.Stalled > 0:
		return report.Count(t.Stalled, "viewer", "viewers") + " stalled"
	case t.Lost > 0:
		return report.Percent(float64(t.Lost)/float64(t.Lost+t.Packets)) + " of the packets were lost"
	case t.Delay.P999 > milliseconds(tolerance):
		return fmt.Sprintf("one packet in 1,000 was delayed by %s ms or more", Figure(t.Delay.P999))
	case float64(t.Packets) < keepingUp*t.due:
		return "only " + report.Percent(float64(t.Packets)/t.due) + " of the packets that were due arrived"
	}
	return ""
}

func (t Trial) receiverLimit(cores int) string {
	switch {
	case t.Dropped > 0:
		return fmt.Sprintf("its sockets dropped %s datagrams that it did not read in time", report.Float(float64(t.Dropped), 0))
	case t.Receiver == nil:
	case t.Receiver.Cores > full*float64(max(1, cores/2)):
		return fmt.Sprintf("it used %.2f of the %d cores itself", t.Receiver.Cores, cores)
	case t.Server != nil && t.Receiver.Cores+t.Server.Cores > full*float64(cores):
		return fmt.Sprintf("the %d cores were full, and it took %.2f of them from the server", cores, t.Receiver.Cores)
	}
	return ""
}

// A bill is a process's usage between two moments.
type bill struct {
	pid           int
	before, after usage.Usage
	err           error
}

func account(pid int) *bill {
	b := &bill{pid: pid}
	b.before, b.err = usage.Of(pid)
	return b
}

func (b *bill) close() {
	if b.err == nil {
		b.after, b.err = usage.Of(b.pid)
	}
}

// cost is nil if there is no such process, or the system does not tell.
func (b *bill) cost(elapsed time.Duration, packets int64) *Cost {
	if b.err != nil {
		return nil
	}
	cpu := (b.after.CPU - b.before.CPU).Seconds()
	c := &Cost{Cores: cpu / elapsed.Seconds(), RSS: b.after.RSS, PeakRSS: b.after.PeakRSS}
	if packets > 0 {
		c.PerPacket = cpu * 1e6 / float64(packets)
	}
	return c
}

// pass lets time go by, under a progress bar.
func pass(ctx context.Context, task string, length time.Duration) error {
	const steps = 20
	bar := progress.Start(ctx, task, steps)
	defer bar.Close()
	began := time.Now()
	for step := range steps {
		if err := Sleep(ctx, length*time.Duration(step+1)/steps-time.Since(began)); err != nil {
			return err
		}
		_ = bar.Step() // Sleep notices an interruption
	}
	return nil
}

// Search looks for the largest audience that is held, up to most. It grows by
// half from l.Viewers, as a swamped server is slow even to let viewers join,
// then halves the gap until that is within a tenth.
func (l Load) Search(ctx context.Context, most int) ([]Trial, error) {
	var trials []Trial
	err := search(l.Viewers, most, func(viewers int) (bool, error) {
		l.Viewers = viewers
		trial, err := l.Run(ctx)
		trials = append(trials, trial)
		return trial.Held, err
	})
	return trials, err
}

func search(next, most int, holds func(int) (bool, error)) error {
	held, failed := 0, 0
	for {
		switch ok, err := holds(next); {
		case err != nil:
			return err
		case ok:
			held = next
		default:
			failed = next
		}
		switch {
		case held == most, failed > 0 && failed-held <= max(held/10, 1):
			return nil
		case failed == 0:
			next = min(held+(held+1)/2, most)
		default:
			next = (held + failed) / 2
		}
	}
}
