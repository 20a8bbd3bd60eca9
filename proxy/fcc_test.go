package proxy_test

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/internal/sock"
	"github.com/tsproxy/tsproxy/proxy"
	"github.com/tsproxy/tsproxy/verdict"
)

// A headEnd sends the channel one to a port on loopback, which stands in for a group.
type headEnd struct {
	group netip.AddrPort
	ssrc  uint32
	bare  bool
}

func newHeadEnd(t *testing.T) *headEnd {
	conn := listenUDP(t)
	defer conn.Close()
	return &headEnd{group: sock.AddrPort(conn.LocalAddr()), ssrc: 0xc0ffee}
}

func listenUDP(t *testing.T) *net.UDPConn {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

func (h *headEnd) url() string { return fmt.Sprint("rtp://", h.group) }

func (h *headEnd) datagramOf(payload []byte) []byte {
	if h.bare {
		return payload
	}
	s, _ := origin.ReadStamp(payload)
	header := rtp.Header{Version: 2, PayloadType: 33, SequenceNumber: uint16(s.Number), Timestamp: uint32(s.Time.UnixMilli() * 90), SSRC: h.ssrc}
	datagram, _ := (&rtp.Packet{Header: header, Payload: payload}).Marshal()
	return datagram
}

func (h *headEnd) start(t *testing.T) *headEnd {
	packets, err := origin.Channel{Name: "one", Bitrate: bitrate}.Packets(time.Now())
	if err != nil {
		t.Fatal(err)
	}
	var sending sync.WaitGroup
	t.Cleanup(sending.Wait)
	conn := listenUDP(t)
	sending.Go(func() {
		for p := range packets {
			if time.Sleep(time.Until(p.Time)); t.Context().Err() != nil {
				return
			}
			_, _ = conn.WriteToUDPAddrPort(h.datagramOf(p.Payload), h.group)
		}
	})
	return h
}

func fccConfig(h *headEnd, keep time.Duration) proxy.Config {
	return proxy.Config{
		Channels: []proxy.Channel{{Name: "one", Source: h.url(), Keep: keep}},
		FCC:      &proxy.FCC{Listen: "127.0.0.1:0", Networks: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}, Rate: 2, ZapsPerSecond: 1000},
	}
}

// A box hears only from the address that it has dialled.
type box struct {
	*testing.T
	conn *net.UDPConn
}

func (n node) box(t *testing.T) box { return boxAt(t, n.Status().FCC.Listen) }

func boxAt(t *testing.T, server string) box {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.MustParseAddrPort(server)))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return box{t, conn}
}

func (b box) send(datagram []byte) { _, _ = b.conn.Write(datagram) }

func (b box) next() []byte {
	b.Helper()
	datagram := make([]byte, 1500)
	_ = b.conn.SetReadDeadline(time.Now().Add(rtsptest.Patience))
	size, err := b.conn.Read(datagram)
	if err != nil {
		b.Fatal(err)
	}
	return datagram[:size]
}

func (b box) zap(h *headEnd) message.Message {
	b.Helper()
	b.send(message.Message{Kind: message.Request, Group: h.group}.Bytes())
	reply, _ := message.Parse(b.next())
	return reply
}

// awaitBurst zaps until it gets one, and checks that it is the multicast's packets from a key frame on.
func (b box) awaitBurst(h *headEnd) (last origin.Stamp) {
	b.Helper()
	rtsptest.Eventually(b, "a burst is granted", func() bool { return b.zap(h).Action == message.Burst })
	for {
		datagram := b.next()
		if m, isMessage := message.Parse(datagram); isMessage && m.Kind == message.Sync {
			return last
		}
		s, _ := origin.ReadStamp(datagram[12:])
		if !bytes.Equal(datagram, h.datagramOf(datagram[12:])) || last.Number == 0 && s.Time.Nanosecond() != 0 || last.Number != 0 && s.Number != last.Number+1 {
			b.Fatalf("after %+v comes %+v, with the header %x", last, s, datagram[:12])
		}
		last = s
	}
}

func TestZapHasTheChannelHeldForAWhile(t *testing.T) {
	t.Parallel()
	h := newHeadEnd(t).start(t)
	config := fccConfig(h, 0)
	config.FCC.Hold = 2 * time.Second
	n := start(t, config)
	b := n.box(t)
	if reply := b.zap(h); reply.Action != message.Join || n.Status().FCC.RecentZaps[0].Refusal != "not_held" {
		t.Fatalf("got %+v: %+v", reply, n.Status().FCC)
	}
	last := b.awaitBurst(h)
	if seen := n.Timelines(0, "one")[0].Positions; len(seen) != 1 || seen[0].Address != b.conn.LocalAddr().String() {
		t.Errorf("the channel's viewers are %+v", seen)
	}
	b.send(message.Message{Kind: message.End, Group: h.group, Number: uint16(last.Number + 5)}.Bytes())
	rtsptest.Eventually(t, "the burst is over", func() bool { return n.Status().FCC.Ended["joined"] == 1 })

	asker := n.box(t)
	nack, _ := (&rtcp.TransportLayerNack{MediaSSRC: h.ssrc, Nacks: []rtcp.NackPair{{PacketID: uint16(last.Number)}}}).Marshal()
	asker.send(nack)
	repair := asker.next()
	if got, _ := origin.ReadStamp(repair[14:]); got != last || repair[1] != 96 {
		t.Errorf("asked for %+v, and got %+v behind %x", last, got, repair[:14])
	}
	rtsptest.Eventually(t, "the group is left", func() bool { return n.Status().Feeds+n.Status().Viewers == 0 })
}

func TestBurstsCountTowardsTheEgress(t *testing.T) {
	t.Parallel()
	h := newHeadEnd(t).start(t)
	config := fccConfig(h, time.Minute)
	config.Limits.Egress = bitrate * 7 / 2 // a burst at twice the rate, and a viewer
	n := start(t, config)
	n.awaitWindow(t, 2500*ms)
	first := n.box(t)
	if one, two := first.zap(h), n.box(t).zap(h); one.Action != message.Burst || two.Action != message.Join || n.Status().FCC.Refusals["full"] != 1 {
		t.Fatalf("got %v and %v: %+v", one.Action, two.Action, n.Status().FCC)
	}
	watch(t, n.url, "tcp")
	first.conn.Close()
	rtsptest.Eventually(t, "there is room again", func() bool { return n.box(t).zap(h).Action == message.Burst })
}

func TestOnlyListedNetworksAreAnswered(t *testing.T) {
	t.Parallel()
	h := newHeadEnd(t)
	config, elsewhere := fccConfig(h, 0), fccConfig(h, 0)
	elsewhere.FCC.Networks = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
	n := start(t, elsewhere)
	b := n.box(t)
	b.send(message.Message{Dialect: message.Huawei, Kind: message.Request, Group: h.group}.Bytes())
	rtsptest.Eventually(t, "the request is ignored", func() bool { return n.Status().FCC.Ignored["network"] == 1 })
	if err := n.Reload(config); err != nil || n.Status().Feeds != 0 {
		t.Fatal(err, n.Status().Feeds)
	}
	b.send([]byte("junk"))
	if reply := b.zap(h); reply.Dialect != message.Telecom || n.Status().FCC.Ignored["malformed"] != 1 {
		t.Errorf("the first answer is %+v: %+v", reply, n.Status().FCC)
	}
}

func TestBareGroupGetsNoBurst(t *testing.T) {
	t.Parallel()
	h := newHeadEnd(t)
	h.bare = true
	n := start(t, fccConfig(h.start(t), time.Minute))
	n.awaitWindow(t, 1200*ms)
	if reply := n.box(t).zap(h); reply.Action != message.Join || n.Status().FCC.Refusals["not_rtp"] != 1 {
		t.Errorf("got %+v: %+v", reply, n.Status().FCC)
	}
}

func TestBackupsPacketsCountOnlyAsTheGroups(t *testing.T) {
	t.Parallel()
	h, backup := newHeadEnd(t), newHeadEnd(t)
	backup.ssrc++
	config := fccConfig(h, time.Minute)
	config.Channels[0].Backup = backup.start(t).url()
	n := start(t, config)
	n.awaitWindow(t, 1200*ms)
	if reply := n.box(t).zap(h); reply.Action != message.Join {
		t.Fatalf("while only the backup flows, got %+v", reply)
	}
	n.box(t).awaitBurst(h.start(t))
}

func TestBoxIsRedirectedToThePeerThatHasTheGroup(t *testing.T) {
	t.Parallel()
	h := newHeadEnd(t).start(t)
	asked, idle := fccConfig(h, 0), fccConfig(h, 0)
	asked.Cluster = &proxy.Cluster{Bind: "127.0.0.1:0"}
	asked.Policy, _ = verdict.New(verdict.Config{Name: "none"}) // which offers peers nothing
	holder := start(t, asked)
	holder.box(t).zap(h)
	holder.awaitWindow(t, 2500*ms)
	idle.Cluster = &proxy.Cluster{Bind: "127.0.0.1:0", Join: []string{holder.ClusterStatus().Gossip}}
	n := start(t, idle)
	rtsptest.Eventually(t, "the peer is known to have it", func() bool {
		for _, member := range n.ClusterStatus().Nodes {
			if len(member.Bursts) > 0 {
				return true
			}
		}
		return false
	})
	reply := n.box(t).zap(h)
	if reply.Action != message.Redirect || n.Status().Feeds != 0 {
		t.Fatalf("got %+v, and %d feeds", reply, n.Status().Feeds)
	}
	boxAt(t, reply.Server.String()).awaitBurst(h)
}
