//go:build unix && players

package e2e

import (
	"fmt"
	"image/png"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

// Players decode, so fewer of them fit on the cores.
func init() { parallel = "4" }

// gstTrouble matches a warning or error from any element but the source, which
// reports its own interrupted PAUSE when gst-launch shuts down.
var gstTrouble = regexp.MustCompile(`(?m)^(ERROR|WARNING): from element .*GstPipeline:pipeline0/(\w+)|(WARN|ERROR) +(libav|videodecoder|audiodecoder) .*`)

func gstreamer(t *testing.T, url, transport, pipeline string) string {
	t.Helper()
	arguments := []string{"env", "GST_DEBUG=libav:2,videodecoder:2,audiodecoder:2", "GST_DEBUG_NO_COLOR=1",
		"gst-launch-1.0", "-q", "rtspsrc", "name=source", "latency=300", "location=" + url, "protocols=" + transport}
	p := run(t, append(arguments, strings.Fields(pipeline)...)...)
	finish(t, p)
	for _, m := range gstTrouble.FindAllStringSubmatch(p.text(), -1) {
		// The jitter buffer's estimate of skew does this to B-frames, from any server.
		if m[2] != "GstRTSPSrc" && !strings.Contains(m[0], "decreasing timestamp") {
			t.Fatal(m[0])
		}
	}
	return p.Dir
}

// clocks returns the times of day that the frames in a folder show.
func clocks(t *testing.T, dir string) (times []time.Duration) {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(dir, "*.png"))
	for _, path := range paths {
		file, err := os.Open(path)
		if err != nil {
			t.Fatal(err)
		}
		frame, err := png.Decode(file)
		file.Close()
		if err != nil {
			t.Fatal(err)
		}
		clock, ok := origin.ReadClock(frame)
		if !ok {
			t.Fatalf("%s shows no clock", path)
		}
		times = append(times, clock)
	}
	if len(times) == 0 {
		t.Fatal("no frame was decoded")
	}
	return times
}

const day = 24 * time.Hour

// since returns how long after t a time of day is.
func since(t time.Time, clock time.Duration) time.Duration {
	return apart(t.Sub(t.Truncate(day)), clock)
}

func apart(from, to time.Duration) time.Duration { return (to-from+day+day/2)%day - day/2 }

// leaps returns the steps between frames that are not one frame long.
func leaps(times []time.Duration) (steps []time.Duration) {
	for i := 1; i < len(times); i++ {
		if step := apart(times[i-1], times[i]); step != 40*time.Millisecond {
			steps = append(steps, step)
		}
	}
	return steps
}

func startDemo(t *testing.T) (url string) {
	return run(t, binary, "demo", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0").await(t, `(rtsp://\S+/one)\n`)[0]
}

const decodeTS = "! rtpmp2tdepay ! tsdemux ! h264parse ! avdec_h264"

func TestPlayersDecodeTheDemo(t *testing.T) {
	url := startDemo(t)
	players := map[string]func(t *testing.T, url, transport string) string{
		"ffmpeg": func(t *testing.T, url, transport string) string {
			return ffmpeg(t, "-rtsp_transport", transport, "-analyzeduration", "500000", "-i", url, "-frames:v", "40", "%05d.png")
		},
		"GStreamer": func(t *testing.T, url, transport string) string {
			return gstreamer(t, url, transport, decodeTS+" ! identity eos-after=41 ! videoconvert ! pngenc compression-level=1 ! multifilesink location=%05d.png")
		},
	}
	for name, play := range players {
		for _, transport := range []string{"udp", "tcp"} {
			for query, shift := range map[string]time.Duration{"": 0, "?shift=90s": 90 * time.Second} {
				t.Run(name+" "+transport+query, func(t *testing.T) {
					t.Parallel()
					began := time.Now()
					times := clocks(t, play(t, url+query, transport))
					times = times[:min(len(times), 40)]
					// Live starts up to two key frames back: the origin's and ours.
					if first := since(began, times[0]) + shift; len(times) != 40 || leaps(times) != nil || first < -3*time.Second || first > time.Since(began) {
						t.Errorf("%d frames from %v after the time asked, with leaps %v", len(times), first, leaps(times))
					}
				})
			}
		}
	}
}

func TestPlayersPauseResumeAndSeek(t *testing.T) {
	at := ago(10 * time.Minute)
	url := startDemo(t) + startAt(at) + "&end=" + at.Add(5*time.Minute).Format(time.RFC3339)
	script, _ := filepath.Abs("testdata/remote.py")
	for _, transport := range []string{"udp", "tcp"} {
		t.Run("GStreamer "+transport, func(t *testing.T) {
			t.Parallel()
			p := run(t, "/usr/bin/python3", script, url, transport, "120", "png")
			times := clocks(t, finish(t, p))
			if last := since(at, times[len(times)-1]); !p.ProcessState.Success() || since(at, times[0]) != 0 || len(leaps(times)) != 1 || last < 120*time.Second || last > 125*time.Second {
				t.Errorf("played from %v to %v with leaps %v; want none but the seek to 2m", since(at, times[0]), last, leaps(times))
			}
		})
	}
	t.Run("mpv", func(t *testing.T) {
		t.Parallel()
		p := run(t, "mpv", "--no-config", "--vo=image", "--vo-image-format=png", "--frames=10", "--start=60", "--hr-seek=no", url)
		if got := since(at, clocks(t, finish(t, p))[0]); got != time.Minute {
			t.Errorf("a seek to 1m showed %v", got)
		}
	})
}

func TestPlayersDecodeWhatFFmpegEncoded(t *testing.T) {
	const input = "-f lavfi -i testsrc2=size=160x96:rate=25 -f lavfi -i sine=sample_rate=48000 -t 90 -g 25 -c:a aac "
	avc := filepath.Join(ffmpeg(t, strings.Fields(input+"-c:v libx264 -preset veryfast -bf 3 a.ts")...), "a.ts")
	hevc := filepath.Join(ffmpeg(t, strings.Fields(input+"-c:v libx265 -preset ultrafast -x265-params log-level=none a.ts")...), "a.ts")
	o, relay := startOrigin(t, origin.Channel{Name: "avc", File: avc}, origin.Channel{Name: "hevc", File: hevc}), startRelay(t)
	config := "listen: 127.0.0.1:0\nchannels:\n"
	for name, file := range map[string]string{"avc": avc, "hevc": hevc} {
		// MP4 has the headers that RTP needs out of band.
		mp4 := filepath.Join(ffmpeg(t, "-i", file, "-c", "copy", "a.mp4"), "a.mp4")
		run(t, "ffmpeg", "-nostdin", "-v", "warning", "-re", "-i", mp4, "-c", "copy", "-f", "rtsp", "-rtsp_transport", "tcp", relay.url+name)
		relay.await(t, name)
		config += fmt.Sprintf("  - {name: %s-ts, source: %q, keep: 1m}\n", name, o.URL(name))
		config += fmt.Sprintf("  - {name: %s-rtp, source: %q, keep: 1m}\n", name, relay.url+name)
	}
	n := serve(t, config)
	rtsptest.Eventually(t, "five seconds are held", func() bool {
		for _, c := range n.status(t).Channels {
			if len(c.Segments) == 0 || c.Segments[0].To.Sub(c.Segments[0].From) < 5*time.Second {
				return false
			}
		}
		return true
	})

	const video, audio = " ! identity eos-after=51 ! filesink location=video", " ! aacparse ! avdec_aac ! identity eos-after=51 ! filesink location=audio"
	for channel, pipeline := range map[string]string{
		"avc-ts":   "! rtpmp2tdepay ! tsdemux name=d ! queue ! h264parse ! avdec_h264" + video + " d. ! queue" + audio,
		"hevc-ts":  "! rtpmp2tdepay ! tsdemux name=d ! queue ! h265parse ! avdec_h265" + video + " d. ! queue" + audio,
		"avc-rtp":  "! rtph264depay ! h264parse ! avdec_h264" + video + " source. ! rtpmp4gdepay" + audio,
		"hevc-rtp": "! rtph265depay ! h265parse ! avdec_h265" + video + " source. ! rtpmp4gdepay" + audio,
	} {
		for _, transport := range []string{"udp", "tcp"} {
			for _, query := range []string{"", "?shift=4s"} {
				t.Run(channel+" "+transport+query, func(t *testing.T) {
					t.Parallel()
					url := strings.Replace(n.url, "/one", "/"+channel, 1) + query
					wantMedia(t, ffmpeg(t, "-rtsp_transport", transport, "-analyzeduration", "1000000", "-i", url,
						"-frames:v", "50", "-f", "rawvideo", "video", "-frames:a", "50", "-f", "s16le", "audio"))
					wantMedia(t, gstreamer(t, url, transport, pipeline))
				})
			}
		}
	}
}

func wantMedia(t *testing.T, dir string) {
	t.Helper()
	for name, least := range map[string]int64{"video": 20 * 160 * 96 * 3 / 2, "audio": 20 * 1024 * 2} {
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || info.Size() < least {
			t.Errorf("too little %s was decoded: %v", name, err)
		}
	}
}
