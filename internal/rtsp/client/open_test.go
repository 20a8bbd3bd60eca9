package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

func ignore(c *call) { c.done = true }

// sessionPerTrack returns a quirk that names each track's session by its number, and plays one.
func sessionPerTrack(known string) func(*call) {
	return func(c *call) {
		if c.Method == "SETUP" {
			c.grant("", outlet{channel: c.offer().ChannelOf[0]}, fmt.Sprint("Session: ", len(c.outlets)))
		} else if c.Method == "PLAY" && c.Header.Get("Session") != known {
			c.reply(454)
		}
	}
}

func TestHandshakes(t *testing.T) {
	wantAllPlay(t, map[string]oddity{
		"well behaved":        {},
		"insists on OPTIONS":  {quirk: only("DESCRIBE", 455, func(c *call) bool { return slices.Contains(c.seen, options) })},
		"refuses OPTIONS":     {quirk: on(options, refuse(501)), notice: "refuses OPTIONS with 501"},
		"ignores OPTIONS":     {quirk: on(options, ignore), notice: "does not answer OPTIONS"},
		"hangs up at OPTIONS": {quirk: on(options, (*call).hangUp), notice: "hangs up at OPTIONS"},
		"answers OPTIONS late": {quirk: func(c *call) {
			if c.done = c.Method == options; c.Method == "DESCRIBE" {
				c.write("RTSP/1.0 404 Not Found\r\nCSeq: 1\r\n\r\n")
				c.describe()
			}
		}},
		"hangs up after DESCRIBE": {quirk: on("DESCRIBE", func(c *call) { c.describe(); c.hangUp() }), notice: "between requests"},
		"says that it will close": {quirk: func(c *call) {
			if c.done = slices.Contains(c.seen, "DESCRIBE"); c.Method == "DESCRIBE" {
				c.describe("Connection: close")
			}
		}},
		"redirects OPTIONS": {quirk: func(c *call) {
			if !strings.Contains(c.URL, "/moved") {
				c.reply(map[bool]int{true: 302, false: 404}[c.Method == options], "Location: /moved")
			}
		}},
		"disowns the session of its DESCRIBE": {quirk: func(c *call) {
			if c.Method == "DESCRIBE" {
				c.describe("Session: early")
			} else if c.Header.Get("Session") == "early" {
				c.reply(454)
			}
		}},
		"knows only its last session":  {sdp: twoTracks, tracks: []int{0, 1}, quirk: sessionPerTrack("1")},
		"knows only its first session": {sdp: twoTracks, tracks: []int{0, 1}, quirk: sessionPerTrack("0"), notice: "knows only the first"},
		"would send too fast": {quirk: func(c *call) {
			if c.Method == "DESCRIBE" {
				c.describe("x-Accept-Dynamic-Rate: 1")
			} else if c.Method == "SETUP" && c.Header.Get("x-Dynamic-Rate") != "0" {
				c.reply(403)
			}
		}},
	})
}

// at returns a quirk that knows a method at one URL only, and gives a Content-Base.
func at(base, method, path string) func(*call) {
	return func(c *call) {
		root := strings.TrimSuffix(c.origin.url, "/live")
		if c.Method == "DESCRIBE" && base != "" {
			c.describe("Content-Base: " + strings.Replace(base, "ROOT", root, 1))
		} else if c.Method == method && strings.TrimPrefix(c.URL, root) != path {
			c.reply(404)
		}
	}
}

func TestURLs(t *testing.T) {
	const other, slashed = "another form", "m=video 0 RTP/AVP 33\na=control:/v\n"
	wantAllPlay(t, map[string]oddity{
		"Content-Base":                 {quirk: at("ROOT/base/", "SETUP", "/base/v")},
		"Content-Base that is a path":  {quirk: at("/base", "SETUP", "/base/v")},
		"Content-Base that is wrong":   {quirk: at("ROOT/base/", "SETUP", "/live/v"), notice: other},
		"absolute session control":     {sdp: "a=control:rtsp://inner.invalid/s\n" + oneTrack, quirk: at("", "SETUP", "rtsp://inner.invalid/s/v")},
		"track after the query":        {suffix: "?t=SECRET", quirk: at("", "SETUP", "/live?t=SECRET/v")},
		"track before the query":       {suffix: "?t=SECRET", quirk: at("", "SETUP", "/live/v?t=SECRET"), notice: other},
		"track as RFC 3986 says":       {quirk: at("", "SETUP", "/v"), notice: other},
		"control from the root":        {sdp: slashed, quirk: at("", "SETUP", "/v")},
		"control with a needless root": {sdp: slashed, quirk: at("", "SETUP", "/live/v"), notice: other},
		"control that it disowns":      {quirk: at("", "SETUP", "/live"), notice: other},
		"PLAY without the slash":       {quirk: at("ROOT/live/", "PLAY", "/live"), notice: "refuses PLAY at"},
		"PLAY by track": {sdp: twoTracks, tracks: []int{0, 1}, notice: "refuses PLAY at", quirk: on("PLAY", func(c *call) {
			if strings.HasSuffix(c.URL, "/live") {
				c.reply(459)
			} else if strings.HasSuffix(c.URL, "/v") {
				c.reply(200)
			}
		})},
	})
}

func TestLiveRanges(t *testing.T) {
	takes := func(form string, status int) oddity {
		return oddity{quirk: only("PLAY", status, func(c *call) bool { return c.Header.Get("Range") == form }), notice: "form of Range"}
	}
	wantAllPlay(t, map[string]oddity{"none": takes("", 457), "now": takes("npt=now-", 400), "not implemented": takes("", 501)})
}

func TestClockRanges(t *testing.T) {
	t.Parallel()
	from := time.Date(2020, 5, 10, 10, 14, 0, 250e6, time.UTC)
	for name, tc := range map[string]struct {
		takes func(string) bool
		ends  bool
	}{
		"no fraction":  {func(r string) bool { return r == "clock=20200510T101400Z-" }, false},
		"needs an end": {func(r string) bool { return !strings.HasSuffix(r, "-") }, true},
	} {
		o := startOrigin(t, "", only("PLAY", 457, func(c *call) bool { return tc.takes(c.Header.Get("Range")) }))
		feed, err := Source{URL: o.url}.Play(patient(t), from, true)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if feed.Close(); feed.End.IsZero() == tc.ends {
			t.Errorf("%s: it ends at %v", name, feed.End)
		}
	}
}

func TestKnownEnds(t *testing.T) {
	t.Parallel()
	const start, end = "20200510T101400Z", "20200510T111400Z"
	for name, tc := range map[string]struct {
		described, replied, end string
		length                  time.Duration
	}{
		"live":               {"npt=now-", "npt=0.000-", "", 0},
		"clock in the reply": {"", "clock=" + start + "-" + end, end, 0},
		"clock in the SDP":   {"clock=" + start + "-" + end, "", end, 0},
		"an empty range":     {"clock=" + start + "-" + start, "", "", 0},
		"a window up to now": {"clock=" + start + "-" + wire.FormatClock(time.Now()), "", "", 0},
		"npt in the reply":   {"npt=0-100", "npt=10-70.5", "", 60500 * time.Millisecond},
		"npt in the SDP":     {"npt=0-100", "npt=10-", "", 90 * time.Second},
	} {
		o := startOrigin(t, "a=range:"+tc.described+"\n"+oneTrack, on("PLAY", func(c *call) { c.reply(200, "Range: "+tc.replied); c.sendBurst() }))
		feed := wantPlays(t, Source{URL: o.url}, "")
		if want, _ := time.Parse("20060102T150405Z", tc.end); !feed.End.Equal(want) || feed.Length != tc.length {
			t.Errorf("%s: it ends at %v or after %v", name, feed.End, feed.Length)
		}
	}
}

func TestTuners(t *testing.T) {
	t.Parallel()
	const query = "/?src=1&freq=11494&pids=0,1"
	for name, tc := range map[string]struct {
		scheme   string
		describe func(*call)
	}{
		"by its scheme": {"SatIP", (*call).hangUp},
		"idle":          {"rtsp", refuse(404)},
		"in use":        {"rtsp", (*call).behave},
	} {
		t.Run(name, func(t *testing.T) {
			o := startOrigin(t, "s=SatIPServer:1 2\nm=video 0 RTP/AVP 33\na=control:stream=1\nm=video 0 RTP/AVP 33\na=control:stream=2\n", func(c *call) {
				switch o := c.offer(); {
				case c.Method == "DESCRIBE":
					tc.describe(c)
				case c.Method == "SETUP" && (o.Interleaved || !strings.HasPrefix(c.URL, "rtsp://") || !strings.HasSuffix(c.URL, query)):
					c.reply(461)
				case c.Method == "SETUP":
					c.grant(c.Header.Get("Transport"), outlet{to: loopback(o.ClientPorts[0])}, "com.ses.streamID: 3")
				case c.Method == "PLAY" && (!strings.HasSuffix(c.URL, "/stream=3") || c.Has("Range")):
					c.reply(403)
				}
			})
			s := Source{URL: strings.NewReplacer("rtsp", tc.scheme, "/live", query).Replace(o.url), Transport: "udp"}
			if d, err := s.Describe(patient(t)); s.Check() != nil || err != nil || len(d.Tracks) != 1 || d.Tracks[0].Encoding != "MP2T" {
				t.Errorf("described as %+v, %v", d, err)
			}
			wantPlays(t, s, "")
		})
	}
}

func TestPeerIsAskedNoMoreThanIsNeeded(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, "", on("PLAY", refuse(457)))
	_, err := Source{URL: o.url, Peer: true}.Play(patient(t), time.Time{}, false)
	if got := fmt.Sprint(len(o.asked(options)), len(o.asked("PLAY"))); refusal(err) != 457 || got != "0 1" {
		t.Errorf("got %v, after so many OPTIONS and PLAY: %s", err, got)
	}
}

func TestHabitsSpareTheNextFeed(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, "", on(options, ignore))
	s := Source{URL: o.url, Habits: &Habits{}}
	wantPlays(t, s, "does not answer OPTIONS")
	wantPlays(t, s, "")
	if asked := len(o.asked(options)); asked != 1 {
		t.Errorf("OPTIONS was sent %d times", asked)
	}
}

func TestUnusableIsNotUnreachable(t *testing.T) {
	t.Parallel()
	say := func(text string) func(*call) { return func(c *call) { c.write(text); c.hangUp() } }
	for want, o := range map[string]*origin{
		"does not speak RTSP":   startOrigin(t, "", say("SSH-2.0-Test\r\n")),
		"speaks HTTP":           startOrigin(t, "", say("HTTP/1.1 400 Bad Request\r\n\r\n")),
		"hung up at DESCRIBE":   startOrigin(t, "", (*call).hangUp),
		"not SDP":               startOrigin(t, "<html>SECRET</html>", nil),
		"encrypted":             startOrigin(t, "m=video 0 RTP/SAVP 33\n", nil),
		"more than 5 redirects": startOrigin(t, "", func(c *call) { c.reply(302, "Location: /SECRET") }),
		"other than rtsp://":    startOrigin(t, "", func(c *call) { c.reply(302, "Location: file:///SECRET") }),
		"grants none":           startOrigin(t, "", on("SETUP", func(c *call) { c.grant("RTP/AVP;multicast", outlet{}) })),
	} {
		_, err := Source{URL: o.url + "?t=SECRET"}.Play(patient(t), time.Time{}, false)
		if e, ok := errors.AsType[*UnusableError](err); !ok || !strings.Contains(e.Reason, want) || errors.Is(err, ErrUnreachable) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := (Source{URL: "RTSP://127.0.0.1:0/"}).Describe(patient(t)); !errors.Is(err, ErrUnreachable) {
		t.Errorf("a closed port gave %v", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := (Source{URL: startOrigin(t, "", ignore).url}).Describe(ctx); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("silence gave %v", err)
	}
}
