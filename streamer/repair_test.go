package streamer

import (
	"bytes"
	"encoding/binary"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/internal/sock"
)

func nack(t *testing.T, ssrc uint32, numbers ...uint16) []byte {
	t.Helper()
	packet, err := (&rtcp.TransportLayerNack{MediaSSRC: ssrc, Nacks: rtcp.NackPairsFromSequenceNumbers(numbers)}).Marshal()
	if err != nil {
		t.Fatal(err)
	}
	return packet
}

// played returns a viewer who has got all of so many packets.
func played(t *testing.T, count int, out Output) (r rig, v *Viewer, to *net.UDPConn, got []rtp.Packet) {
	r, to = newRig(t, count, step), listen(t, "127.0.0.1")
	out.RTP = addr(to)
	v = r.viewer(out)
	v.Play()
	for range count {
		p, _ := receive(t, to)
		got = append(got, p)
	}
	return r, v, to, got
}

func (r rig) ask(from *net.UDPConn, datagram []byte) {
	_, _ = from.WriteToUDP(datagram, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: r.Port() + 1})
}

func TestLostPacketIsSentAgainAsItWas(t *testing.T) {
	r, v, to, got := played(t, 30, Output{})
	v.Cue(r.cursor(20)) // which changes the offset of its timestamps
	report, _ := (&rtcp.ReceiverReport{}).Marshal()
	r.ask(listen(t, "127.0.0.1"), append(report, nack(t, got[0].SSRC, got[3].SequenceNumber, got[5].SequenceNumber)...))
	for _, want := range []rtp.Packet{got[3], got[5]} {
		if p, _ := receive(t, to); p.String() != want.String() || !bytes.Equal(p.Payload, want.Payload) {
			t.Errorf("got %v, want %v", p, want)
		}
	}
}

func TestRetransmissionHasAStreamOfItsOwn(t *testing.T) {
	r, _, to, got := played(t, 30, Output{RepairType: 96, RepairedType: 33})
	r.ask(to, nack(t, got[0].SSRC, got[3].SequenceNumber, got[4].SequenceNumber))
	first, _ := receive(t, to)
	second, _ := receive(t, to)
	if want := got[4]; second.PayloadType != 96 || second.SSRC == want.SSRC || second.SequenceNumber != first.SequenceNumber+1 || second.Timestamp != want.Timestamp ||
		binary.BigEndian.Uint16(second.Payload) != want.SequenceNumber || !bytes.Equal(second.Payload[2:], want.Payload) {
		t.Errorf("got %v after %v, for %v", second, first, want)
	}
}

func TestOnlyWhatWasSentToTheAskerIsRepaired(t *testing.T) {
	r, _, _, got := played(t, 30, Output{})
	from := func(ip string, datagram []byte) {
		r.takeFeedback(sock.Datagram{From: netip.AddrPortFrom(netip.MustParseAddr(ip), 9), Data: datagram})
	}
	ssrc, first := got[0].SSRC, got[0].SequenceNumber
	from("127.0.0.2", nack(t, ssrc, first))
	from("127.0.0.1", nack(t, ssrc+1, first))
	from("127.0.0.1", nack(t, ssrc, first+30, first+31))
	if s := r.Stats(); s.Repaired+s.Unrepaired != 0 {
		t.Errorf("%+v", s)
	}
	from("127.0.0.1", nack(t, ssrc, first-1))
	r.channel.Drop(r.segment)
	from("127.0.0.1", nack(t, ssrc, first))
	rtsptest.Eventually(t, "both are refused", func() bool { return r.Stats().Unrepaired == 2 })
}

func TestRepairsAddAQuarterAtMost(t *testing.T) {
	r, v, _, got := played(t, 100, Output{})
	for range 50 {
		v.Repair(0, []uint16{got[1].SequenceNumber, got[2].SequenceNumber})
		time.Sleep(2 * time.Millisecond)
	}
	rtsptest.Eventually(t, "one is refused", func() bool {
		v.Repair(0, []uint16{got[1].SequenceNumber})
		return r.Stats().Unrepaired > 0
	})
	if repaired := r.Stats().Repaired; repaired < 24 || repaired > 26 {
		t.Errorf("%d repairs for 100 packets", repaired)
	}
}

func TestViewerIsGoneWhenTheNetworkKeepsSayingSo(t *testing.T) {
	const second = time.Second
	for name, c := range map[string]struct {
		reports []time.Duration
		heard   time.Duration
		gone    bool
	}{
		"ARP gives up thrice": {[]time.Duration{3 * second, 6 * second, 9 * second}, 0, true},
		"a short outage":      {[]time.Duration{3 * second, 4 * second, 6 * second}, 0, false},
		"two outages":         {[]time.Duration{3 * second, 30 * second}, 0, false},
		"it is still heard":   {[]time.Duration{3 * second, 6 * second, 9 * second}, 4 * second, false},
	} {
		r, to := newRig(t, 1, step), netip.MustParseAddrPort("127.0.0.1:9")
		v, other := r.viewer(Output{RTP: to}), r.viewer(Output{RTP: netip.AddrPortFrom(to.Addr(), 11)})
		for _, at := range c.reports {
			if at > c.heard {
				v.heard.Store(int64(c.heard))
			}
			r.rtp.unreachable(to, at)
		}
		if v.Gone() != c.gone || other.Gone() {
			t.Errorf("%s: gone %t, and its neighbour %t", name, v.Gone(), other.Gone())
		}
	}
}
