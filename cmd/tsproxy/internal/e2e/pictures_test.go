//go:build linux && netns

package e2e

import (
	"crypto/md5"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// FFmpeg's default datagrams are 1,472 bytes, which is no whole number of TS packets.
func TestNetFFmpegsMulticastKeepsEveryPicture(t *testing.T) {
	if !isolated(t) {
		return
	}
	dir := ffmpeg(t, strings.Fields("-f lavfi -i testsrc2=size=320x192:rate=25 -f lavfi -i sine -t 60 -g 25 -c:v libx264 -preset ultrafast -bf 2 film.mp4")...)
	film := filepath.Join(dir, "film.mp4")
	pictures := checksums(t, "-i", film)

	sender := newHost(t)
	here(t).sh("ip route add default via %s", here(t).attach(sender, 1))
	n := serve(t, "listen: 127.0.0.1:0\nchannels: [{name: one, source: \"udp://233.252.0.1:5000\"}]\n")
	run(t, sender.command("ffmpeg", "-nostdin", "-v", "warning", "-re", "-i", film, "-c", "copy", "-f", "mpegts", "udp://233.252.0.1:5000")...)

	// Over TCP, GStreamer takes a resume for a break, and throws away the picture that it was in.
	t.Run("GStreamer pauses and rewinds", func(t *testing.T) {
		t.Parallel()
		script, _ := filepath.Abs("testdata/remote.py")
		p := run(t, "/usr/bin/python3", script, n.url, "udp", "1", "yuv")
		shown := frameChecksums(t, finish(t, p))
		if steps := leapsIn(t, pictures, shown); !p.ProcessState.Success() || len(shown) < 110 || len(steps) != 1 || steps[0] > -25 {
			t.Errorf("%d pictures with leaps %v; want none but the rewind", len(shown), steps)
		}
	})
	t.Run("FFmpeg watches over TCP", func(t *testing.T) {
		t.Parallel()
		shown := checksums(t, "-rtsp_transport", "tcp", "-i", n.url, "-frames:v", "100")
		if steps := leapsIn(t, pictures, shown); len(shown) != 100 || steps != nil {
			t.Errorf("%d pictures with leaps %v", len(shown), steps)
		}
	})
}

// frameChecksums returns the MD5 of each raw frame in a folder.
func frameChecksums(t *testing.T, dir string) (sums []string) {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(dir, "*.yuv"))
	for _, path := range paths {
		frame, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		sums = append(sums, fmt.Sprintf("%x", md5.Sum(frame)))
	}
	return sums
}

// leapsIn returns the steps through the pictures that are not to the next one.
func leapsIn(t *testing.T, pictures, shown []string) (steps []int) {
	t.Helper()
	last := 0
	for i, sum := range shown {
		place := slices.Index(pictures, sum)
		if place < 0 {
			t.Fatalf("picture %d is none of the file's", i)
		}
		if i > 0 && place != last+1 {
			steps = append(steps, place-last)
		}
		last = place
	}
	return steps
}
