package proxy_test

import (
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

func TestEachPlayerIsOfferedTheRepairThatItTakes(t *testing.T) {
	t.Parallel()
	const (
		plain = "RTP/AVP 33\r\na=rtpmap:33 MP2T/90000\r\na=control"
		hint  = "RTP/AVP 33\r\na=rtpmap:33 MP2T/90000\r\na=rtcp-fb:33 nack\r\n"
		avpf  = "RTP/AVPF 33\r\na=rtpmap:33 MP2T/90000\r\na=rtcp-fb:33 nack\r\n"
		rtx   = "RTP/AVPF 33 96\r\na=rtpmap:33 MP2T/90000\r\na=rtpmap:96 rtx/90000\r\na=fmtp:96 apt=33;rtx-time=2000\r\n"
	)
	channels := []proxy.Channel{{Name: "one", Source: startOrigin(t, 0, "").URL("one")}}
	for setting, wants := range map[string]map[string]string{
		"":      {"GStreamer/1.22.0": rtx, "Lavf59.27.100": avpf, "libmpv": avpf, "LibVLC/3.0 (LIVE555 Streaming Media)": hint},
		"off":   {"GStreamer/1.22.0": plain},
		"rtx":   {"a box": rtx},
		"plain": {"GStreamer/1.22.0": avpf},
	} {
		n := start(t, proxy.Config{Repair: setting, Channels: channels})
		for agent, want := range wants {
			if sdp := rtsptest.Dial(t, n.url).OK("DESCRIBE", "User-Agent: "+agent).Body; !strings.Contains(sdp, want) {
				t.Errorf("with %q, %s gets %q", setting, agent, sdp)
			}
		}
	}
}

func TestViewerGetsALostPacketAgain(t *testing.T) {
	t.Parallel()
	n := serve(t, proxy.Channel{Source: startOrigin(t, time.Hour, "").URL("one")})
	for _, url := range []string{n.url, n.url + "?shift=1m"} {
		v, _ := rtsptest.Watch(t, url, "udp")
		for range 10 {
			v.Next()
		}
		lost := v.Next()
		v.Next()
		nack, _ := (&rtcp.TransportLayerNack{MediaSSRC: lost.SSRC, Nacks: []rtcp.NackPair{{PacketID: lost.SequenceNumber}}}).Marshal()
		conn, err := net.DialUDP("udp", nil, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: int(lost.From.Port()) + 1})
		if err != nil {
			t.Fatal(err)
		}
		_, _ = conn.Write(nack)
		conn.Close()
		p := v.Next()
		for i := 0; i < 300 && p.SequenceNumber != lost.SequenceNumber; i++ {
			p = v.Next()
		}
		if p.Timestamp != lost.Timestamp || string(p.Payload) != string(lost.Payload) {
			t.Errorf("%s: got %v, want %v", url, p.Header, lost.Header)
		}
	}
}

func TestLossUpstreamShowsThroughAParent(t *testing.T) {
	t.Parallel()
	source := (&rtsptest.Source{Emit: func(n int) []rtsptest.Emission {
		if n%20 < 2 {
			return nil
		}
		return rtsptest.Emit(0, rtsptest.Numbered(n))
	}}).Start(t)
	v, _ := rtsptest.Watch(t, serve(t, proxy.Channel{Source: serve(t, proxy.Channel{Source: source.URL()}).url, Transport: "udp"}).url, "tcp")
	first := v.Next()
	for range 60 {
		if p := v.Next(); int(p.SequenceNumber-first.SequenceNumber) != rtsptest.Number(p)-rtsptest.Number(first) {
			t.Fatalf("packet %d has the number %d, after %d with %d", rtsptest.Number(p), p.SequenceNumber, rtsptest.Number(first), first.SequenceNumber)
		}
	}
}

// An encoder sends MPEG-TS in RTP to a port of this machine, one numbered packet each step.
type encoder struct {
	url  string
	mute atomic.Bool
}

var encoders atomic.Int32

func startEncoder(t *testing.T, epoch time.Time, flavour byte, drops func(n int) bool) *encoder {
	// An address of its own, so that the port is free for the node.
	to := &net.UDPAddr{IP: net.IPv4(127, 0, 7, byte(encoders.Add(1))), Port: 20000}
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	e, done := &encoder{url: fmt.Sprint("rtp://", to)}, make(chan struct{})
	t.Cleanup(func() { <-done; conn.Close() })
	go func() {
		defer close(done)
		for n := 0; t.Context().Err() == nil; n++ {
			time.Sleep(time.Until(epoch.Add(time.Duration(n) * rtsptest.Step)))
			p := rtsptest.Numbered(n)
			p.PayloadType, p.SSRC, p.Payload = 33, uint32(flavour), make([]byte, 188)
			copy(p.Payload, []byte{0x47, 1, 0, 0x10 | byte(n&15), byte(n >> 8), byte(n), flavour})
			if data, _ := p.Marshal(); !e.mute.Load() && !drops(n) {
				_, _ = conn.WriteToUDP(data, to)
			}
		}
	}()
	return e
}

func encoded(p rtsptest.Packet) (n int, flavour byte) {
	return int(p.Payload[4])<<8 | int(p.Payload[5]), p.Payload[6]
}

func TestBackupWithTheSameRTPIsMerged(t *testing.T) {
	t.Parallel()
	epoch := time.Now()
	first := startEncoder(t, epoch, 1, func(n int) bool { return n%10 == 3 })
	second := startEncoder(t, epoch.Add(30*ms), 1, func(n int) bool { return n%10 == 7 })
	n := serve(t, proxy.Channel{Source: first.url, Backup: second.url, Keep: time.Minute})
	rtsptest.Eventually(t, "it merges", func() bool { return n.Status().Mended["backup"] > 0 })
	v, _ := rtsptest.Watch(t, n.url, "tcp")
	last, _ := encoded(v.Next())
	for range 200 {
		if got, _ := encoded(v.Next()); got != last+1 {
			t.Fatalf("packet %d follows %d", got, last)
		}
		last++
	}
}

func TestAnotherBackupTakesOver(t *testing.T) {
	t.Parallel()
	none := func(int) bool { return false }
	first, second := startEncoder(t, time.Now(), 1, none), startEncoder(t, time.Now(), 2, none)
	v, _ := rtsptest.Watch(t, serve(t, proxy.Channel{Source: first.url, Backup: second.url}).url, "tcp")
	for range 50 {
		if _, flavour := encoded(v.Next()); flavour != 1 {
			t.Fatal("the backup is played while the source is well")
		}
	}
	first.mute.Store(true)
	for flavour := byte(1); flavour == 1; {
		_, flavour = encoded(v.Next())
	}
}

func TestBackupStandsInForASourceThatIsDown(t *testing.T) {
	t.Parallel()
	down := startOrigin(t, time.Hour, "127.0.0.11:0")
	down.Close()
	n, at := serve(t, proxy.Channel{Source: down.URL("one"), Backup: startOrigin(t, time.Hour, "").URL("one")}), ago(time.Minute)
	watch(t, n.url, "tcp").For(300 * ms)
	wantAt(t, watch(t, from(n.url, at), "tcp"), at)
}

func TestViewerWhosePortHasClosedIsLetGo(t *testing.T) {
	t.Parallel()
	n := serve(t, proxy.Channel{Source: startOrigin(t, 0, "").URL("one")})
	v := rtsptest.Dial(t, n.url)
	v.OK("SETUP", "Transport: RTP/AVP;unicast;client_port=9-10")
	v.OK("PLAY")
	rtsptest.Eventually(t, "it has gone", func() bool { return n.Status().Viewers == 0 })
}
