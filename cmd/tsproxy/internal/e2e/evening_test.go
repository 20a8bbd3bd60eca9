//go:build unix

package e2e

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
)

// An evening of a few seconds, with too little memory for all of it. It is
// played once by the simulator, and once by viewers of a real daemon.
func TestDaemonAgreesWithTheSimulator(t *testing.T) {
	t.Parallel()
	const second, bitrate = units.Duration(time.Second), 2_500_000
	s := sim.Default()
	s.Channels, s.Programmes, s.Requests, s.Bitrate = 2, 1, 80, bitrate
	s.Interval, s.HalfLife, s.Programme, s.RequestPeriod[0], s.Stagger = second, 2*second, 8*second, 8*second, 0
	s.Memory[0] = 2 * 6 * bitrate / 8 // six seconds of each channel
	requests, err := s.Workload()
	if err != nil {
		t.Fatal(err)
	}
	simulated, err := sim.Play(t.Context(), s, requests)
	if err != nil {
		t.Fatal(err)
	}

	if simulated.OriginSessions <= s.Channels {
		t.Fatal("the memory holds the whole evening, so the policy has nothing to decide")
	}

	o := startOrigin(t, origin.Channel{Name: "one", Bitrate: bitrate})
	began, guide := ago(-3*time.Second), filepath.Join(t.TempDir(), "guide.xml")
	config := fmt.Sprintf("listen: 127.0.0.1:0\nmemory: %d\npolicy: {interval: 1s}\nguide: %q\nchannels:\n", s.Memory[0], guide)
	const xmltv = "20060102150405 -0700"
	programmes := ""
	for i := range s.Channels {
		config += fmt.Sprintf("  - {name: onech%d, source: %q}\n", i+1, o.URL("one"))
		programmes += fmt.Sprintf(`<programme channel="onech%d" start=%q stop=%q/>`, i+1, began.Format(xmltv), began.Add(time.Hour).Format(xmltv))
	}
	if err := os.WriteFile(guide, []byte("<tv>"+programmes+"</tv>"), 0o600); err != nil {
		t.Fatal(err)
	}
	n := serve(t, config)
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
	if math.Abs(share-simulated.OriginShare) > 0.03 {
		t.Error("they differ by more than 0.03")
	}
}
