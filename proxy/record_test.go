package proxy_test

import (
	"bufio"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

// awaitEvent returns the first of some kind and cause in the node's first session.
func (n node) awaitEvent(t *testing.T, kind, cause string) (s proxy.Session, e proxy.Event) {
	t.Helper()
	defer func() {
		if t.Failed() {
			t.Logf("the session is %+v", s)
		}
	}()
	rtsptest.Eventually(t, "there is a "+kind+" because of the "+cause, func() bool {
		all, _ := n.Sessions(proxy.SessionFilter{})
		s = all[len(all)-1]
		i := slices.IndexFunc(s.Events, func(e proxy.Event) bool { return e.Kind == kind && e.Cause == cause })
		if i >= 0 {
			e = s.Events[i]
		}
		return i >= 0
	})
	return s, e
}

func TestRecordTellsWhatAViewerDid(t *testing.T) {
	t.Parallel()
	n := start(t, proxy.Config{SessionRecord: 2, Channels: []proxy.Channel{{Name: "one", Source: startOrigin(t, time.Hour, "").URL("one")}}})
	at := ago(time.Minute)
	f := watch(t, from(n.url, at), "udp")
	f.For(200 * ms)
	f.OK("PAUSE")
	f.Play()
	f.Play(rtsptest.Clock(at))
	f.OK("PLAY", "Scale: 2")
	f.OK("TEARDOWN")
	s, _ := n.awaitEvent(t, "end", "viewer")
	var story []string
	for _, e := range s.Events {
		if e.Kind != "stall" { // as on a busy machine
			story = append(story, e.Kind+" "+e.From)
		}
	}
	if want := []string{"start source", "pause ", "resume ", "seek cache", "wind ", "end "}; !slices.Equal(story, want) ||
		s.Transport != "udp" || s.SentPackets == 0 || !s.Events[0].Position.Equal(at) {
		t.Errorf("got %q in %+v", story, s)
	}

	for range 2 {
		watch(t, n.url, "tcp").OK("TEARDOWN")
	}
	watch(t, n.url, "tcp")
	for want, filter := range map[int]proxy.SessionFilter{
		3: {Channel: "one", Network: netip.MustParsePrefix("127.0.0.0/8")}, 1: {Since: time.Now().Add(time.Second)}, 2: {Limit: 2}, 0: {Channel: "two"},
	} {
		if got, _ := n.Sessions(filter); len(got) != want {
			t.Errorf("%+v finds %d sessions, want %d", filter, len(got), want)
		}
	}
}

// stalling returns a source that hangs for a second, once it is told to.
func stalling(t *testing.T) (s *rtsptest.Source, stall *atomic.Bool) {
	stall = new(atomic.Bool)
	return (&rtsptest.Source{Emit: func(n int) []rtsptest.Emission {
		if stall.Swap(false) {
			time.Sleep(1500 * ms)
		}
		return rtsptest.Emit(0, rtsptest.Numbered(n))
	}}).Start(t), stall
}

// relayed returns a node that gets the channel from a peer, and that peer.
func relayed(t *testing.T, source string) (n, holder node) {
	member := func(name string, keep time.Duration, join ...string) node {
		return start(t, proxy.Config{
			Node: name, Cluster: &proxy.Cluster{Bind: "127.0.0.1:0", Join: join}, Channels: []proxy.Channel{{Name: "one", Source: source, Keep: keep}},
		})
	}
	holder = member("holder", time.Minute)
	n = member("other", 0, holder.ClusterStatus().Gossip)
	rtsptest.Eventually(t, "the holder is known", func() bool {
		return slices.ContainsFunc(n.ClusterStatus().Nodes, func(m proxy.MemberStatus) bool { return len(m.Segments) > 0 })
	})
	return n, holder
}

func TestStalledSourceIsBlamed(t *testing.T) {
	t.Parallel()
	for _, way := range []string{"directly", "through a peer"} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			source, stall := stalling(t)
			n := serve(t, proxy.Channel{Source: source.URL()})
			if way != "directly" {
				n, _ = relayed(t, source.URL())
			}
			v, _ := rtsptest.Watch(t, n.url, "tcp")
			wantNumbered(t, v, 50)
			stall.Store(true)
			wantNumbered(t, v, 100)
			if _, e := n.awaitEvent(t, "stall", "source"); e.Seconds < 0.5 || n.Status().Stalls["source"] == 0 || len(source.Requests("PLAY")) != 1 {
				t.Errorf("got %+v after %d plays", e, len(source.Requests("PLAY")))
			}
		})
	}
}

func TestDeadPeerIsBlamed(t *testing.T) {
	t.Parallel()
	var slow atomic.Bool
	source := (&rtsptest.Source{Archive: true, Intercept: func(m rtsptest.Message) string {
		if m.Method == "PLAY" && slow.Load() {
			time.Sleep(3500 * ms) // more than the viewer can have in hand
		}
		return ""
	}}).Start(t)
	n, holder := relayed(t, source.URL())
	v, _ := rtsptest.Watch(t, n.url, "tcp")
	wantNumbered(t, v, 50)
	slow.Store(true)
	holder.Close()
	n.awaitEvent(t, "stall", "peer")
	if s, e := n.awaitEvent(t, "handover", "peer"); e.Peer != "holder" || s.ServedFrom != "peer" {
		t.Errorf("got %+v", s)
	}
}

func TestLossyLineIsBlamed(t *testing.T) {
	t.Parallel()
	n := serve(t, proxy.Channel{Source: (&rtsptest.Source{}).Start(t).URL()})
	v := rtsptest.Dial(t, n.url)
	socket := v.Listen(1)
	v.Request("SETUP", n.url+"/trackID=0", "", player.OverUDP(rtsptest.Port(v.Listen(0)), rtsptest.Port(socket)))
	v.OK("PLAY")
	p := v.Next()
	report, _ := (&rtcp.ReceiverReport{Reports: []rtcp.ReceptionReport{{SSRC: p.SSRC, TotalLost: 17, Jitter: 900}}}).Marshal()
	if _, err := socket.WriteToUDPAddrPort(report, netip.AddrPortFrom(p.From.Addr(), p.From.Port()+1)); err != nil {
		t.Fatal(err)
	}
	if s, e := n.awaitEvent(t, "loss", "viewer"); e.Packets != 17 || s.ReportedLost != 17 || s.JitterSeconds != 0.01 {
		t.Errorf("got %+v", s)
	}
}

func TestClientThatStopsReadingIsBlamed(t *testing.T) {
	t.Parallel()
	fat := func(n int) []rtsptest.Emission {
		p := rtsptest.Numbered(n)
		p.Payload = append(p.Payload, make([]byte, 15_000)...)
		return rtsptest.Emit(0, p)
	}
	n := serve(t, proxy.Channel{Source: (&rtsptest.Source{Emit: fat}).Start(t).URL()})
	conn, err := net.Dial("tcp", n.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	link, reader := player.Link{Conn: conn}, bufio.NewReaderSize(conn, player.LargestFrame)
	for _, request := range [][2]string{{"SETUP", player.OverTCP(0)}, {"PLAY", "Scale: 1"}} {
		_, _ = conn.Write([]byte(link.Compose(request[0], n.url, "", request[1])))
		reply, err := player.Read(reader, func(byte, []byte) {})
		if err != nil {
			t.Fatal(err)
		}
		link.Adopt(reply)
	}
	n.awaitEvent(t, "stall", "viewer")
}

func TestViewersWhoAreTurnedAwayShowInTheStatus(t *testing.T) {
	t.Parallel()
	n := serve(t, proxy.Channel{Source: (&rtsptest.Source{Intercept: func(rtsptest.Message) string { return "500 Broken" }}).Start(t).URL()})
	for range 10 {
		rtsptest.Dial(t, n.url).Do("DESCRIBE")
	}
	if s, h := n.Status(), n.channel().Health; s.FailedRequests["502"] != 10 || !h.Failing || !strings.Contains(h.LastError, "500") {
		t.Errorf("failed requests are %v, and health %+v", s.FailedRequests, h)
	}
}

type endedGuide struct{ epg.Slots }

func (endedGuide) End() (time.Time, bool) { return time.Unix(1e9, 0), true }

func TestHealthAndWarnings(t *testing.T) {
	t.Parallel()
	n := start(t, proxy.Config{Memory: 8 << 20, Guide: endedGuide{epg.Slots(time.Hour)}, Channels: []proxy.Channel{
		{Name: "one", Source: startOrigin(t, 0, "").URL("one"), Keep: time.Hour, Archive: "clock"},
	}})
	n.awaitWindow(t, 4*time.Second)
	watch(t, from(n.url, ago(time.Minute)), "tcp")
	h := n.channel().Health
	if h.Format != "MP2T" || h.Bitrate < bitrate/2 || h.Bitrate > 2*bitrate || h.GOPSeconds < 0.9 || h.GOPSeconds > 1.1 || h.HeldSeconds < 4 ||
		slices.Max(slices.Collect(maps.Values(h.Errors))) > 0 {
		t.Errorf("health is %+v", h)
	}
	var kinds []string
	for _, w := range n.Status().Warnings {
		kinds = append(kinds, w.Kind)
	}
	if !slices.Equal(kinds, []string{"guide", "archive", "keep"}) {
		t.Errorf("the warnings are %+v", n.Status().Warnings)
	}
}
