//go:build linux && netns

package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/internal/sock"
	"github.com/tsproxy/tsproxy/proxy"
)

const zapGroup = "233.252.0.1:5000"

// startAccessNetwork puts a switch between a site, which has 10.77.1.1, and the test's own namespace.
// The switch forwards a group to its port called line only while that is joined.
func startAccessNetwork(t *testing.T) (site, access host) {
	site, access = newHost(t), newHost(t)
	access.sh(`ip link add switch type bridge mcast_snooping 1 mcast_query_response_interval 10 mcast_last_member_interval 10
		ip link add trunk master switch up type veth peer name uplink netns %d
		ip link add line master switch up type veth peer name uplink netns %d
		bridge link set dev line mcast_flood off fastleave on
		ip link set switch up; ip link set switch type bridge mcast_querier 1`, site.pid, here(t).pid)
	const raise = "ip addr add 10.77.1.%d/24 dev uplink; ip link set uplink gso_max_segs 1 up; ip route add default via 10.77.1.%d"
	site.sh(raise, 1, 2)
	here(t).sh(raise+"; ip route add local 10.77.4.0/22 dev lo", 2, 1)
	return site, access
}

// serveBoxes starts a node for the group, and waits until it has had some GOPs.
func (h host) serveBoxes(fcc, more string) *node {
	n := h.serve(fmt.Sprintf("fcc: {networks: [10.77.0.0/16], %s}\nchannels: [{name: one, source: \"rtp://%s\", keep: 1m}]\n%s", fcc, zapGroup, more))
	n.url = "rtsp://10.77.1.1:8554/one"
	rtsptest.Eventually(h.t, "the group has come", func() bool {
		return slices.ContainsFunc(n.status(h.t).Channels[0].Segments, func(s proxy.SegmentStatus) bool { return s.To.Sub(s.From) > 4*time.Second })
	})
	return n
}

// multicastOrigin sends the test origin's channel to the group.
func (h host) multicastOrigin(flags string) {
	h.startOrigin(flags)
	run(h.t, h.command(strings.Fields("gst-launch-1.0 -q rtspsrc location=rtsp://127.0.0.1:8555/one protocols=tcp latency=0 ! multiudpsink sync=false clients="+zapGroup)...)...)
}

type zapResult struct {
	Bursts, Joins, Unanswered int
	Whole                     int `json:"whole_seams"`
}

func benchZap(t *testing.T, flags string) zapResult {
	t.Helper()
	output, err := exec.Command(binary, strings.Fields("bench zap --json "+flags)...).CombinedOutput()
	var result struct {
		WithServer zapResult `json:"with_server"`
	}
	if err != nil || json.Unmarshal(output, &result) != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return result.WithServer
}

func TestNetBenchZapsOnLoopback(t *testing.T) {
	if !isolated(t) {
		return
	}
	if r := benchZap(t, "--boxes 10 --within 2s --dialect huawei"); r.Bursts == 0 || r.Whole != r.Bursts {
		t.Errorf("got %+v", r)
	}
}

func TestNetBurstAndMulticastShareALine(t *testing.T) {
	if !isolated(t) {
		return
	}
	site, access := startAccessNetwork(t)
	site.multicastOrigin("--bitrate 2M")
	site.serveBoxes("", "")
	site.serveBoxes(`listen: ":9027", rate: 4`, "listen: :9554")
	access.sh("tc qdisc add dev line root tbf rate 3mbit burst 4000 limit 48000")
	// The group lags by some part of a second, so it takes three zaps to have one late in a GOP.
	phase, bursts := time.Duration(0), 0
	zap := func(port int) (r zapResult, dropped bool) {
		phase = (phase + time.Second/3) % time.Second
		time.Sleep(time.Until(time.Now().Truncate(time.Second).Add(time.Second + phase)))
		r = benchZap(t, fmt.Sprintf("%s --boxes 1 --server 10.77.1.1:%d", zapGroup, port))
		return r, !strings.Contains(access.sh("tc -s qdisc show dev line"), "dropped 0,")
	}
	rtsptest.Eventually(t, "three bursts are taken", func() bool {
		r, dropped := zap(8027)
		if r.Whole != r.Bursts || dropped {
			t.Fatalf("got %+v, and the line has dropped packets: %v", r, dropped)
		}
		bursts += r.Bursts
		return bursts == 3
	})
	rtsptest.Eventually(t, "a faster burst overruns the line", func() bool {
		_, dropped := zap(9027)
		return dropped
	})
}

func TestNetCrowdZapsBesideViewers(t *testing.T) {
	if !isolated(t) {
		return
	}
	const boxes = 500
	site, _ := startAccessNetwork(t)
	site.multicastOrigin("--bitrate 400k")
	n := site.serveBoxes("", "limits: {egress: 100M}")
	udp, tcp := rtsptest.Follow(rtsptest.Watch(t, n.url, "udp")), rtsptest.Follow(rtsptest.Watch(t, n.url+"?shift=2s", "tcp"))
	r := benchZap(t, fmt.Sprintf("%s --boxes %d --within 1s --from 10.77.4.1 --server 10.77.1.1:8027", zapGroup, boxes))
	s := n.status(t).FCC
	if t.Logf("%+v; the node has answered %v", r, s.Zaps); r.Bursts == 0 || r.Whole != r.Bursts || s.Refusals["full"] == 0 || s.Zaps["burst"]+s.Zaps["join"] < boxes {
		t.Fail()
	}
	wantUnharmed(t, udp)
	wantUnharmed(t, tcp)
}

// A recording is a group's MPEG-TS, and where its key frames are.
type recording struct {
	mu   sync.Mutex
	data []byte
	keys []recordedKey
}

type recordedKey struct {
	offset  int // of the datagram's payload
	arrival time.Time
}

func (h host) record() *recording {
	var socket *sock.UDP
	var err error
	if entering := h.within(func() { socket, err = sock.Join(netip.MustParseAddrPort(zapGroup), nil, "") }); entering != nil || err != nil {
		h.t.Fatal(entering, err)
	}
	h.t.Cleanup(socket.Close)
	r := &recording{}
	go func() {
		for socket.Receive(time.Time{}, r.add) == nil {
			continue
		}
	}()
	return r
}

func (r *recording) add(d sock.Datagram) error {
	const videoPID, hasAdaptation, randomAccess = 0x100, 0x20, 0x40 // as FFmpeg writes them
	r.mu.Lock()
	defer r.mu.Unlock()
	payload := d.Data[player.HeaderSize:]
	for p := range slices.Chunk(payload, ts.PacketSize) {
		if (*ts.Packet)(p).PID() == videoPID && p[3]&hasAdaptation != 0 && p[4] > 0 && p[5]&randomAccess != 0 {
			r.keys = append(r.keys, recordedKey{len(r.data), d.Arrival})
		}
	}
	r.data = append(r.data, payload...)
	return nil
}

// check wants a box's stream to be some tables, and then the group's from the key frame before its zap.
func (r *recording) check(stream []byte, asked, answered time.Time) error {
	const mostTables, unread = 3 * ts.PacketSize, 200 * time.Millisecond // a key frame so new may not be in the cache yet
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, key := range r.keys {
		if key.arrival.After(answered) || i+1 < len(r.keys) && r.keys[i+1].arrival.Before(asked.Add(-unread)) {
			continue
		}
		for tables := 0; tables <= min(mostTables, len(stream)); tables += ts.PacketSize {
			if bytes.HasPrefix(r.data[key.offset:], stream[tables:]) {
				return nil
			}
		}
	}
	return fmt.Errorf("its %d bytes are not the group's from the key frame before", len(stream))
}

// zapThrough watches a URL of rtp2httpd for longer than a burst lasts.
func zapThrough(url string) (stream []byte, answered time.Time, err error) {
	reply, err := http.Get(url)
	if err != nil {
		return nil, answered, err
	}
	defer reply.Body.Close()
	if status := reply.Header.Get("R2H-FCC-Status"); status != "active" {
		return nil, answered, fmt.Errorf("fast channel change is %q", status)
	}
	answered = time.Now()
	time.AfterFunc(12*time.Second, func() { reply.Body.Close() })
	stream, _ = io.ReadAll(reply.Body) // which ends in an error
	return stream, answered, nil
}

func TestNetRtp2httpdZaps(t *testing.T) {
	if _, err := exec.LookPath("rtp2httpd"); err != nil {
		t.Skip("rtp2httpd is not on the PATH")
	}
	if !isolated(t) {
		return
	}
	const zaps = 100 // in each dialect
	site, _ := startAccessNetwork(t)
	group := site.record()
	run(t, site.command(strings.Fields("ffmpeg -nostdin -v error -re -f lavfi -i testsrc2=size=320x192 -f lavfi -i sine -t 100 -c:v libx264 -preset ultrafast"+
		" -g 50 -sc_threshold 0 -b:v 600k -maxrate 600k -bufsize 300k -c:a aac -f rtp_mpegts rtp://"+zapGroup)...)...)
	n := site.serveBoxes("bursts_per_address: 200, zaps_per_second: 100", "")

	client := run(t, strings.Fields("rtp2httpd --noconfig --listen 127.0.0.1:5140 --maxclients 256 --verbose 4 --upstream-interface uplink"+
		" --external-m3u http://10.77.1.1:8554/playlist.m3u?format=multicast")...)
	rtsptest.Eventually(t, "rtp2httpd has the playlist", func() bool {
		return strings.Contains(bodyAt("http://127.0.0.1:5140/playlist.m3u"), "5140/one")
	})
	var watching sync.WaitGroup
	for i := range 2 * zaps {
		url := "http://127.0.0.1:5140/one"
		if i%2 == 1 {
			url = "http://127.0.0.1:5140/rtp/" + zapGroup + "?fcc=10.77.1.1:8027&fcc-type=huawei"
		}
		watching.Go(func() {
			asked := time.Now()
			stream, answered, err := zapThrough(url)
			if err == nil {
				time.Sleep(time.Second) // for the recording
				err = group.check(stream, asked, answered)
			}
			if err != nil {
				t.Errorf("zap %d, to %s: %v", i, url, err)
			} else if i == 0 {
				wantDecoded(t, stream)
			}
		})
		time.Sleep(120 * time.Millisecond)
	}
	watching.Wait()
	changed := len(regexp.MustCompile(`-> MCAST_ACTIVE \(Reached termination sequence\)`).FindAllString(client.text(), -1))
	if s := n.status(t).FCC; s.Ended["joined"] != 2*zaps || changed != 2*zaps {
		t.Errorf("rtp2httpd has changed over %d times, and bursts have ended as %v", changed, s.Ended)
	}
}

// bodyAt returns nothing if that fails.
func bodyAt(url string) string {
	reply, err := http.Get(url)
	if err != nil {
		return ""
	}
	defer reply.Body.Close()
	body, _ := io.ReadAll(reply.Body)
	return string(body)
}

// wantDecoded wants ten seconds of pictures without a complaint, from a stream that may end in the middle of one.
func wantDecoded(t *testing.T, stream []byte) {
	path := filepath.Join(t.TempDir(), "zap.ts")
	if err := os.WriteFile(path, stream, 0o600); err != nil {
		t.Error(err)
	}
	output, err := exec.Command("ffmpeg", strings.Fields("-nostdin -v error -progress - -i "+path+" -an -frames:v 250 -f null -")...).CombinedOutput()
	if err != nil || bytes.Contains(output, []byte(" @ 0x")) || !bytes.Contains(output, []byte("frame=250\n")) {
		t.Errorf("FFmpeg: %v: %s", err, output)
	}
}
