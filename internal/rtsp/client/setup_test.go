package client

import (
	"net"
	"slices"
	"strings"
	"testing"
	"time"
)

func takesOnly(profile string) func(*call) {
	return only("SETUP", 461, func(c *call) bool { return c.offer().Profile == profile })
}

func overTCP(method string, quirk func(*call)) func(*call) {
	return on(method, func(c *call) {
		if c.offer().Interleaved || len(c.outlets) > 0 && !c.outlets[0].to.IsValid() {
			quirk(c)
		}
	})
}

func playsNothing(c *call) { c.reply(200) }

func TestTransports(t *testing.T) {
	const neither = "neither grants nor refuses RTP/AVP/TCP"
	wantAllPlay(t, map[string]oddity{
		"UDP only":                 {quirk: takesOnly("RTP/AVP"), notice: "RTP/AVP by UDP is used"},
		"UDP as FFmpeg spells it":  {quirk: takesOnly("RTP/AVP/UDP"), notice: "RTP/AVP/UDP by UDP is used"},
		"MP2T in RTP over TCP":     {quirk: takesOnly("MP2T/RTP/TCP"), notice: "MP2T/RTP/TCP by TCP is used"},
		"MP2T in RTP over UDP":     {quirk: takesOnly("MP2T/RTP/UDP"), notice: "MP2T/RTP/UDP by UDP is used"},
		"MP2T over UDP":            {quirk: takesOnly("MP2T/UDP"), notice: "MP2T/UDP by UDP is used"},
		"MP2T over TCP":            {quirk: takesOnly("MP2T/TCP"), notice: "MP2T/TCP by TCP is used"},
		"raw UDP, as its SDP says": {sdp: "m=video 0 udp 33\n", quirk: takesOnly("RAW/RAW/UDP")},
		"refuses TCP with 500":     {quirk: overTCP("SETUP", refuse(500)), notice: "by UDP is used"},
		"hangs up at TCP":          {quirk: overTCP("SETUP", (*call).hangUp), notice: neither},
		"answers TCP with UDP":     {quirk: overTCP("SETUP", func(c *call) { c.grant("RTP/AVP;client_port=2-3", outlet{}) }), notice: neither},
		"will not play TCP":        {quirk: overTCP("PLAY", refuse(461)), notice: "will not play it"},
		"TCP never delivers":       {quirk: overTCP("PLAY", playsNothing), notice: "nothing comes, so UDP is used"},
		"hangs up once TCP plays":  {quirk: overTCP("PLAY", func(c *call) { c.reply(200); c.hangUp() }), notice: "so UDP is used"},
		"UDP never delivers": {transport: "udp", notice: "nothing comes, so TCP is used", quirk: on("PLAY", func(c *call) {
			if c.outlets[0].to.IsValid() {
				playsNothing(c)
			}
		})},
		"answers UDP with TCP": {transport: "udp", notice: "grants TCP when asked for UDP", quirk: on("SETUP", func(c *call) {
			c.grant("RTP/AVP/TCP;interleaved=4-5", outlet{channel: 4})
		})},
		"names no transport":       {quirk: on("SETUP", func(c *call) { c.grant("", outlet{}) })},
		"interleaves without /TCP": {quirk: on("SETUP", func(c *call) { c.grant("RTP/AVP;unicast;interleaved=9", outlet{channel: 9}) })},
		"names one channel for all": {sdp: twoTracks, tracks: []int{0, 1}, quirk: on("SETUP", func(c *call) {
			c.grant("RTP/AVP/TCP;interleaved=0-1", outlet{channel: c.offer().ChannelOf[0]})
		})},
		"one track by UDP only": {sdp: twoTracks, tracks: []int{0, 1}, quirk: only("SETUP", 461, func(c *call) bool {
			return strings.HasSuffix(c.URL, "/v") || !c.offer().Interleaved
		})},
	})
}

func TestSourceThatIsSlowToStartKeepsItsFirstSession(t *testing.T) {
	t.Parallel()
	first := make(chan *call, 1)
	o := startOrigin(t, "", on("PLAY", func(c *call) {
		if playsNothing(c); c.outlets[0].to.IsValid() {
			(&call{session: (<-first).session}).sendBurst()
		} else {
			first <- c
		}
	}))
	if feed := wantPlays(t, Source{URL: o.url}, ""); feed.inlets[0].medium != byTCP {
		t.Error("it has changed to UDP")
	}
}

func TestSilentMediumIsGivenUpWhereThereIsRoomForOneSession(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, "", func(c *call) {
		overTCP("PLAY", playsNothing)(c)
		if c.Method == "SETUP" && len(c.origin.asked("SETUP")) == 2 {
			c.reply(453)
		}
	})
	s, w := Source{URL: o.url, Habits: &Habits{}}, &witness{}
	w.open(t, s).Close()
	w.wantNotice(t, "nothing comes")
	wantPlays(t, s, "")
}

func TestMediaFromAnotherAddress(t *testing.T) {
	t.Parallel()
	other, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 2)})
	if err != nil {
		t.Skip(err)
	}
	defer other.Close()
	fromOther := func(c *call, data []byte) { _, _ = other.WriteToUDPAddrPort(data, c.outlets[0].to) }

	multihomed := startOrigin(t, "", func(c *call) {
		switch c.Method {
		case "SETUP":
			c.grant("RTP/AVP;server_port="+strings.TrimPrefix(other.LocalAddr().String(), "127.0.0.2:"), outlet{to: loopback(c.offer().ClientPorts[0])})
		case "PLAY":
			c.reply(200)
			for n := range burst {
				fromOther(c, packet(n))
			}
		}
	})
	wantPlays(t, Source{URL: multihomed.url, Transport: "udp"}, "has not named")

	crowded := startOrigin(t, "", on("PLAY", func(c *call) {
		c.reply(200)
		for n := range burst {
			c.send(0, 0, packet(n))
			fromOther(c, packet(99))
		}
	}))
	wantPlays(t, Source{URL: crowded.url, Transport: "udp"}, "are dropped")
}

func TestTrackThatCannotBeSetUp(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		control string
		quirk   func(*call)
		missing int
	}{
		"the first is refused":  {"v", refuse(461), 0},
		"the last is not found": {"a", refuse(404), 1},
		"the last is fatal":     {"a", (*call).hangUp, 1},
	} {
		t.Run(name, func(t *testing.T) {
			o := startOrigin(t, twoTracks, func(c *call) {
				if c.Method == "SETUP" && strings.HasSuffix(c.URL, "/"+tc.control) {
					tc.quirk(c)
				} else if c.Method == "PLAY" {
					c.reply(200, "RTP-Info: url=rtsp://inner.invalid/x;rtptime=9")
					c.sendBurst()
				}
			})
			kept := 1 - tc.missing
			feed := wantPlays(t, Source{URL: o.url}, "cannot be set up", kept)
			if !slices.Equal(feed.Missing, []int{tc.missing}) || len(feed.Description.Tracks) != 2 || feed.Timestamps[kept] != 9 {
				t.Errorf("%v of %d tracks are missing, with timestamps %v", feed.Missing, len(feed.Description.Tracks), feed.Timestamps)
			}
		})
	}
	_, err := Source{URL: startOrigin(t, twoTracks, on("SETUP", refuse(403))).url}.Play(patient(t), time.Time{}, false)
	if refusal(err) != 403 {
		t.Errorf("with no track at all, got %v", err)
	}
}

func TestWhatIsLeftOutOfTheSDPIsNotSetUp(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, "m=application 0 RTP/AVP 96\na=rtpmap:96 ulpfec/90000\na=control:fec\n"+oneTrack, nil)
	wantPlays(t, Source{URL: o.url}, "medium of FEC")
	if asked := o.asked("SETUP"); len(asked) != 1 || !strings.HasSuffix(asked[0].URL, "/v") {
		t.Errorf("%d tracks were set up, the first at %s", len(asked), asked[0].URL)
	}
}
