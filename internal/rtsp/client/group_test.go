//go:build linux && netns

package client

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"syscall"
	"testing"
)

// isolated runs the calling test again in a network namespace with only a loopback
// interface, and reports whether this is that run.
func isolated(t *testing.T, setup string) bool {
	t.Helper()
	const marker = "TSPROXY_ISOLATED"
	command := exec.Command("sh", "-ec", "ip link set lo up multicast on; "+setup)
	inside := os.Getenv(marker) == t.Name()
	if !inside {
		command = exec.Command(os.Args[0], "-test.timeout=2m", "-test.run=^"+t.Name()+"$")
		command.Env = append(os.Environ(), marker+"="+t.Name())
		command.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	}
	if out, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return inside
}

const routed = "ip route add 224.0.0.0/4 dev lo src 127.0.0.1"

// casts returns a quirk that grants a group, to requests for multicast or to all.
func casts(transport, group string, toAll bool) func(*call) {
	return on("SETUP", func(c *call) {
		if toAll || c.offer().Multicast {
			c.grant(transport, outlet{to: netip.MustParseAddrPort(group)})
		} else {
			c.reply(461)
		}
	})
}

func TestNetMulticastOrigins(t *testing.T) {
	if !isolated(t, routed) {
		return
	}
	const used = "by multicast is used"
	wantAllPlay(t, map[string]oddity{
		"in the reply":  {notice: used, quirk: casts("RTP/AVP;multicast;destination=233.252.0.1;port=5000-5001", "233.252.0.1:5000", false)},
		"in the SDP":    {notice: used, sdp: "c=IN IP4 233.252.0.2/1\nm=video 5000 RTP/AVP 33\n", quirk: casts("RTP/AVP;multicast", "233.252.0.2:5000", false)},
		"unasked":       {notice: "grants multicast when asked", quirk: casts("RTP/AVP;destination=233.252.0.3;client_port=5000", "233.252.0.3:5000", true)},
		"by setting":    {transport: "multicast", quirk: casts("RTP/AVP;multicast;destination=233.252.0.4:5000", "233.252.0.4:5000", true)},
		"of one sender": {notice: used, quirk: casts("RTP/AVP;multicast;destination=232.1.1.1;source=127.0.0.1;port=5000", "232.1.1.1:5000", false)},
		"another receiver leaves": {transport: "multicast", quirk: func(c *call) {
			casts("RTP/AVP;multicast;destination=233.252.0.5;port=5000", "233.252.0.5:5000", true)(c)
			midway(func(c *call) { c.send(0, 0, goodbye(99)) })(c)
		}},
	})
}

func TestNetMulticastOriginWithoutARoute(t *testing.T) {
	if isolated(t, "true") {
		o := startOrigin(t, "", casts("RTP/AVP;multicast;destination=233.252.0.1;port=5000", "233.252.0.1:5000", true))
		wantPlays(t, Source{URL: o.url, Transport: "multicast"}, "")
	}
}

func TestNetGroups(t *testing.T) {
	if !isolated(t, routed) {
		return
	}
	for url, tc := range map[string]struct{ to, notice string }{
		"RTP://127.0.0.1@232.1.1.1:5000":                                 {"232.1.1.1:5000", ""},
		"udp://232.1.1.2:5000?sources=127.0.0.3,127.0.0.1":               {"232.1.1.2:5000", ""},
		"udp://@233.252.0.1?block=127.0.0.2&localaddr=127.0.0.1&reuse=1": {"233.252.0.1:1234", "no effect: reuse"},
		"udp://127.0.0.1@:5002":                                          {"127.0.0.1:5002", ""},
	} {
		t.Run(url, func(t *testing.T) {
			w := &witness{want: burst}
			feed := w.open(t, Source{URL: url})
			send := func(from byte, data []byte) {
				conn, err := net.DialUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, from)}, net.UDPAddrFromAddrPort(netip.MustParseAddrPort(tc.to)))
				if err != nil {
					t.Fatal(err)
				}
				defer conn.Close()
				_, _ = conn.Write(data)
			}
			for n := range burst {
				send(2, packet(99))
				send(1, goodbye(ssrc))
				send(1, append(make([]byte, 60000), packet(n)...))
			}
			if err := feed.Receive(patient(t), w); !errors.Is(err, errEnough) {
				t.Errorf("the feed ended with %v", err)
			}
			w.wantBurst(t, 0)
			w.wantNotice(t, tc.notice)
		})
	}
}
