//go:build linux && netns

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

const originURL = "rtsp://10.1.0.1"

// An access network is a box, which is the test's own namespace, an access node
// with the shipped rules, and an origin's host.
type access struct {
	t           *testing.T
	middle, far host
	config      string
}

func newAccess(t *testing.T, rules string) access {
	a := access{t: t, middle: newHost(t), far: newHost(t)}
	a.middle.attach(here(t), 1)
	a.middle.attach(a.far, 2)
	a.far.sh("ip addr add 10.1.0.1/32 dev lo")
	configs, _ := filepath.Abs("../../../../configs")
	a.middle.sh("echo 1 > /proc/sys/net/ipv4/ip_forward; ip route add 10.1.0.0/24 via 10.77.2.2; cd %s/transparent; ./routes.sh; nft -f %s", configs, rules)
	config, err := os.ReadFile(configs + "/transparent.yaml")
	if err != nil {
		t.Fatal(err)
	}
	a.config = string(config)
	return a
}

func (a access) startOrigin() (o *origin.Server) {
	var err error
	if entering := a.far.within(func() {
		o, err = origin.Start(origin.Config{Listen: "10.1.0.1:554", Archive: time.Hour, Channels: []origin.Channel{{Name: "one", Bitrate: 600_000}}})
	}); entering != nil || err != nil {
		a.t.Fatal(entering, err)
	}
	a.t.Cleanup(o.Close)
	return o
}

func decode(t *testing.T, url, transport string) {
	t.Helper()
	ffmpeg(t, "-rtsp_transport", transport, "-analyzeduration", "500000", "-i", url, "-frames:v", "20", "-f", "null", "-")
}

func testInterception(t *testing.T, rules string) {
	if !isolated(t) {
		return
	}
	a := newAccess(t, rules)
	o, n := a.startOrigin(), a.middle.serve(a.config)
	f := rtsptest.Follow(rtsptest.Watch(t, originURL+":554/one?token=a", "udp"))
	if from := f.Last.From.Addr().String(); from != "10.1.0.1" {
		t.Errorf("RTP comes from %s", from)
	}
	began := f.Stamp.Time
	decode(t, originURL+"/one?token=b", "udp")
	decode(t, originURL+"/one?token=c", "tcp")

	f.For(1500 * time.Millisecond)
	f.OK("PAUSE")
	if moved, _ := f.Play(); moved != 1 {
		t.Errorf("resumed %d packets on", moved)
	}
	if f.Play(rtsptest.Clock(began)); !f.Stamp.Time.Equal(began) {
		t.Errorf("rewound to %v, want %v", f.Stamp.Time, began)
	}
	if plays := o.Stats().Plays; plays != 1 {
		t.Errorf("the origin played %d times", plays)
	}
	if reply := f.Request("DESCRIBE", originURL+"/missing", ""); reply.Status != 404 || reply.Get("Server") == "tsproxy" {
		t.Errorf("the origin's 404 came as %v", reply)
	}

	_ = n.Process.Kill()
	<-n.exited
	decode(t, originURL+"/one", "tcp")
}

func TestNetTPROXY(t *testing.T)   { testInterception(t, "tproxy.nft") }
func TestNetREDIRECT(t *testing.T) { testInterception(t, "redirect.nft") }

func TestNetInFrontOfGStreamer(t *testing.T) {
	if !isolated(t) {
		return
	}
	a := newAccess(t, "tproxy.nft")
	film := filepath.Join(ffmpeg(t, strings.Fields("-f lavfi -i testsrc2=size=160x96 -t 20 -c:v libx264 -preset ultrafast film.mp4")...), "film.mp4")
	script, _ := filepath.Abs("testdata/origin.py")
	run(t, a.far.command("/usr/bin/python3", script, "10.1.0.1", film)...).await(t, "ready")
	n := a.middle.serve(a.config)

	for _, transport := range []string{"udp", "tcp"} {
		decode(t, originURL+"/film", transport)
	}
	if s := n.status(t); s.SentPackets != 0 {
		t.Errorf("the node sent %d packets of video on demand", s.SentPackets)
	}
	for _, transport := range []string{"udp", "tcp"} {
		decode(t, originURL+"/live", transport)
	}
	decode(t, "rtsp://user:right@10.1.0.1/locked", "udp")
	if s := n.status(t); len(s.Channels) != 2 || len(s.Channels[0].Segments) == 0 || len(s.Channels[1].Segments) == 0 {
		t.Fatalf("the node holds %+v", s.Channels)
	}

	for _, credentials := range []string{"X-None: 1", "Authorization: Basic dXNlcjp3cm9uZw=="} {
		v := rtsptest.Dial(t, originURL+":554/locked")
		if setup, describe := v.Do("SETUP", "Transport: RTP/AVP/TCP", credentials), v.Do("DESCRIBE", credentials); setup.Status != 401 || describe.Status != 401 {
			t.Errorf("with %s, a cached channel gave %s and %s", credentials, setup.Line, describe.Line)
		}
	}
	if reply := rtsptest.Dial(t, originURL+":554/live").Do("GET_PARAMETER", "X-Unknown: 1"); !strings.HasPrefix(reply.Get("Server"), "GStreamer") {
		t.Errorf("got %v", reply)
	}
}

func TestNetDirectDelivery(t *testing.T) {
	if !isolated(t) {
		return
	}
	// The peer hangs off the box's side of the first node, as a neighbour on one switch would.
	a, second := newAccess(t, "tproxy.nft"), newHost(t)
	here(t).attach(second, 3)
	a.middle.sh("ip route add 10.77.3.0/24 via 10.77.1.2")
	second.sh("ip link add own type veth peer name other netns %d; ip addr add 10.77.4.1/24 dev own; ip link set own up", a.far.pid)
	a.far.sh("ip addr add 10.77.4.2/24 dev other; ip link set other up")
	second.sh("ip route add 10.1.0.0/24 via 10.77.4.2")
	here(t).sh("for f in /proc/sys/net/ipv4/conf/*/rp_filter; do echo 0 > $f; done")
	o := a.startOrigin()
	cluster := func(address string) string {
		return a.config + fmt.Sprintf("policy: {name: cfs}\ncluster: {bind: %q, join: [10.77.1.1], key: %q, forward: direct}\n", address, clusterKey)
	}
	first, peer := a.middle.serve(cluster("10.77.1.1")), second.serve(cluster("10.77.3.2"))
	awaitMembers(t, []*node{first, peer})
	received := func() int {
		bytes, _ := strconv.Atoi(a.middle.sh("awk '/to1|to2/ { sum += $2 + $10 } END { print sum }' /proc/net/dev"))
		return bytes
	}

	// Streams that differ in query are different channels; some of them are the peer's to hold.
	at := ago(10 * time.Minute)
	var f *rtsptest.Follower
	for variant := 0; peer.status(t).SentPackets == 0; variant++ {
		if f != nil {
			f.OK("TEARDOWN")
		}
		f = rtsptest.Follow(rtsptest.Watch(t, fmt.Sprint(originURL, ":554/one", startAt(at), "&variant=", variant), "udp"))
	}
	rtsptest.Eventually(t, "only the peer has a feed", func() bool { return o.Stats().Playing == 1 })
	f.For(time.Since(f.Last.Arrived))
	before := received()
	f.For(3 * time.Second)
	f.OK("PAUSE")
	if moved, _ := f.Play(); moved != 1 {
		t.Errorf("resumed %d packets on", moved)
	}
	if f.Play("Range: npt=1-"); !f.Stamp.Time.Equal(at.Add(time.Second)) {
		t.Errorf("a seek landed at %v", f.Stamp.Time)
	}
	f.For(time.Second)
	const media = 4 * 600_000 / 8
	if crossed := received() - before; crossed > media/4 || f.Last.From.String() != "10.1.0.1:15554" {
		t.Errorf("%d bytes crossed the first node for %d of media, which came from %s", crossed, media, f.Last.From)
	} else {
		t.Logf("%d bytes crossed the first node for %d of media", crossed, media)
	}

	_ = peer.Process.Kill()
	f.For(3 * time.Second)
}

func TestNetMulticast(t *testing.T) {
	if !isolated(t) {
		return
	}
	sender := newHost(t)
	here(t).attach(sender, 1)
	send := func(size, format, url string) {
		run(t, sender.command(strings.Fields(fmt.Sprintf(
			"ffmpeg -nostdin -v error -re -f lavfi -i testsrc2=size=%s -t 100 -c:v libx264 -preset ultrafast -g 12 -f %s %s", size, format, url))...)...)
	}
	// All share one port. The pictures' widths tell them apart.
	send("160x96", "rtp_mpegts", "rtp://233.252.0.1:5000")
	send("176x96", "mpegts", "udp://233.252.0.2:5000?pkt_size=1316")
	send("192x96", "rtp_mpegts", "rtp://232.1.1.1:5000")
	n := serve(t, `
listen: 127.0.0.1:0
channels:
  - {name: one160, source: "rtp://233.252.0.1:5000", interface: to1, keep: 1m}
  - {name: one176, source: "udp://@233.252.0.2:5000", interface: to1, keep: 1m}
  - {name: one192, source: "rtp://10.77.1.2@232.1.1.1:5000", interface: to1, keep: 1m}
  - {name: other, source: "rtp://10.77.1.9@232.1.1.1:5000", interface: to1, keep: 1m}
`)
	for _, width := range []int{160, 176, 192} {
		dir := ffmpeg(t, "-analyzeduration", "500000", "-i", fmt.Sprint(n.url, width), "-frames:v", "30", "-f", "rawvideo", "video")
		if info, err := os.Stat(filepath.Join(dir, "video")); err != nil || info.Size() != int64(30*width*96*3/2) {
			t.Errorf("channel %d decoded to %v, %v", width, info, err)
		}
	}
	if other := n.status(t).Channels[3]; len(other.Segments) != 0 {
		t.Errorf("a join for another sender got %+v", other)
	}
}
