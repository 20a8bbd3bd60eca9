package client

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/pion/rtcp"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

func compound(packets ...rtcp.Packet) []byte {
	data, _ := rtcp.Marshal(packets)
	return data
}

func goodbye(from uint32) []byte {
	return compound(&rtcp.ReceiverReport{SSRC: from}, &rtcp.Goodbye{Sources: []uint32{from}})
}

func afterBurst(then func(*call)) func(*call) {
	return on("PLAY", func(c *call) { c.behave(); then(c) })
}

func TestEndOfStreamComesAfterAllMedia(t *testing.T) {
	t.Parallel()
	says := func(method, header string) func(*call) {
		return func(c *call) { c.write(method + " * RTSP/1.0\r\nCSeq: 1\r\n" + header + "\r\n\r\n") }
	}
	for name, end := range map[string]func(*call){
		"BYE":                  func(c *call) { c.send(0, 1, goodbye(ssrc)); c.send(1, 1, goodbye(ssrc)) },
		"BYE on the RTP ports": func(c *call) { c.send(0, 0, goodbye(ssrc)); c.send(1, 0, goodbye(ssrc)) },
		"ANNOUNCE":             says("ANNOUNCE", `x-notice: 2101 "End-of-Stream Reached"`),
		"SET_PARAMETER":        says("SET_PARAMETER", "x-Info: EOS"),
		"PLAY_NOTIFY":          func(c *call) { c.write("PLAY_NOTIFY * RTSP/2.0\r\nNotify-Reason: end-of-stream\r\n\r\n") },
	} {
		for _, transport := range []string{"tcp", "udp"} {
			t.Run(name+" over "+transport, func(t *testing.T) {
				w := &witness{}
				if err := w.open(t, Source{URL: startOrigin(t, twoTracks, afterBurst(end)).url, Transport: transport}).Receive(patient(t), w); !errors.Is(err, ErrEnded) {
					t.Errorf("the feed ended with %v", err)
				}
				w.wantBurst(t, 0, 1)
			})
		}
	}
}

// midway returns a quirk that does something in the middle of the first track's burst.
func midway(quirk func(*call)) func(*call) {
	return on("PLAY", func(c *call) {
		c.reply(200)
		for n := range burst {
			if n == burst/2 {
				quirk(c)
			}
			c.send(0, 0, packet(n))
		}
	})
}

func TestWhatDoesNotEndAFeed(t *testing.T) {
	wantAllPlay(t, map[string]oddity{
		"BYE on one track of two": {sdp: twoTracks, quirk: midway(func(c *call) { c.send(1, 1, goodbye(ssrc)) })},
		"BYE of another SSRC":     {quirk: midway(func(c *call) { c.send(0, 1, goodbye(99)) })},
		"junk for RTCP":           {quirk: midway(func(c *call) { c.send(0, 1, []byte("hello")) }), notice: "other than RTCP"},
		"RTP on the RTCP channel": {quirk: on("SETUP", func(c *call) { c.grant("RTP/AVP/TCP;interleaved=0-1", outlet{channel: 1}) })},
		"a new description":       {quirk: midway(func(c *call) { c.write("ANNOUNCE * RTSP/1.0\r\nContent-Length: 3\r\n\r\nv=0") }), notice: "new descriptions"},
		"an unknown request":      {quirk: midway(func(c *call) { c.write("WAVE * RTSP/1.0\r\n\r\n") }), notice: "unknown method"},
	})
}

func TestSenderReportsAreFoundAnywhere(t *testing.T) {
	t.Parallel()
	report := func(timestamp uint32) rtcp.Packet {
		return &rtcp.SenderReport{SSRC: ssrc, NTPTime: 1 << 63, RTPTime: timestamp}
	}
	o := startOrigin(t, "", midway(func(c *call) {
		c.send(0, 1, compound(rtcp.NewCNAMESourceDescription(ssrc, "x"), report(1)))
		c.send(0, 0, compound(report(2)))
		c.send(0, 1, append(compound(report(3)), 0x80, 204, 0xff, 0xff, 0))
		c.send(0, 1, compound(&rtcp.SenderReport{SSRC: ssrc, RTPTime: 4})) // from a sender with no clock
	}))
	w := &witness{want: burst}
	_ = w.open(t, Source{URL: o.url}).Receive(patient(t), w)
	if w.wantBurst(t, 0); !slices.Equal(w.reports, []uint32{1, 2, 3}) {
		t.Errorf("got reports %v", w.reports)
	}
}

func TestRedirectWhilePlaying(t *testing.T) {
	t.Parallel()
	to := startOrigin(t, "", nil)
	from := startOrigin(t, "", afterBurst(func(c *call) { c.write("REDIRECT * RTSP/1.0\r\nCSeq: 8\r\nLocation: " + to.url + "?SECRET\r\n\r\n") }))
	s, w := Source{URL: from.url, Habits: &Habits{}}, &witness{}
	if err := w.open(t, s).Receive(patient(t), w); redirection(err) == "" || strings.Contains(err.Error(), "SECRET") {
		t.Errorf("the feed ended with %v", err)
	}
	w.wantBurst(t, 0)
	rtsptest.Eventually(t, "REDIRECT is answered", func() bool { return len(from.asked("")) == 1 })
	if wantPlays(t, s, ""); len(to.asked("PLAY")) != 1 {
		t.Error("the next feed did not go there")
	}
}
