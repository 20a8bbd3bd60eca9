//go:build unix && players

package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

func overHTTP(url string) string { return "http" + strings.TrimPrefix(url, "rtsp") }

// vlc plays until it has saved so many pictures. It does not run as root.
func vlc(t *testing.T, url string, pictures int) string {
	t.Helper()
	command := strings.Fields("vlc --intf dummy --ignore-config --no-plugins-cache --no-audio --vout dummy --avcodec-hw none --no-drop-late-frames " +
		"--no-skip-frames --no-avcodec-hurry-up --video-filter scene --scene-ratio 1 --scene-width 160 --scene-path . " + url)
	if os.Geteuid() == 0 {
		command = append([]string{"sh", "-c", `chmod 777 . && exec setpriv --reuid 65534 --regid 65534 --clear-groups "$@"`, "sh"}, command...)
	}
	p := run(t, command...)
	rtsptest.Eventually(t, "VLC has shown enough", func() bool {
		saved, _ := filepath.Glob(filepath.Join(p.Dir, "*.png"))
		return len(saved) >= pictures
	})
	_ = p.Process.Kill()
	return finish(t, p)
}

func TestPlayersDecodeHTTP(t *testing.T) {
	n := serve(t, fmt.Sprintf("listen: 127.0.0.1:0\nchannels: [{name: one, source: %q, keep: 1m}]", startOrigin(t).URL("one")))
	players := map[string]func(t *testing.T, url string) string{
		"ffmpeg": func(t *testing.T, url string) string {
			return ffmpeg(t, "-analyzeduration", "500000", "-i", url, "-frames:v", "60", "-s", "160x90", "%05d.png")
		},
		"mpv": func(t *testing.T, url string) string {
			return finish(t, run(t, "mpv", "--no-config", "--ytdl=no", "--vo=image", "--vo-image-format=png", "--vf=scale=160:90", "--frames=60", url))
		},
		"VLC": func(t *testing.T, url string) string { return vlc(t, url, 100) },
		"GStreamer": func(t *testing.T, url string) string {
			return finish(t, run(t, strings.Fields("gst-launch-1.0 -q uridecodebin3 uri="+url+" ! identity eos-after=61 ! videoscale ! videoconvert"+
				" ! video/x-raw,width=160,height=90 ! pngenc compression-level=1 ! multifilesink location=%05d.png")...))
		},
	}
	for name, play := range players {
		// A player of HLS starts some segments from the end.
		for file, c := range map[string]struct{ shift, slack time.Duration }{
			"mpegts": {0, 4 * time.Second}, "mpegts?shift=90s": {90 * time.Second, 2 * time.Second},
			"index.m3u8": {0, 25 * time.Second}, "timeshift_rel-90.m3u8": {90 * time.Second, 25 * time.Second},
		} {
			t.Run(name+" "+file, func(t *testing.T) {
				t.Parallel()
				began := time.Now()
				times := clocks(t, play(t, overHTTP(n.url)+"/"+file))
				if name == "VLC" { // which shows a picture again while it waits for the next
					times = slices.Compact(times)
				}
				times = times[:min(len(times), 60)] // which is more than a segment
				if first := since(began, times[0]) + c.shift; len(times) != 60 || leaps(times) != nil || first < -c.slack || first > time.Since(began) {
					t.Errorf("%d frames from %v after the time asked, with leaps %v", len(times), first, leaps(times))
				}
			})
		}
	}
	t.Run("FFmpeg seeks in a stretch", func(t *testing.T) {
		t.Parallel()
		at := ago(10 * time.Minute).Truncate(2 * time.Second)
		dir := ffmpeg(t, "-analyzeduration", "500000", "-ss", "120", "-i", fmt.Sprintf("%s/archive-%d-300.m3u8", overHTTP(n.url), at.Unix()), "-frames:v", "1", "%05d.png")
		if got := since(at, clocks(t, dir)[0]); got < 2*time.Minute || got > 2*time.Minute+time.Second {
			t.Errorf("a seek to 2m showed %v", got)
		}
	})
}

// wantRun checks that pictures are so many of a film's, one after the other.
func wantRun(t *testing.T, film, shown []string, count int) {
	t.Helper()
	if len(shown) != count {
		t.Fatalf("%d pictures, want %d", len(shown), count)
	}
	first := max(slices.Index(film, shown[0]), 0)
	for i, sum := range shown {
		if sum != film[(first+i)%len(film)] {
			t.Fatalf("picture %d is the film's %d, want %d", i, slices.Index(film, sum), first+i)
		}
	}
}

// The films have B-frames, sound, and GOPs that do not fit the segments.
func TestPlayersGetEveryPictureOverHTTP(t *testing.T) {
	const input = "-f lavfi -i testsrc2=size=160x96:rate=25 -f lavfi -i sine=sample_rate=44100 -t 120 -c:a aac "
	films := map[string]string{
		"avc":  filepath.Join(ffmpeg(t, strings.Fields(input+"-g 33 -c:v libx264 -preset veryfast -bf 3 a.mp4")...), "a.mp4"),
		"hevc": filepath.Join(ffmpeg(t, strings.Fields(input+"-g 48 -c:v libx265 -preset ultrafast -x265-params log-level=none:open-gop=0 a.mp4")...), "a.mp4"),
	}
	send := func(film string, output ...string) *process {
		return run(t, append([]string{"ffmpeg", "-nostdin", "-v", "warning", "-re", "-i", films[film], "-c", "copy"}, output...)...)
	}
	looped, relay := filepath.Join(ffmpeg(t, "-i", films["avc"], "-c", "copy", "a.ts"), "a.ts"), startRelay(t)
	pictures := map[string][]string{"avc": checksums(t, "-i", films["avc"]), "hevc": checksums(t, "-i", films["hevc"])}
	sources := map[string]string{"avc-ts": startOrigin(t, origin.Channel{Name: "a", File: looped}).URL("a")}
	for name, film := range map[string]string{"avc-rtp": "avc", "hevc-rtp": "hevc", "avc-latm": "avc"} {
		flags := map[bool]string{true: "latm", false: "0"}[name == "avc-latm"]
		send(film, "-f", "rtsp", "-rtpflags", flags, "-rtsp_transport", "tcp", relay.url+name)
		relay.await(t, name)
		sources[name] = relay.url + name
	}
	for name, flags := range map[string]string{"avc-hls": "program_date_time+temp_file", "hevc-hls": "single_file"} {
		film, _, _ := strings.Cut(name, "-")
		dir := send(film, "-f", "hls", "-hls_time", "2", "-hls_list_size", "20", "-hls_flags", flags, "-master_pl_name", "all.m3u8", "live.m3u8").Dir
		site := httptest.NewServer(http.FileServer(http.Dir(dir)))
		t.Cleanup(site.Close)
		sources[name] = site.URL + "/all.m3u8"
	}
	time.Sleep(7 * time.Second) // for the playlists to have what a feed starts with
	config := "listen: 127.0.0.1:0\nchannels:\n"
	for name, source := range sources {
		config += fmt.Sprintf("  - {name: %s, source: %q, keep: 1m}\n", name, source)
	}
	n := serve(t, config)

	for name := range sources {
		for _, file := range []string{"/mpegts", "/index.m3u8", ""} {
			if file == "" && !strings.HasSuffix(name, "-hls") {
				continue
			}
			t.Run(name+file, func(t *testing.T) {
				t.Parallel()
				input := []string{"-i", strings.TrimSuffix(overHTTP(n.url), "one") + name + file}
				if file == "" {
					input = []string{"-rtsp_transport", "tcp", "-i", strings.TrimSuffix(n.url, "one") + name}
				}
				dir := ffmpeg(t, append(append([]string{"-analyzeduration", "1000000"}, input...),
					"-an", "-frames:v", "200", "-fps_mode", "passthrough", "-f", "framemd5", "list", "-vn", "-frames:a", "300", "-f", "s16le", "audio")...)
				film, _, _ := strings.Cut(name, "-")
				wantRun(t, pictures[film], listedIn(t, dir), 200)
				if info, err := os.Stat(filepath.Join(dir, "audio")); err != nil || info.Size() < 300*1024*2 {
					t.Errorf("too little sound was decoded: %v", err)
				}
			})
		}
	}
}
