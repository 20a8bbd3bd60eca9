//go:build unix

package e2e

import (
	"fmt"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
)

// The thesis's evening at a sixtieth of its length: seconds for minutes. It is
// played once by the simulator, and once by viewers of a real daemon.
func TestDaemonAgreesWithTheSimulator(t *testing.T) {
	t.Parallel()
	const second, bitrate = units.Duration(time.Second), 1_500_000
	s := sim.Default()
	s.Channels, s.Programmes, s.Requests, s.Bitrate = 2, 1, 60, bitrate
	s.Interval, s.HalfLife, s.Programme, s.RequestPeriod[0], s.Stagger = 5*second, 5*second, 45*second, 30*second, 0
	s.Memory[0] = 2 * 10 * bitrate / 8 // ten seconds of each channel
	requests, err := s.Workload()
	if err != nil {
		t.Fatal(err)
	}
	simulated, err := sim.Play(t.Context(), s, requests)
	if err != nil {
		t.Fatal(err)
	}

	o := startOrigin(t, origin.Channel{Name: "one", Bitrate: bitrate})
	config := fmt.Sprintf("listen: 127.0.0.1:0\nmemory: %d\npolicy: {interval: 5s}\nchannels:\n", s.Memory[0])
	listed := map[string]bool{}
	for _, r := range requests {
		if !listed[r.Channel] {
			listed[r.Channel] = true
			config += fmt.Sprintf("  - {name: one%s, source: %q}\n", r.Channel, o.URL("one"))
		}
	}
	n, began := serve(t, config), ago(-2*time.Second)
	var viewers sync.WaitGroup
	for _, r := range requests {
		viewers.Go(func() {
			time.Sleep(time.Until(began.Add(r.Time)))
			t.Run("viewer", func(t *testing.T) {
				f := rtsptest.Follow(rtsptest.Watch(t, n.url+r.Channel+startAt(began.Add(r.Position)), "tcp"))
				f.For(r.Duration)
			})
		})
	}
	viewers.Wait()
	rtsptest.Eventually(t, "the feeds close", func() bool { return o.Stats().Playing == 0 })

	status := n.status(t)
	share := float64(status.SourceBytes) / float64(status.SentBytes)
	t.Logf("origin share: %.3f in the daemon, %.3f in the simulator", share, simulated.OriginShare)
	if math.Abs(share-simulated.OriginShare) > 0.05 {
		t.Error("they differ by more than 0.05")
	}
}
