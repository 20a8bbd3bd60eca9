package daemon

import (
	"context"
	"fmt"
	"os"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/tsproxy/tsproxy/internal/version"
)

// tellSystemd does nothing unless systemd has started the node, and listens.
func tellSystemd(format string, args ...any) {
	_, _ = systemd.SdNotify(false, fmt.Sprintf(format, args...))
}

// tellReady also names this process as the main one. The package's upgrade looks for the status.
func tellReady(state string) {
	tellSystemd("MAINPID=%d\nREADY=1\nSTATUS=tsproxy %s, %s", os.Getpid(), version.Current().Version, state)
}

// feedWatchdog tells systemd that the node lives, as long as none of its channels hangs.
func (d *daemon) feedWatchdog(ctx context.Context) {
	limit, _ := systemd.SdWatchdogEnabled(false) // zero if it is not
	for limit > 0 {
		select {
		case <-time.After(limit / 3):
		case <-ctx.Done():
			return
		}
		if node := d.watched.Load(); node != nil {
			node.Status()
		}
		tellSystemd("WATCHDOG=1")
	}
}
