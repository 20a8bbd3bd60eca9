package client

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/pion/rtcp"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

// impatient gives an origin the shortest timeout, and a quirk once it plays.
func impatient(quirk func(*call)) func(*call) {
	return func(c *call) {
		if c.timeout = 1; c.Has("Session") && c.Method != "PLAY" || c.Method == "RTCP" {
			quirk(c)
		}
	}
}

// endsAt returns a quirk that ends the stream when it is kept alive by one method.
func endsAt(method string, otherwise func(*call)) func(*call) {
	return impatient(func(c *call) {
		if c.Method == method {
			c.reply(200, "x-notice: 2101")
		} else if c.Method != "RTCP" {
			otherwise(c)
		}
	})
}

func TestKeepAlives(t *testing.T) {
	t.Parallel()
	for name, odd := range map[string]oddity{
		"lists GET_PARAMETER":        {quirk: endsAt(getParameter, (*call).hangUp)},
		"refuses GET_PARAMETER":      {quirk: endsAt(options, refuse(405)), notice: "refuses GET_PARAMETER with 405"},
		"ignores GET_PARAMETER":      {quirk: endsAt(options, ignore), notice: "does not answer GET_PARAMETER"},
		"has no session for it only": {quirk: endsAt(options, refuse(454)), notice: "with 454"},
		"lists only OPTIONS": {quirk: func(c *call) {
			if endsAt(options, (*call).hangUp)(c); !c.done && c.Method == options {
				c.reply(200, "Public: OPTIONS, PLAY")
			}
		}},
		"gives its timeout a unit": {quirk: func(c *call) {
			rewriting(strings.NewReplacer("timeout=1", "timeout=1s").Replace)(c)
			endsAt(getParameter, (*call).hangUp)(c)
		}},
		"challenges it": {quirk: impatient(func(c *call) {
			if (lock{nonce: "n"}).demand(challenge)(c); !c.done {
				endsAt(getParameter, ignore)(c)
			}
		})},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w, url := &witness{}, strings.Replace(startOrigin(t, "", odd.quirk).url, "://", "://user:SECRET%40@", 1)
			if err := w.open(t, Source{URL: url}).Receive(patient(t), w); !errors.Is(err, ErrEnded) {
				t.Errorf("the feed ended with %v", err)
			}
			w.wantNotice(t, odd.notice)
		})
	}
}

func TestForgottenSessionEndsTheFeed(t *testing.T) {
	t.Parallel()
	w := &witness{}
	if err := w.open(t, Source{URL: startOrigin(t, "", endsAt("", refuse(454))).url}).Receive(patient(t), w); !errors.Is(err, errForgotten) {
		t.Errorf("the feed ended with %v", err)
	}
}

func TestWhatMakesItHangUpIsNotSentAgain(t *testing.T) {
	t.Parallel()
	for hated, keeper := range map[string]string{"RTCP": getParameter, getParameter: options} {
		t.Run(hated, func(t *testing.T) {
			t.Parallel()
			o := startOrigin(t, "", func(c *call) {
				if on(hated, (*call).hangUp)(c); !c.done {
					endsAt(keeper, ignore)(c)
				}
			})
			s, w := Source{URL: o.url, Habits: &Habits{}}, &witness{}
			first := w.open(t, s).Receive(patient(t), w)
			if second := w.open(t, s).Receive(patient(t), w); !isHangUp(first) || !errors.Is(second, ErrEnded) {
				t.Errorf("the feeds ended with %v, and then with %v", first, second)
			}
			w.wantNotice(t, "no longer sent")
		})
	}
}

func TestUDPOutlivesItsConnection(t *testing.T) {
	t.Parallel()
	port := make(chan netip.AddrPort, 1)
	o := startOrigin(t, "", func(c *call) {
		switch c.timeout = 1; {
		case c.Method == "PLAY":
			c.reply(200)
			c.send(0, 0, packet(0))
			port <- c.outlets[0].to
			c.hangUp()
		case c.Method == getParameter && len(port) > 0:
			c.reply(200)
			c.hangUp()
			c.outlets = []outlet{{to: <-port}}
			for n := 1; n < burst; n++ {
				c.send(0, 0, packet(n))
			}
		}
	})
	wantPlays(t, Source{URL: o.url, Transport: "udp"}, "while it plays")
}

func TestTeardownDialsIfItMust(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, "", nil)
	feed := new(witness).open(t, Source{URL: o.url, Transport: "udp"})
	feed.connection.disconnect()
	feed.Close()
	rtsptest.Eventually(t, "the session is torn down", func() bool { return len(o.asked("TEARDOWN")) == 1 })
}

func TestReceiverReports(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"tcp", "udp"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			o := startOrigin(t, "", func(c *call) {
				if c.timeout = 1; c.Method == "PLAY" {
					c.reply(200)
					c.send(0, 1, compound(&rtcp.SenderReport{SSRC: ssrc, NTPTime: 5 << 16}))
					for _, n := range []int{1, 2, 4} {
						c.send(0, 0, packet(n))
					}
				}
			})
			w := &witness{}
			feed := w.open(t, Source{URL: o.url, Transport: transport})
			ctx, cancel := context.WithCancel(t.Context())
			var receiving sync.WaitGroup
			receiving.Go(func() { _ = feed.Receive(ctx, w) })
			defer func() { cancel(); receiving.Wait() }()
			for deadline := patient(t); deadline.Err() == nil; {
				packets, _ := rtcp.Unmarshal(rtsptest.Take(t, o.rtcp))
				if rtcp.CompoundPacket(packets).Validate() == nil && slices.ContainsFunc(packets[0].(*rtcp.ReceiverReport).Reports, func(r rtcp.ReceptionReport) bool {
					return r.SSRC == ssrc && r.LastSequenceNumber == 4 && r.TotalLost == 1 && r.LastSenderReport == 5
				}) {
					return
				}
			}
			t.Error("no report said what was received")
		})
	}
}
