//go:build linux && netns

package e2e

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

const (
	lossyURL = "rtsp://10.77.1.1:8554/one"
	// randomLoss takes 2% of the datagrams, repairs among them.
	randomLoss = "meta l4proto udp numgen random mod 100 < 2 counter drop"
)

// startLossyLine starts a node with a channel of 4 Mbit/s, on whose line to the test's
// own namespace single packets are lost each way.
func startLossyLine(t *testing.T) (host, *node) {
	site := newHost(t)
	site.attach(here(t), 1)
	site.sh("ip link set to1 gso_max_segs 1") // or a burst would be lost as one
	site.onInput(randomLoss)
	here(t).onInput(randomLoss)
	site.startOrigin("--bitrate 4M")
	return site, site.serve(edge(8554))
}

// missingIn reads a file of the origin's payloads, each after a header of some size.
func missingIn(t *testing.T, path string, header int) (got, missing int64) {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var last int64
	for packet := range slices.Chunk(data, header+origin.PayloadSize) {
		stamp, ok := origin.ReadStamp(packet[header:])
		if !ok || stamp.Number <= last {
			t.Fatalf("packet %d of the file is %+v, after number %d", got, stamp, last)
		}
		if got++; got > 1 {
			missing += stamp.Number - last - 1
		}
		last = stamp.Number
	}
	return got, missing
}

func wantGStreamerRepaired(t *testing.T, url string) {
	t.Helper()
	const packets = 4000
	p := run(t, "gst-launch-1.0", "-q", "rtspsrc", "location="+url, "protocols=udp", "!", "identity", fmt.Sprint("eos-after=", packets+1), "!", "filesink", "location=rtp")
	got, missing := missingIn(t, filepath.Join(finish(t, p), "rtp"), player.HeaderSize)
	dropped := here(t).counters()[0]
	if t.Logf("GStreamer missed %d packets among %d; the line lost %d", missing, got, dropped); got != packets || missing > packets/1000 || dropped < packets/100 {
		t.Fail()
	}
}

func TestNetGStreamerIsRepaired(t *testing.T) {
	if isolated(t) {
		startLossyLine(t)
		wantGStreamerRepaired(t, lossyURL)
	}
}

func TestNetRepairsComeFromThePeerThatSends(t *testing.T) {
	if !isolated(t) {
		return
	}
	here(t).startOrigin("--bitrate 4M")
	var nodes []*node
	for i := 1; i <= 2; i++ {
		h := newHost(t)
		address := here(t).attach(h, i)
		h.sh("ip link set uplink gso_max_segs 1")
		nodes = append(nodes, h.serve(fmt.Sprintf(`
listen: %[1]s:8554
rtp_port: 15554
policy: {name: cfs}
channels: [{name: one, source: "rtsp://10.77.1.1:8555/one"}]
cluster: {bind: "%[1]s:7946", join: ["10.77.1.2:7946"], key: %q, forward: direct}
`, address, clusterKey)))
	}
	here(t).sh("for f in /proc/sys/net/ipv4/conf/*/rp_filter; do echo 0 > $f; done")
	awaitMembers(t, nodes)
	awaitRoom(t, nodes)
	rtsptest.Watch(t, nodes[0].url, "tcp")
	i := holder(t, nodes)
	peer, front := nodes[i], nodes[1-i]
	awaitSegments(t, front, 1)
	here(t).onInput(randomLoss)
	wantGStreamerRepaired(t, front.url)
	if byPeer, byFront := peer.status(t).Repairs["sent"], front.status(t).Repairs["sent"]; byPeer <= byFront {
		t.Errorf("the peer sent %d repairs, and the viewer's own node %d", byPeer, byFront)
	}
}

func TestNetFFmpegGainsFromRepair(t *testing.T) {
	if !isolated(t) {
		return
	}
	site, n := startLossyLine(t)
	site.serve(edge(9554) + "repair: off\n")
	watch := func(url string) *process {
		return run(t, strings.Fields("ffmpeg -nostdin -v repeat+warning -rtsp_transport udp -analyzeduration 500000 -i "+url+" -t 12 -c copy -f null -")...)
	}
	missed := func(p *process) (sum int) {
		if finish(t, p); !p.ProcessState.Success() {
			t.Fatal(p.ProcessState)
		}
		for _, found := range regexp.MustCompile(`RTP: missed (\d+) packets`).FindAllStringSubmatch(p.text(), -1) {
			count, _ := strconv.Atoi(found[1])
			sum += count
		}
		return sum
	}
	on, off := watch(lossyURL), watch("rtsp://10.77.1.1:9554/one")
	with, without := missed(on), missed(off)
	if t.Logf("FFmpeg missed %d packets with repairs %v, and %d without", with, n.status(t).Repairs, without); with >= without {
		t.Fail()
	}
}

func TestNetMpvPlaysAndIsRepaired(t *testing.T) {
	if !isolated(t) {
		return
	}
	_, n := startLossyLine(t)
	p := run(t, strings.Fields("mpv --no-config --vo=null --ao=null --frames=50 --rtsp-transport=udp "+lossyURL)...)
	if finish(t, p); !p.ProcessState.Success() || !strings.Contains(p.text(), "640x360") || n.status(t).Repairs["sent"] == 0 {
		t.Errorf("mpv: %v, after repairs %v", p.ProcessState, n.status(t).Repairs)
	}
}

// live555 asks for no repair, and refuses a description that offers it in the wrong way.
func TestNetLive555Plays(t *testing.T) {
	if _, err := exec.LookPath("openRTSP"); err != nil {
		t.Skip("live555's openRTSP is not on the PATH")
	}
	if !isolated(t) {
		return
	}
	startLossyLine(t)
	p := run(t, "openRTSP", "-d", "4", lossyURL)
	got, missing := missingIn(t, filepath.Join(finish(t, p), "video-MP2T-1"), 0)
	if t.Logf("live555 missed %d packets among %d", missing, got); got < 500 || missing > got/10 {
		t.Fail()
	}
}

func TestNetChildIsRepairedByItsParent(t *testing.T) {
	if !isolated(t) {
		return
	}
	startLossyLine(t)
	child := serve(t, fmt.Sprintf("listen: 127.0.0.1:0\nchannels: [{name: one, source: %q, transport: udp}]\n", lossyURL))
	rtsptest.Follow(rtsptest.Watch(t, child.url, "tcp")).For(6 * time.Second)
	wantMended(t, child, "nack")
}

func wantMended(t *testing.T, n *node, remedy string) {
	t.Helper()
	s := n.status(t)
	if t.Logf("mended %v; the network lost %v", s.Mended, here(t).counters()); s.Mended[remedy] == 0 || s.LostPackets != 0 {
		t.Errorf("%d packets were lost for good", s.LostPackets)
	}
}

// startHeadEnd returns a host whose multicast reaches a node with the given keys for its channel.
func startHeadEnd(t *testing.T, keys string) (host, *node) {
	sender := newHost(t)
	here(t).attach(sender, 1)
	return sender, serve(t, "listen: 127.0.0.1:0\nchannels: [{name: one, interface: to1, keep: 1m, "+keys+"}]\n")
}

func (h host) encode(output string) *process {
	const input = "ffmpeg -nostdin -v error -re -f lavfi -i testsrc2=size=320x192 -t 100 -c:v libx264 -preset ultrafast -g 12 -b:v 1500k "
	return run(h.t, h.command(strings.Fields(input+output)...)...)
}

func TestNetFFmpegsFECRestoresLoss(t *testing.T) {
	if !isolated(t) {
		return
	}
	sender, n := startHeadEnd(t, `source: "rtp://233.252.0.1:5000"`)
	sender.encode("-f rtp_mpegts -fec prompeg=l=5:d=5 rtp://233.252.0.1:5000")
	v, _ := rtsptest.Watch(t, n.url, "tcp")
	v.Next()
	here(t).onInput("udp dport 5000 numgen inc mod 25 == 24 counter drop")

	counters := map[uint16]int64{}
	for range 800 {
		for data := range slices.Chunk(v.Next().Payload, ts.PacketSize) {
			p := ts.Packet(data)
			if last, seen := counters[p.PID()]; seen && p.HasPayload() && p.Counter() != (last+1)%16 {
				t.Fatalf("in PID %d, counter %d follows %d", p.PID(), p.Counter(), last)
			}
			counters[p.PID()] = p.Counter()
		}
	}
	wantMended(t, n, "fec")
}

func TestNetTwoLossyPathsMakeOneWhole(t *testing.T) {
	if !isolated(t) {
		return
	}
	sender, n := startHeadEnd(t, `source: "rtp://233.252.0.1:5000", backup: "rtp://233.252.0.2:5000"`)
	// The rules go by the RTP sequence number, of which each path loses 26 values in 256.
	here(t).onInput("ip daddr 233.252.0.1 udp dport 5000 @th,88,8 { 0-12, 100-112 } counter drop; ip daddr 233.252.0.2 udp dport 5000 @th,88,8 { 13-25, 200-212 } counter drop")
	sender.startOrigin("")
	run(t, sender.command(strings.Fields("gst-launch-1.0 -q rtspsrc location=rtsp://127.0.0.1:8555/one protocols=tcp latency=0 ! multiudpsink sync=false auto-multicast=false clients=233.252.0.1:5000,233.252.0.2:5000")...)...)
	rtsptest.Eventually(t, "the channel has come", func() bool { return n.status(t).SourceBytes > 0 }) // GStreamer may first index its plugins
	rtsptest.Follow(rtsptest.Watch(t, n.url, "tcp")).For(5 * time.Second)
	wantMended(t, n, "backup")
}

func TestNetAnotherEncoderTakesOver(t *testing.T) {
	if !isolated(t) {
		return
	}
	sender, n := startHeadEnd(t, `source: "udp://233.252.0.1:5000", backup: "udp://233.252.0.2:5000"`)
	const output = "-metadata service_name=%s -f mpegts udp://233.252.0.%d:5000?pkt_size=1316"
	first := sender.encode(fmt.Sprintf(output, "FirstEncoder", 1))
	v, _ := rtsptest.Watch(t, n.url, "udp")
	awaitService := func(name string) {
		rtsptest.Eventually(t, "the viewer gets "+name, func() bool {
			for len(v.Packets) > 0 {
				if bytes.Contains(v.Next().Payload, []byte(name)) {
					return true
				}
			}
			return false
		})
	}
	awaitService("FirstEncoder")
	sender.encode(fmt.Sprintf(output, "SpareEncoder", 2))
	n.await(t, "stands by")
	watcher := run(t, strings.Fields("ffmpeg -nostdin -v error -progress - -analyzeduration 500000 -i "+n.url+" -frames:v 150 -f null -")...)
	watcher.await(t, `frame=[1-9]`)

	_ = first.Process.Kill()
	killed := time.Now()
	awaitService("SpareEncoder")
	t.Logf("the backup reached the viewer after %v", time.Since(killed).Round(100*time.Millisecond))
	if finish(t, watcher); !strings.Contains(watcher.text(), "frame=150\n") {
		t.Error("FFmpeg did not play on")
	}
}
