//go:build linux && netns

package e2e

import (
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

// startOrigin runs the test origin on port 8555, with the channel one.
func (h host) startOrigin(flags string) {
	h.t.Helper()
	run(h.t, h.command(append([]string{binary, "origin", "one", "--listen", ":8555"}, strings.Fields(flags)...)...)...).await(h.t, "rtsp://")
}

// edge is the configuration of a node on a port, that keeps the channel of its host's origin.
func edge(port int) string {
	return fmt.Sprintf("listen: \":%d\"\nchannels: [{name: one, source: \"rtsp://127.0.0.1:8555/one\", keep: 1m}]\n", port)
}

// addIPv6 gives link N the addresses fd77:N::1 at h, and fd77:N::2 at leaf.
func (h host) addIPv6(leaf host, n int) {
	h.t.Helper()
	h.sh("ip addr add fd77:%[1]d::1/64 dev to%[1]d nodad", n)
	leaf.sh("ip addr add fd77:%d::2/64 dev uplink nodad", n)
}

// onInput applies nftables rules to what comes in.
func (h host) onInput(rules string) {
	h.t.Helper()
	h.sh("nft 'table inet fault { chain input { type filter hook input priority 0; %s; }; }'", rules)
}

var counter = regexp.MustCompile(`counter packets (\d+)`)

// counters returns the packets that each rule with a counter has matched.
func (h host) counters() (counts []int) {
	h.t.Helper()
	for _, found := range counter.FindAllStringSubmatch(h.sh("nft list ruleset"), -1) {
		count, _ := strconv.Atoi(found[1])
		counts = append(counts, count)
	}
	return counts
}

// lostAmong reads so many packets, and returns how many are missing between them.
func lostAmong(v *rtsptest.Viewer, packets int) (lost int) {
	last := v.Next().SequenceNumber
	for range packets - 1 {
		next := v.Next().SequenceNumber
		lost, last = lost+int(next-last-1), next
	}
	return lost
}

// testShapedLine puts viewers behind a shaper in a router, of which the node can learn nothing.
// Straight from the origin, they lose packets.
func testShapedLine(t *testing.T, originFlags, shaper string, viewers, packets int) {
	if !isolated(t) {
		return
	}
	router, far := newHost(t), newHost(t)
	router.attach(here(t), 1)
	address := router.attach(far, 2)
	router.sh("echo 1 > /proc/sys/net/ipv4/ip_forward; tc qdisc add dev to1 root tbf burst 4000 %s", shaper)
	far.startOrigin(originFlags)
	far.serve(edge(8554))
	watch := func(port, packets int) (lost int) {
		var all []*rtsptest.Viewer
		for range viewers {
			v, _ := rtsptest.Watch(t, fmt.Sprintf("rtsp://%s:%d/one", address, port), "udp")
			defer v.Close()
			all = append(all, v)
		}
		for _, v := range all {
			lost += lostAmong(v, packets)
		}
		return lost
	}
	if lost := watch(8554, packets); lost != 0 {
		t.Errorf("%d of %d packets were lost", lost, viewers*packets)
	}
	direct := watch(8555, packets/2)
	if t.Logf("straight from the origin, %d packets were lost among %d", direct, viewers*packets/2); direct == 0 {
		t.Error("the line takes any burst")
	}
}

func TestNetKeyFramesCrossASlowLine(t *testing.T) {
	testShapedLine(t, "--h264 --bitrate 15M", "rate 20mbit limit 32768", 1, 7000)
}

func TestNetViewersShareAPort(t *testing.T) {
	testShapedLine(t, "--h264 --bitrate 2.5M", "rate 100mbit limit 65536", 20, 1200)
}

// wantUnharmed reads a viewer's media up to now. A viewer that shares a full socket with dead
// boxes waits for seconds, until ARP gives up.
func wantUnharmed(t *testing.T, f *rtsptest.Follower) {
	t.Helper()
	if f.For(time.Since(f.Last.Arrived)); f.Stall > 1500*time.Millisecond {
		t.Errorf("a viewer on another link waited for %v", f.Stall)
	}
}

// testDeadBoxes takes formats for the addresses of link N's host M, as ip and as URLs write them.
func testDeadBoxes(t *testing.T, address, prefix string, wrapper ...string) {
	if !isolated(t) {
		return
	}
	const boxes = 60 // whose neighbour queues hold more than any send buffer that a node asks for
	site, street := newHost(t), newHost(t)
	for n, leaf := range []host{here(t), street} {
		site.attach(leaf, n+1)
		site.addIPv6(leaf, n+1)
	}
	site.startOrigin("--bitrate 1.5M")
	n := site.serve(edge(8554), wrapper...)
	urlOn := func(link int) string {
		return "rtsp://" + net.JoinHostPort(fmt.Sprintf(address, link, 1), "8554") + "/one"
	}

	street.sh("for i in $(seq 10 %d); do echo addr add %s$i%s dev uplink nodad; done | ip -batch -", 9+boxes, strings.TrimSuffix(fmt.Sprintf(address, 2, 0), "0"), prefix)
	channel, _ := player.ParseAddress(urlOn(2))
	receiver, err := player.NewReceiver(player.HeaderSize, time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(receiver.Close)
	switchOn := func(from net.IP) error {
		p, err := player.Open(t.Context(), channel, player.Options{Receiver: receiver, From: from})
		if err == nil {
			err = p.Setup(t.Context(), 0, func(player.Packet) {})
		}
		if err == nil {
			_, err = p.Play(t.Context())
		}
		return err
	}
	for i := range boxes {
		if entering := street.within(func() { err = switchOn(net.ParseIP(fmt.Sprintf(address, 2, 10+i))) }); entering != nil || err != nil {
			t.Fatal(entering, err)
		}
	}
	udp, tcp := rtsptest.Follow(rtsptest.Watch(t, urlOn(1), "udp")), rtsptest.Follow(rtsptest.Watch(t, urlOn(1), "tcp"))

	street.sh("ip addr flush dev uplink")
	site.sh("ip neigh flush dev to2")
	died := time.Now()
	rtsptest.Eventually(t, "the boxes are let go before their sessions time out", func() bool { return n.status(t).Viewers == 2 })
	t.Logf("the boxes were let go after %v", time.Since(died).Round(100*time.Millisecond))
	wantUnharmed(t, udp)
	wantUnharmed(t, tcp)
}

func TestNetDeadBoxes(t *testing.T)         { testDeadBoxes(t, "10.77.%d.%d", "/24") }
func TestNetDeadBoxesOverIPv6(t *testing.T) { testDeadBoxes(t, "fd77:%d::%d", "/64") }

func TestNetDeadBoxesWithoutCapabilities(t *testing.T) {
	testDeadBoxes(t, "10.77.%d.%d", "/24", "setpriv", "--bounding-set=-all", "--inh-caps=-all")
}

func TestNetSlowShaperHoldsUpOneViewer(t *testing.T) {
	if !isolated(t) {
		return
	}
	site, slow := newHost(t), newHost(t)
	site.attach(here(t), 1)
	site.attach(slow, 2)
	site.startOrigin("")
	n := site.serve(edge(8554))
	f := rtsptest.Follow(rtsptest.Watch(t, "rtsp://10.77.1.1:8554/one", "udp"))
	if err := slow.within(func() { rtsptest.Watch(t, "rtsp://10.77.2.1:8554/one", "udp") }); err != nil {
		t.Fatal(err)
	}
	site.sh("tc qdisc add dev to2 root tbf rate 500kbit burst 20000 limit 20000")
	rtsptest.Eventually(t, "drops are counted", func() bool { return n.status(t).DroppedPackets > 0 })
	f.For(4 * time.Second)
	if wantUnharmed(t, f); n.status(t).Viewers != 2 {
		t.Error("the slow viewer was let go")
	}
}

func TestNetDSCP(t *testing.T) {
	if !isolated(t) {
		return
	}
	site := newHost(t)
	site.attach(here(t), 1)
	site.addIPv6(here(t), 1)
	site.startOrigin("")
	site.serve(edge(8554) + "dscp: AF41\n")
	var rules []string
	for _, family := range []string{"ip", "ip6"} {
		for _, transport := range []string{"udp", "tcp"} {
			rules = append(rules, fmt.Sprintf("meta l4proto %s %s dscp af41 counter accept", transport, family))
		}
	}
	here(t).onInput(strings.Join(rules, "; ") + "; meta l4proto { udp, tcp } counter")
	for _, address := range []string{"10.77.1.1", "[fd77:1::1]"} {
		for _, transport := range []string{"udp", "tcp"} {
			rtsptest.Follow(rtsptest.Watch(t, "rtsp://"+address+":8554/one", transport)).For(200 * time.Millisecond)
		}
	}
	if c := here(t).counters(); min(c[0], c[1], c[2], c[3]) == 0 || c[4] != 0 {
		t.Errorf("%v packets were marked, over UDP and TCP of IPv4 and of IPv6, and %d were not", c[:4], c[4])
	}
}
