//go:build unix

package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

func TestSignals(t *testing.T) {
	t.Parallel()
	o := startOrigin(t)
	config := fmt.Sprintf("listen: 127.0.0.1:0\ndrain: 300ms\nchannels:\n  - {name: one, source: %q}\n", o.URL("one"))
	n := serve(t, config)
	f := rtsptest.Follow(rtsptest.Watch(t, n.url, "udp"))
	reload := func(text, logged string) {
		if err := os.WriteFile(n.Args[slices.Index(n.Args, "--config")+1], []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		_ = n.Process.Signal(syscall.SIGHUP)
		n.await(t, logged)
		f.For(300 * time.Millisecond)
	}
	reload(config+"  - {name: one2}\n", `old settings stay.*tsproxy.yaml:5: channels\[1\].source`)
	reload(config+fmt.Sprintf("  - {name: one2, source: %q}\n", o.URL("one")), "msg=reloaded channels=2")
	rtsptest.Follow(rtsptest.Watch(t, n.url+"2", "tcp"))
	reload(config+"memory: 77MiB\n", "msg=reloaded channels=1")
	if w := n.status(t).Warnings; len(w) != 1 || w[0].Kind != "restart" || !strings.HasSuffix(w[0].Text, ": memory") {
		t.Errorf("the warnings are %v", w)
	}

	_ = n.Process.Signal(syscall.SIGTERM)
	if rtsptest.Take(t, n.exited); !n.ProcessState.Success() {
		t.Errorf("it ended with %v", n.ProcessState)
	}
}
