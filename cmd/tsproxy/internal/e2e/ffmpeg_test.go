//go:build unix && (players || netns)

package e2e

import (
	"os"
	"path/filepath"
	"regexp"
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

// checksums returns the MD5 of each picture that FFmpeg decodes.
func checksums(t *testing.T, input ...string) []string {
	t.Helper()
	dir := ffmpeg(t, append(input, "-an", "-fps_mode", "passthrough", "-f", "framemd5", "list")...)
	return listedIn(t, dir)
}

func listedIn(t *testing.T, dir string) []string {
	t.Helper()
	list, err := os.ReadFile(filepath.Join(dir, "list"))
	if err != nil {
		t.Fatal(err)
	}
	return regexp.MustCompile(`(?m)[0-9a-f]{32}$`).FindAllString(string(list), -1)
}
