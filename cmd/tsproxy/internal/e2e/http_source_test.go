//go:build linux && netns

package e2e

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

// The film goes by multicast to rtp2httpd, by HTTP to the node, and across a slow line to its viewers.
func TestNetRtp2httpdIsASource(t *testing.T) {
	if _, err := exec.LookPath("rtp2httpd"); err != nil {
		t.Skip("rtp2httpd is not on the PATH")
	}
	if !isolated(t) {
		return
	}
	film := filepath.Join(ffmpeg(t, strings.Fields("-f lavfi -i testsrc2=size=320x192:rate=25 -f lavfi -i sine -t 90 -g 50 -c:v libx264 -preset ultrafast -bf 2 -b:v 1M film.mp4")...), "film.mp4")
	pictures := checksums(t, "-i", film)
	sender, site := newHost(t), newHost(t)
	here(t).attach(sender, 1)
	address := here(t).attach(site, 2)
	site.sh("tc qdisc add dev uplink root tbf rate 3mbit burst 16k latency 50ms")
	run(t, strings.Fields("rtp2httpd --noconfig --listen 10.77.2.1:5140 --upstream-interface to1")...)
	run(t, sender.command("ffmpeg", "-nostdin", "-v", "warning", "-re", "-i", film, "-c", "copy", "-f", "rtp_mpegts", "rtp://233.252.0.1:5000")...)
	n := site.serve("listen: " + address + ":8554\nchannels: [{name: one, source: \"http://10.77.2.1:5140/rtp/233.252.0.1:5000\", keep: 1m}]\n")
	rtsptest.Eventually(t, "there is something to rewind in", func() bool {
		held := n.status(t).Channels[0].Segments
		return len(held) > 0 && held[0].To.Sub(held[0].From) > 12*time.Second
	})

	web := "http" + strings.TrimPrefix(n.url, "rtsp")
	for _, input := range []string{"-rtsp_transport tcp -i " + n.url + "?shift=8s", "-i " + web + "/mpegts", "-i " + web + "/index.m3u8"} {
		shown := checksums(t, strings.Fields("-analyzeduration 1000000 "+input+" -frames:v 150")...)
		if steps := leapsIn(t, pictures, shown); len(shown) != 150 || steps != nil {
			t.Errorf("%s gave %d pictures with leaps %v", input, len(shown), steps)
		}
	}
}
