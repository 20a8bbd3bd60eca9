//go:build browser && unix

package admin_test

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

// A browser is one tab of headless Chromium, driven by its DevTools protocol
// over a pair of pipes. An uncaught exception or a logged error, such as a
// breach of the content policy, fails the test.
type browser struct {
	t         *testing.T
	commands  *os.File
	replies   *os.File
	reader    *bufio.Reader
	session   string
	id        int
	tolerates string // part of the errors that a test expects
}

func openBrowser(t *testing.T) *browser {
	t.Helper()
	cmd := exec.Command(cmp.Or(os.Getenv("CHROMIUM"), "chromium"),
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--no-proxy-server", "--hide-scrollbars",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--remote-debugging-pipe", "--user-data-dir="+profileDir(t))
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox") // it will not start as root otherwise
	}
	b := &browser{t: t}
	theirCommands, commands := pipe(t)
	replies, theirReplies := pipe(t)
	b.commands, b.replies, b.reader = commands, replies, bufio.NewReader(replies)
	cmd.ExtraFiles, cmd.SysProcAttr = []*os.File{theirCommands, theirReplies}, &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		t.Fatalf("%v; install Chromium, or name it in $CHROMIUM", err)
	}
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = cmd.Wait()
	})

	target := call[struct{ TargetID string }](b, "Target.createTarget", `{"url": "about:blank"}`).TargetID
	b.session = call[struct{ SessionID string }](b, "Target.attachToTarget", `{"flatten": true, "targetId": `+quote(target)+`}`).SessionID
	b.do("Runtime.enable", `{}`)
	b.do("Log.enable", `{}`)
	b.resize(1280, 800)
	return b
}

// profileDir is not t.TempDir, which fails if a dying child still writes there.
func profileDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "tsproxy-chromium")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func pipe(t *testing.T) (r, w *os.File) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		r.Close()
		w.Close()
	})
	return r, w
}

func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted)
}

func call[T any](b *browser, method, params string) (result T) {
	b.t.Helper()
	b.id++
	fmt.Fprintf(b.commands, `{"id": %d, "sessionId": %q, "method": %q, "params": %s}`+"\x00", b.id, b.session, method, params)
	_ = b.replies.SetReadDeadline(time.Now().Add(2 * rtsptest.Patience))
	for {
		line, err := b.reader.ReadString(0)
		var m struct {
			ID            int
			Method        string
			Result, Error json.RawMessage
		}
		if err != nil || json.Unmarshal([]byte(line[:len(line)-1]), &m) != nil || m.Error != nil {
			b.t.Fatalf("%s: %v %s", method, err, line)
		}
		complaint := m.Method == "Runtime.exceptionThrown" || m.Method == "Log.entryAdded" && strings.Contains(line, `"level":"error"`)
		if complaint && (b.tolerates == "" || !strings.Contains(line, b.tolerates)) {
			b.t.Errorf("the page complains: %s", line)
		}
		if m.ID == b.id {
			if err := json.Unmarshal(m.Result, &result); err != nil {
				b.t.Fatalf("%s: %v in %s", method, err, line)
			}
			return result
		}
	}
}

func (b *browser) do(method, params string) {
	b.t.Helper()
	call[struct{}](b, method, params)
}

// open loads the dashboard and waits until it is drawn.
func (b *browser) open(url string) {
	b.t.Helper()
	b.do("Page.navigate", `{"url": `+quote(url)+`}`)
	b.await(`document.querySelector("#state")?.textContent === "Serving"`)
}

func (b *browser) resize(width, height int) {
	b.do("Emulation.setDeviceMetricsOverride", fmt.Sprintf(`{"width": %d, "height": %d, "deviceScaleFactor": 1, "mobile": false}`, width, height))
}

func (b *browser) prefer(scheme string) {
	b.do("Emulation.setEmulatedMedia", `{"features": [{"name": "prefers-color-scheme", "value": "`+scheme+`"}]}`)
}

// evaluate returns the value of an expression, in which $ and $$ select elements.
func evaluate[T any](b *browser, expression string) T {
	b.t.Helper()
	reply := call[struct {
		Result           struct{ Value T }
		ExceptionDetails json.RawMessage
	}](b, "Runtime.evaluate", `{"returnByValue": true, "includeCommandLineAPI": true, "userGesture": true, "expression": `+quote(expression)+`}`)
	if reply.ExceptionDetails != nil {
		b.t.Fatalf("%s: %s", expression, reply.ExceptionDetails)
	}
	return reply.Result.Value
}

func (b *browser) await(condition string) {
	b.t.Helper()
	rtsptest.Eventually(b.t, condition, func() bool {
		time.Sleep(40 * time.Millisecond) // leave the page some of the CPU
		return evaluate[bool](b, "Boolean("+condition+")")
	})
}

// set changes a control as a user would.
func (b *browser) set(selector, value string) {
	b.t.Helper()
	evaluate[bool](b, fmt.Sprintf(`$(%[1]q).value = %[2]q; ["input", "change"].every((e) => $(%[1]q).dispatchEvent(new Event(e)))`, selector, value))
}

func (b *browser) click(selector string) {
	b.t.Helper()
	evaluate[struct{}](b, "$("+quote(selector)+").click()")
}
