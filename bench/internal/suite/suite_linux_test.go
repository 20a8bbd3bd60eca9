package suite

import (
	"errors"
	"io"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

func TestRowsRunEndToEndAndLeaveNoProcess(t *testing.T) {
	tsproxy := filepath.Join(t.TempDir(), "tsproxy")
	if out, err := exec.Command("go", "build", "-o", tsproxy, "../../../cmd/tsproxy").CombinedOutput(); err != nil {
		t.Fatalf("building tsproxy: %v\n%s", err, out)
	}
	// The rows mostly wait for windows to fill, so each has a suite of its own.
	rows := []string{"feeds", "udp", "veth", "http"}
	results, errs := make([]*Result, len(rows)), make([]error, len(rows))
	var running sync.WaitGroup
	for i := range rows {
		s := Suite{TSProxy: tsproxy, Only: rows[i : i+1], Viewers: 3, Duration: time.Second / 2, Rounds: 1, Window: ShortestWindow, Log: io.Discard}
		running.Go(func() { results[i], errs[i] = s.Run(t.Context()) })
	}
	running.Wait()
	figures, targets := map[string]Figure{}, []Figure{}
	for i, r := range results {
		if errs[i] != nil || r.Err() != nil {
			t.Fatalf("got %+v, %v", r, errs[i])
		}
		if rows[i] == "veth" {
			if skipped := strings.Contains(strings.Join(r.Notes, ""), "was skipped"); skipped == (len(r.Figures) > 0) {
				t.Errorf("across a veth pair, got %+v", r)
			}
			continue
		}
		for _, f := range r.Figures {
			figures[f.Name] = f
		}
		targets = append(targets, r.targets()...)
	}
	for _, yardstick := range []string{"floor", "relay"} {
		ours, theirs := figures["CPU per packet, tsproxy"].Value, figures["CPU per packet, "+yardstick].Value
		if ratio := figures["CPU per packet, tsproxy / "+yardstick]; ours <= 0 || theirs <= 0 || ratio.Value != ours/theirs {
			t.Errorf("%g against the %s's %g gave %+v", ours, yardstick, theirs, ratio)
		}
	}
	for _, transport := range []string{"tcp", "udp"} {
		if f := figures["CPU per packet taken in, 100 channels over "+transport]; f.Value <= 0 {
			t.Errorf("feeds over %s gave %+v", transport, f)
		}
	}
	if f := figures["CPU per packet, tsproxy over HTTP / tsproxy over RTSP"]; f.Value <= 0 || figures["Playlist of two hours, median"].Value <= 0 {
		t.Errorf("over HTTP, got %+v", figures)
	}
	if len(targets) != 4 {
		t.Errorf("without peers, the targets are %+v", targets)
	}
	if pid, err := syscall.Wait4(-1, nil, syscall.WNOHANG, nil); !errors.Is(err, syscall.ECHILD) {
		t.Errorf("a child process is left: %d, %v", pid, err)
	}
}
