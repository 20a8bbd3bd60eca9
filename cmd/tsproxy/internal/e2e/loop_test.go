//go:build unix && loop

package e2e

import (
	"fmt"
	"io"
	"math"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/internal/study/plantest"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
)

// A node with memory to spare is loaded, and its export is planned for. Then the
// printed configuration gets the exported requests again.
func TestLoopFromDemandToARunningConfiguration(t *testing.T) {
	const second, target = units.Duration(time.Second), 0.15
	s := sim.Default()
	// With fewer, one feed more or less moves the share by much of the tolerance.
	s.Channels, s.Programmes, s.Requests = 4, 1, 200
	s.HalfLife, s.Programme, s.RequestPeriod[0] = 5*second, 20*second, 20*second
	var channels []origin.Channel
	for i := range s.Channels {
		channels = append(channels, origin.Channel{Name: sim.ChannelName(i), Bitrate: int64(1+i%2) * 1_000_000})
	}
	o := plantest.Must(origin.Start(origin.Config{Archive: time.Hour, Channels: channels, KeyFramesOnly: true})) // as the simulator's
	t.Cleanup(o.Close)
	const listen = "listen: 127.0.0.1:0\n"
	address := "rtsp://" + o.Addr()

	first := serve(t, fmt.Sprintf("%snode: north\nmemory: 64MB\norigin: %s\n", listen, address))
	spare := replay(t, o, first, plantest.Must(s.Workload()))
	reply, err := first.client.Get(first.api + "/api/v1/requests.csv")
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	s.RequestsCSV = []string{plantest.File(t, "requests.csv", string(plantest.Must(io.ReadAll(reply.Body))))}

	config, err := exec.Command(binary, "plan", "size", "--requests-csv", s.RequestsCSV[0], "--origin-share", fmt.Sprint(target),
		"--interval", "2s", "--origin", address, "--print-config").CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, config)
	}
	exported := plantest.Must(s.Workload())
	planned := serve(t, listen+string(config))
	share := replay(t, o, planned, exported)

	t.Logf("origin share: %.3f with memory to spare, and %.3f with\n%s", spare, share, config)
	if len(exported) != s.Requests || spare > target-0.06 {
		t.Errorf("%d of %d requests were exported, and the target must be well above %.3f for memory to matter", len(exported), s.Requests, spare)
	}
	if math.Abs(share-target) > 0.03 {
		t.Errorf("the share is %.3f, for a target of %g", share, target)
	}
}

// replay plays requests against a node, and returns the origin's share.
func replay(t *testing.T, o *origin.Server, n *node, requests []sim.Request) float64 {
	t.Helper()
	// Key frames and a policy's intervals stay where they were, among the requests.
	const period = 2 * time.Second
	url := strings.TrimSuffix(n.url, "one")
	zero := time.Now().Add(period).Truncate(period).Add(-requests[0].Time.Truncate(period))
	var viewers sync.WaitGroup
	for _, r := range requests {
		viewers.Go(func() {
			time.Sleep(time.Until(zero.Add(r.Time)))
			t.Run("viewer", func(t *testing.T) {
				rtsptest.Follow(rtsptest.Watch(t, url+r.Channel+startAt(zero.Add(r.Position).UTC()), "tcp")).For(r.Duration)
			})
		})
	}
	viewers.Wait()
	rtsptest.Eventually(t, "the feeds close", func() bool { return o.Stats().Playing == 0 })
	status := n.status(t)
	return float64(status.SourceBytes) / float64(status.SentBytes)
}
