//go:build unix && (players || netns)

package e2e

import (
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

// finish waits for a player to end by itself, and returns the folder it ran in.
func finish(t *testing.T, p *process) string {
	t.Helper()
	select {
	case <-p.exited:
	case <-time.After(2 * rtsptest.Patience):
		t.Fatal("the player did not finish")
	}
	return p.Dir
}

// ffmpeg fails the test at any warning.
func ffmpeg(t *testing.T, arguments ...string) string {
	t.Helper()
	p := run(t, append([]string{"ffmpeg", "-nostdin", "-v", "warning"}, arguments...)...)
	if finish(t, p); !p.ProcessState.Success() || p.text() != "" {
		t.Fatalf("ffmpeg: %v", p.ProcessState)
	}
	return p.Dir
}
