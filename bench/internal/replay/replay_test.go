package replay

import (
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
)

func TestRealNodesShareOneFeedInEveryTopology(t *testing.T) {
	requests := filepath.Join(t.TempDir(), "requests.csv")
	const rows = "time,channel,position,duration,node\n600,BBC/1,0,200,a\n700,BBC/1,0,100,b\n750,BBC/1,0,50,b\n"
	if err := os.WriteFile(requests, []byte(rows), 0o600); err != nil {
		t.Fatal(err)
	}
	// In a cluster the second session is brief: it gets the node that a peer feeds ahead of its viewers.
	var all sync.WaitGroup // the runs mostly sleep, so more play at once than t.Parallel allows
	for topology, want := range map[sim.Topology]struct{ nodes, sessions int }{sim.Single: {2, 2}, sim.Hierarchy: {3, 1}, sim.Cooperative: {2, 2}} {
		all.Go(func() {
			r := Replay{Scenario: sim.Default(), Scale: 0.02, MediaBitrate: 500_000, Log: slog.New(slog.DiscardHandler)}
			r.Scenario.Topology, r.Scenario.RequestsCSV = topology, []string{requests}
			r.Scenario.Policy, r.Scenario.Interval = sim.List[sim.Policy]{"cfe", "fixed"}, units.Duration(50*time.Second)
			result, err := r.Run(t.Context())
			if err != nil {
				t.Errorf("%s: %v", topology, err)
				return
			}
			var text strings.Builder
			if err := result.Report().Write(&text); err != nil || strings.Count(text.String(), "no packet was lost or repeated") != 2 {
				t.Errorf("%s: %v\n%s", topology, err, &text)
			}
			run := result.Runs[0]
			if len(run.Nodes) != want.nodes || int(run.OriginSessions) != want.sessions || int(run.PeakOriginStreams) != want.sessions {
				t.Errorf("%s: want %+v:\n%s", topology, want, &text)
			}
			// The nodes count for themselves what they took from the origin.
			fetched := run.Nodes[0].SourceShare + run.Nodes[1].SourceShare
			if topology == sim.Hierarchy {
				fetched = run.Nodes[2].SourceShare
			}
			if run.OriginShare == 0 || math.Abs(fetched/run.OriginShare-1) > 0.2 {
				t.Errorf("%s: the nodes fetched %.3f:\n%s", topology, fetched, &text)
			}
		})
	}
	all.Wait()
}

func TestShrinkingKeepsTheEveningAndTheSecondsHeld(t *testing.T) {
	r := Replay{Scenario: sim.Default(), Scale: 0.1, MediaBitrate: 500_000}
	full, _ := r.Scenario.Workload()
	e, err := r.shrink()
	if err != nil {
		t.Fatal(err)
	}
	if held := 8 * float64(e.Memory[0]) / float64(e.Bitrate); math.Abs(held-320) > 0.001 || e.Interval.Seconds() != 30 || e.Linger != r.Scenario.Linger {
		t.Errorf("memory holds %g s in %+v", held, e.Scenario)
	}
	for i, q := range e.requests {
		if was := full[i]; (q.Time-was.Time/10).Abs() > time.Millisecond || q.Position != was.Position/10 || q.Programme != was.Programme/10 || q.Duration != was.Duration/10 {
			t.Fatalf("%+v became %+v", was, q)
		}
	}
	now := time.Date(2026, 1, 1, 20, 0, 7, 5, time.UTC)
	zero := e.schedule(now)
	if wait := zero.Add(e.opening()).Sub(now); zero.UnixNano()%30e9 != 0 || wait < 0 || wait > 30*time.Second {
		t.Errorf("at %v, zero is %v", now, zero)
	}
}

func TestWrongMediaVoidsARun(t *testing.T) {
	position := time.Date(2026, 1, 1, 20, 0, 0, 0, time.UTC)
	packets, err := origin.Channel{Name: "one", Bitrate: 25 * 8 * origin.PayloadSize}.Packets(position)
	if err != nil {
		t.Fatal(err)
	}
	var media [][]byte // 25 to a second
	for p := range packets {
		if media = append(media, p.Payload); len(media) == 200 {
			break
		}
	}
	for want, runs := range map[string][][][]byte{
		"":                  {media[:100]},
		"lost 3 packets":    {media[:50], media[53:100]},
		"got 2 twice":       {media[:50], media[48:100]},
		"of media in 4s":    {media[:50]},
		"from its position": {media[50:150]},
		"not the origin's":  {media[:100], {make([]byte, origin.PayloadSize)}},
	} {
		var v viewer
		for _, run := range runs {
			for _, payload := range run {
				v.take(payload)
			}
		}
		got := Viewers{Packets: v.packets, Lost: v.lost, Repeated: v.repeated}.fault()
		if err := v.check(position, 4*time.Second); err != nil {
			got += err.Error()
		}
		if !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
