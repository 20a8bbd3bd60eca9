//go:build browser && unix

package admin_test

import (
	"encoding/base64"
	"fmt"
	"image/png"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

// shown waits until the page's video has played on, and returns the broadcast time that its
// picture shows, less the video's own position.
func (b *browser) shown() (zero time.Time, position time.Duration) {
	b.t.Helper()
	b.await(`$("video").readyState >= 3 && !$("video").seeking`)
	b.await(fmt.Sprint(`$("video").currentTime > 0.3 + `, evaluate[float64](b, `$("video").currentTime`)))
	shot := evaluate[struct {
		Picture  string
		Position float64
	}](b, `(() => {
		const video = $("video"), canvas = Object.assign(document.createElement("canvas"), {width: 640, height: 360});
		canvas.getContext("2d").drawImage(video, 0, 0, 640, 360);
		return {position: video.currentTime, picture: canvas.toDataURL().split(",")[1]};
	})()`)
	frame, err := png.Decode(base64.NewDecoder(base64.StdEncoding, strings.NewReader(shot.Picture)))
	if err != nil {
		b.t.Fatal(err)
	}
	clock, found := origin.ReadClock(frame)
	if !found {
		b.t.Fatal("the picture shows no clock")
	}
	const day = 24 * time.Hour
	position = time.Duration(shot.Position * float64(time.Second))
	return time.Now().Add(-clock).Truncate(day).Add(clock - position), position
}

// wantSeek moves the video, and checks that its picture moves by as much.
func (b *browser) wantSeek(zero time.Time, to time.Duration) {
	b.t.Helper()
	evaluate[float64](b, fmt.Sprint(`$("video").currentTime = `, to.Seconds()))
	if got, position := b.shown(); got.Sub(zero).Abs() > 700*time.Millisecond || position < to || position > to+10*time.Second {
		b.t.Errorf("after a seek to %v it is at %v, and its picture is %v off", to, position, got.Sub(zero))
	}
}

func TestDashboardPlaysFromTheMomentClicked(t *testing.T) {
	node, b := startNode(t), openBrowser(t)
	began := time.Now()
	b.open(serve(t, admin.Options{}, node) + "/#watch=one&shift=90")
	if zero, _ := b.shown(); zero.Before(began.Add(-94*time.Second)) || time.Since(zero) < 90*time.Second {
		t.Errorf("the link began %v ago", began.Sub(zero))
	}

	b.set("#span", "30m")
	b.await(markBetween(0.92, 0.96))
	clicked := time.Now().Add(-15 * time.Minute)
	evaluate[bool](b, `(() => {
		const lane = $('`+rowOne+`.segments'), {left, width} = lane.getBoundingClientRect();
		return lane.dispatchEvent(new MouseEvent("click", {bubbles: true, clientX: left + width / 2}));
	})()`)
	zero, _ := b.shown()
	if zero.Sub(clicked).Abs() > 10*time.Second { // a pixel is two seconds
		t.Errorf("a click at %v began at %v", clicked, zero)
	}
	b.wantSeek(zero, 10*time.Minute)
	b.wantSeek(zero, 4*time.Minute)

	b.click("#go-live")
	if zero, position := b.shown(); time.Since(zero.Add(position)) > 30*time.Second {
		t.Errorf("live shows %v", zero.Add(position))
	}
	b.click("#close-player")
	b.await(`$("#player").hidden && !$("video").src`)
}

func TestDashboardSaysWhyAChannelDoesNotPlay(t *testing.T) {
	b := openBrowser(t)
	b.tolerates = "404"
	b.open(serve(t, admin.Options{}, startNode(t)) + "/#watch=missing")
	b.await(`$("#trouble").textContent.includes("there is no such channel")`)
}

func TestHLSJSSeeksBackFromLive(t *testing.T) {
	library := os.Getenv("HLS_JS")
	if library == "" {
		t.Skip("HLS_JS does not name hls.min.js")
	}
	page := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/hls.js" {
			http.ServeFile(w, r, library)
		} else {
			fmt.Fprint(w, `<!doctype html><script src="hls.js"></script><video muted autoplay></video>`)
		}
	}))
	t.Cleanup(page.Close)
	o, err := origin.Start(origin.Config{Archive: time.Hour, Channels: []origin.Channel{{Name: "one", Bitrate: 300_000}}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(o.Close)
	node, err := proxy.Start(proxy.Config{
		Listen: "127.0.0.1:0", Access: proxy.Access{Origins: []string{page.URL}},
		Channels: []proxy.Channel{{Name: "one", Source: o.URL("one"), Keep: time.Minute}},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(node.Close)

	b := openBrowser(t)
	b.do("Page.navigate", `{"url": `+quote(page.URL)+`}`)
	b.await(`window.Hls && $("video")`)
	// start returns the time at which the video is at zero, once that agrees with the playlist's dates.
	start := func(file string) (time.Time, time.Duration) {
		evaluate[bool](b, `window.hls?.destroy(); window.hls = new Hls(); hls.on(Hls.Events.ERROR, (_, e) => { if (e.fatal) throw e.error; });
			hls.loadSource("http://`+node.Addr().String()+`/one/`+file+`"); hls.attachMedia($("video")); true`)
		zero, position := b.shown()
		if dated := time.UnixMilli(int64(evaluate[float64](b, `hls.playingDate - 1000 * $("video").currentTime`))); dated.Sub(zero).Abs() > 700*time.Millisecond {
			t.Errorf("in %s the picture is %v off its date", file, dated.Sub(zero))
		}
		return zero, position
	}

	from := time.Now().Add(-10 * time.Minute).Truncate(2 * time.Second)
	zero, position := start(fmt.Sprintf("archive-%d-now.m3u8", from.Unix()))
	if zero.Sub(from).Abs() > 700*time.Millisecond || position > 10*time.Second {
		t.Errorf("start-over is at %v from %v, want %v", position, zero, from)
	}
	b.wantSeek(zero, 5*time.Minute)
	b.wantSeek(zero, time.Minute)

	rtsptest.Eventually(t, "there is a window to seek in", func() bool {
		held := node.Timelines(0)[0].Segments
		return time.Since(held[len(held)-1].From) > 24*time.Second
	})
	if zero, position = start("index.m3u8"); time.Since(zero.Add(position)) > 30*time.Second || position < 8*time.Second {
		t.Errorf("live is at %v from %v", position, zero)
	}
	b.wantSeek(zero, time.Second)
}
