//go:build linux && netns

package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
)

// blocks returns the text of a page's code blocks in one language.
func blocks(t *testing.T, page, language string) (all []string) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("../../../../docs", page))
	if err != nil {
		t.Fatal(err)
	}
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(string(text), -1) {
		all = append(all, match[1])
	}
	return all
}

// TestNetTheFirstDay runs the guide's commands as they are written. For want of a screen, ffplay decodes two seconds.
func TestNetTheFirstDay(t *testing.T) {
	if !isolated(t) {
		return
	}
	script := `trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
		ffplay() { ffmpeg -nostdin -v error -xerror -i "$1" -frames:v 50 -f framecrc - | echo "decoded $(grep -c ^0,) pictures"; }
		PATH=` + filepath.Dir(binary) + ":$PATH\n" + strings.Join(blocks(t, "first-day.md", "sh"), "")
	shell := run(t, "bash", "-eo", "pipefail", "-c", script)
	select {
	case <-shell.exited:
	case <-time.After(2 * time.Minute):
		t.Fatal("the commands do not end")
	}
	said := shell.text()
	if !shell.ProcessState.Success() || strings.Count(said, "decoded 50 pictures") != 3 || strings.Count(said, "from the source\n") < 1 {
		t.Errorf("the commands ended with %v", shell.ProcessState)
	}
	shape := regexp.MustCompile(`[\d.]+ *| +`)
	for _, want := range append(blocks(t, "first-day.md", "text"), "up to live", "catchup=", "msg=reloaded") {
		if !strings.Contains(shape.ReplaceAllString(said, " "), shape.ReplaceAllString(want, " ")) {
			t.Errorf("the output lacks %q", want)
		}
	}
}
