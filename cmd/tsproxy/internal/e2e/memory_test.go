//go:build linux

package e2e

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

// BenchmarkFullMemory runs 40 channels of 2.5 Mbit/s through 96 MiB for a minute.
// It fails if a live viewer loses a packet, and reports the peak RSS.
func BenchmarkFullMemory(b *testing.B) {
	var channels []origin.Channel
	for _, name := range origin.Names(40) {
		channels = append(channels, origin.Channel{Name: name})
	}
	o, config := startOrigin(b, channels...), "listen: 127.0.0.1:0\nmemory: 96MiB\nchannels:\n"
	for _, c := range channels {
		config += fmt.Sprintf("  - {name: %s, source: %q, keep: 30m}\n", c.Name, o.URL(c.Name))
	}
	n := serve(b, config)
	viewer := rtsptest.Follow(rtsptest.Watch(b, n.url, "udp"))
	for b.Loop() {
		viewer.For(time.Minute)
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", n.Process.Pid))
	if err != nil {
		b.Fatal(err)
	}
	peak, _ := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	b.ReportMetric(peak/1024, "peak-RSS-MiB")
	b.ReportMetric(float64(n.status(b).SourceBytes)/(1<<20), "received-MiB")
}
