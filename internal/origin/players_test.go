//go:build players

package origin

import (
	"bytes"
	"context"
	"image"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// run returns what a player prints, and fails on any complaint. Words that are ? take the values in turn.
func run(t *testing.T, input []byte, command string, values ...string) []byte {
	t.Helper()
	words := strings.Fields(command)
	for _, value := range values {
		words[slices.Index(words, "?")] = value
	}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	cmd.Env = append(os.Environ(), "GST_DEBUG=tsdemux:2,mpegts*:2,h264parse:2,codecparsers*:2,libav:2,videodecoder:2")
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &complaints
	out, err := cmd.Output()
	// GStreamer remarks on any wrap of the PCR, however sound.
	if err != nil || strings.Count(complaints.String(), "\n") > strings.Count(complaints.String(), "WRAPAROUND detected") {
		t.Fatalf("%s: %v\n%s", words[0], err, &complaints)
	}
	return out
}

// wantClocks reads grey frames of 160×90 and wants at least n, each showing the next 40 ms.
func wantClocks(t *testing.T, frames []byte, from time.Time, n int) {
	t.Helper()
	if got := len(frames) / (160 * 90); got < n {
		t.Fatalf("%d frames, want %d", got, n)
	}
	for pixels := range slices.Chunk(frames, 160*90) {
		got, ok := ReadClock(&image.Gray{Pix: pixels, Stride: 160, Rect: image.Rect(0, 0, 160, 90)})
		if !ok || got != from.Sub(from.Truncate(24*time.Hour)) {
			t.Fatalf("a frame shows %v, want %v", got, from)
		}
		from = from.Add(40 * time.Millisecond)
	}
}

const (
	ffmpegToGrey    = " -s 160x90 -pix_fmt gray -f rawvideo -"
	gstreamerToGrey = " ! tsdemux ! h264parse ! avdec_h264 ! videoconvert ! videoscale ! video/x-raw,format=GRAY8,width=160,height=90 ! fdsink sync=false"
)

func TestPlayersDecodeAcrossTheWrap(t *testing.T) {
	for _, bitrate := range []int64{MinBitrate, DefaultBitrate, MaxBitrate} {
		stream := aired(Channel{Name: "one", Bitrate: bitrate}, beforeWrap, 10*time.Second)
		wantClocks(t, run(t, stream, "ffmpeg -v warning -err_detect aggressive+explode -i -"+ffmpegToGrey), beforeWrap, 250)
		wantClocks(t, run(t, stream, "gst-launch-1.0 -q fdsrc"+gstreamerToGrey), beforeWrap, 250)
	}
}

func TestPlayersPlayThePast(t *testing.T) {
	from := minutesAgo(30)
	url := start(t, Config{Archive: time.Hour}).URL("one") + "?playseek=" + from.Format(playseekLayout) + "-" + from.Add(2*time.Second).Format(playseekLayout)
	for _, transport := range []string{"udp", "tcp"} {
		wantClocks(t, run(t, nil, "ffmpeg -v warning -rtsp_transport ? -i ?"+ffmpegToGrey, transport, url), from, 45)
		wantClocks(t, run(t, nil, "gst-launch-1.0 -q rtspsrc ? ? ! rtpmp2tdepay"+gstreamerToGrey, "protocols="+transport, "location="+url), from, 45)
	}
}

func TestPlayersDecodeLoopedFiles(t *testing.T) {
	for name, options := range map[string]string{
		"H.264 and AAC": "-f lavfi -i testsrc2=s=320x180:d=3 -f lavfi -i sine=d=3 -c:v libx264 -bf 3 -g 25 -c:a aac",
		"H.265":         "-f lavfi -i testsrc2=s=320x180:r=30000/1001:d=3 -c:v libx265 -preset ultrafast -x265-params log-level=0:keyint=30",
		"MPEG-2":        "-f lavfi -i testsrc2=s=320x180:d=3 -f lavfi -i sine=d=3 -muxrate 1M",
		"radio":         "-f lavfi -i sine=d=3 -c:a aac",
	} {
		t.Run(name, func(t *testing.T) {
			c := Channel{Name: "film", File: filepath.Join(t.TempDir(), "film.ts")}
			run(t, nil, "ffmpeg -v error "+options+" ?", c.File)
			// Five whole laps, over a wrap of the clocks.
			l := must(openLoop(c.File))
			from := (tickOf(beforeWrap) / l.length * l.length).time()
			stream := aired(c, from, 5*time.Duration(l.length)*tickLength)
			const decode = "ffmpeg -v warning -i - -fps_mode passthrough -f framecrc -"
			frames := func(stream []byte) int { return bytes.Count(run(t, stream, decode), []byte(", 0x")) }
			if once, looped := frames(must(os.ReadFile(c.File))), frames(stream); once == 0 || looped != 5*once {
				t.Errorf("the file has %d frames and five laps %d", once, looped)
			}
		})
	}
}

func TestPlayersDecodeBareH264(t *testing.T) {
	for _, bitrate := range []int64{MinH264Bitrate, DefaultBitrate, MaxBitrate} {
		stream, _ := elementary(t, bitrate, beforeWrap, 2*time.Second)
		wantClocks(t, run(t, stream, "ffmpeg -v warning -err_detect aggressive+explode -f h264 -i -"+ffmpegToGrey), beforeWrap, 50)
	}
	from := minutesAgo(30)
	url := start(t, Config{Archive: time.Hour, Channels: []Channel{{Name: "one", H264: true}}}).URL("one") + "?playseek=" + from.Format(playseekLayout)
	wantClocks(t, run(t, nil, "ffmpeg -v error -rtsp_transport tcp -i ? -frames:v 30 -fps_mode passthrough"+ffmpegToGrey, url), from, 30)
}
