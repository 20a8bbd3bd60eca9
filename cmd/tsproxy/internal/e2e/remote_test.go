//go:build unix && players

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/media/video"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

const filmGOP = 12 // pictures

// A film is a way to encode, and its pictures as a decoder shows them.
type film struct {
	name, options string
	codec         video.Codec
	path          string
	pictures      []string
}

func films() []*film {
	const (
		mpeg2 = "-c:v mpeg2video -b:v 300k -sc_threshold 1000000000 "
		h264  = "-c:v libx264 -preset superfast -b:v 200k -x264-params scenecut=0:"
		h265  = "-c:v libx265 -preset ultrafast -b:v 200k -x265-params log-level=none:scenecut=0:repeat-headers=1:min-keyint=12:"
	)
	return []*film{
		{name: "mpeg2-closed", codec: video.MPEG2, options: mpeg2 + "-bf 2 -flags +cgop"},
		{name: "mpeg2-open", codec: video.MPEG2, options: mpeg2 + "-bf 2"},
		{name: "mpeg2-interlaced", codec: video.MPEG2, options: mpeg2 + "-bf 2 -flags +ilme+ildct"},
		{name: "h264-plain", codec: video.H264, options: h264 + "bframes=0:cabac=0"},
		{name: "h264-closed", codec: video.H264, options: h264 + "bframes=3"},
		{name: "h264-open", codec: video.H264, options: h264 + "bframes=3:b-adapt=0:open-gop=1"},
		{name: "h264-interlaced", codec: video.H264, options: h264 + "bframes=2:b-adapt=0:open-gop=1:interlaced=1:slices=2:weightp=0"},
		{name: "h265-closed", codec: video.H265, options: h265 + "bframes=3:open-gop=0"},
		{name: "h265-open", codec: video.H265, options: h265 + "bframes=4:open-gop=1"},
	}
}

// An action is a press on the remote control.
type action struct {
	name    string
	headers []string
	winds   bool
}

// Each lasts for two seconds, and they stay within 14 s behind live.
var actions = []action{
	{name: "start"},
	{name: "fast-forward", headers: []string{"Scale: 3"}, winds: true},
	{name: "play after fast-forward"},
	{name: "rewind", headers: []string{"Scale: -3"}, winds: true},
	{name: "play after rewind"},
	{name: "slow motion", headers: []string{"Scale: 0.5"}},
	{name: "play after slow motion"},
	{name: "seek", headers: []string{"Range: npt=10.3-"}},
	{name: "live", headers: []string{"Range: npt=end-"}},
}

func TestPlayersFollowTheRemoteControl(t *testing.T) {
	all, relay := films(), startRelay(t)
	var channels []origin.Channel
	for _, f := range all {
		const input = "-f lavfi -i testsrc2=size=160x96:rate=25 -f lavfi -i sine=sample_rate=48000 -t 60 -c:a mp2 -b:a 64k -maxrate 400k -bufsize 200k"
		f.path = filepath.Join(ffmpeg(t, strings.Fields(fmt.Sprintf("%s -g %d %s -muxrate 700k -pcr_period 35 a.ts", input, filmGOP, f.options))...), "a.ts")
		f.pictures = checksums(t, "-i", f.path)
		channels = append(channels, origin.Channel{Name: f.name, File: f.path})
	}
	o, config := startOrigin(t, channels...), "listen: 127.0.0.1:0\nchannels:\n"
	for _, f := range all {
		run(t, "ffmpeg", "-nostdin", "-v", "warning", "-re", "-i", f.path, "-an", "-c", "copy", "-f", "rtsp", "-rtsp_transport", "tcp", relay.url+f.name)
	}
	for _, f := range all {
		relay.await(t, f.name)
		config += fmt.Sprintf("  - {name: %s-held, source: %q, keep: 1m}\n  - {name: %[1]s-archive, source: %[2]q}\n", f.name, o.URL(f.name))
		config += fmt.Sprintf("  - {name: %s-rtp, source: %q, keep: 1m}\n", f.name, relay.url+f.name)
	}
	n := serve(t, config)
	time.Sleep(12 * time.Second) // for the windows to grow

	var watching, decoding sync.WaitGroup
	decoders := make(chan struct{}, runtime.GOMAXPROCS(0))
	watching.Add(3 * len(all))
	for _, f := range all {
		for _, way := range []string{"held", "archive", "rtp"} {
			decoding.Go(func() {
				t.Run(f.name+"-"+way, func(t *testing.T) {
					phases := func() [][]rtsptest.Packet {
						defer watching.Done()
						return pressButtons(t, strings.Replace(n.url, "/one", "/"+f.name+"-"+way, 1)+"?shift=9s")
					}()
					watching.Wait()
					decoders <- struct{}{}
					defer func() { <-decoders }()
					if f.judge(t, phases, way != "rtp"); way != "rtp" {
						wantLegal(t, phases)
					}
				})
			})
		}
	}
	decoding.Wait()
}

// pressButtons returns what a viewer gets after each action.
func pressButtons(t *testing.T, url string) (phases [][]rtsptest.Packet) {
	v := rtsptest.Dial(t, url)
	v.Setup(0, "tcp")
	for i, a := range actions {
		first := rtsptest.FirstSequence(v.OK("PLAY", a.headers...))
		p := v.Next()
		for ; p.SequenceNumber != first; p = v.Next() {
			phases[i-1] = append(phases[i-1], p)
		}
		phase := []rtsptest.Packet{p}
		for began := p.Timestamp; int32(p.Timestamp-began) < 2*ts.ClockRate; phase = append(phase, p) {
			p = v.Next()
		}
		phases = append(phases, phase)
	}
	return phases
}

// judge gives all that a viewer got to one decoder, which is never flushed.
func (f *film) judge(t *testing.T, phases [][]rtsptest.Packet, isTS bool) {
	var stream []byte
	var shown []string
	starts := []int{0} // of each phase, among the pictures shown
	for _, phase := range phases {
		for _, p := range phase {
			if isTS {
				stream = append(stream, p.Payload...)
			} else {
				stream = f.codec.AppendPayload(stream, p.Payload)
			}
		}
		shown = f.decode(t, stream, isTS)
		starts = append(starts, len(shown))
	}
	for i, a := range actions {
		var places []int
		for _, sum := range shown[starts[i]:starts[i+1]] {
			places = append(places, slices.Index(f.pictures, sum))
		}
		if a.winds {
			// The next action may have cut the last one short.
			sent, good := picturesIn(phases[i], isTS)-1, slices.DeleteFunc(slices.Clone(places), func(place int) bool { return place < 0 })
			if sent < 3 || 10*len(good) < 9*sent {
				t.Errorf("%s: of %d pictures sent, the decoder shows %v", a.name, sent, places)
			}
			continue
		}
		// The next action cuts off some that would have been shown between the last.
		const cutOff = 6
		if len(places) <= filmGOP+cutOff {
			t.Errorf("%s: the decoder shows only %v", a.name, places)
			continue
		}
		for k := filmGOP; k < len(places)-cutOff; k++ {
			if places[k] < 0 || k > filmGOP && places[k] != places[k-1]+1 && places[k] > filmGOP { // or the loop has begun again
				t.Errorf("%s: the decoder shows %v", a.name, places)
				break
			}
		}
	}
}

func (f *film) decode(t *testing.T, stream []byte, isTS bool) []string {
	format := map[video.Codec]string{video.MPEG2: "mpegvideo", video.H264: "h264", video.H265: "hevc"}[f.codec]
	if isTS {
		format = "mpegts"
	}
	path := filepath.Join(t.TempDir(), "capture")
	if err := os.WriteFile(path, stream, 0o600); err != nil {
		t.Fatal(err)
	}
	p := run(t, "ffmpeg", "-nostdin", "-v", "fatal", "-threads", "1", "-analyzeduration", "700000", "-f", format, "-i", path, "-an", "-fps_mode", "passthrough", "-f", "framemd5", "list")
	return listedIn(t, finish(t, p))
}

func picturesIn(phase []rtsptest.Packet, isTS bool) (count int) {
	for i, p := range phase {
		if !isTS && (i == 0 || p.Timestamp != phase[i-1].Timestamp) {
			count++
		}
		for packet := range slices.Chunk(p.Payload, ts.PacketSize) {
			if !isTS {
				break
			}
			if _, _, timed := (*ts.Packet)(packet).Timestamps(); timed {
				count++
			}
		}
	}
	return count
}

// wantLegal makes the checks of TR 101 290's priority 1, and those of the PCR. It goes by
// RTP timestamps, which say when packets are due.
func wantLegal(t *testing.T, phases [][]rtsptest.Packet) {
	m := monitor{counters: map[uint16]int64{}, pcr: -1}
	for i, phase := range phases {
		began := phase[0].Timestamp
		m.fail = func(format string, args ...any) { t.Fatalf(actions[i].name+": "+format, args...) }
		m.seen = map[uint16]uint32{ts.PATPID: began, mapPID: began, pcrPID: began}
		for _, p := range phase {
			for pid, last := range m.seen {
				if ms := int32(p.Timestamp-last) / 90; ms > 500 || pid == pcrPID && ms > 100 {
					m.fail("PID %d has had no table or PCR for %d ms", pid, ms)
				}
			}
			for bytes := range slices.Chunk(p.Payload, ts.PacketSize) {
				m.check((*ts.Packet)(bytes), p.Timestamp)
			}
		}
	}
}

const mapPID, pcrPID = 0x1000, 0x100 // as FFmpeg has them

type monitor struct {
	counters map[uint16]int64
	pcr      int64
	seen     map[uint16]uint32 // when a PID has last had its table or PCR
	fail     func(format string, args ...any)
}

func (m *monitor) check(packet *ts.Packet, due uint32) {
	pid := packet.PID()
	want, known := m.counters[pid]
	if packet.HasPayload() {
		want = (want + 1) % 16
	}
	if packet[0] != ts.SyncByte || known && !packet.Break() && pid != ts.NullPID && packet.Counter() != want {
		m.fail("PID %d has counter %d, want %d", pid, packet.Counter(), want)
	}
	if m.counters[pid] = packet.Counter(); packet.Start() && (pid == ts.PATPID || pid == mapPID) {
		m.seen[pid] = due
	}
	if next, timed := packet.PCR(); timed {
		if ms := ts.Elapsed(m.pcr/ts.PCRScale, next/ts.PCRScale) / 90; m.pcr >= 0 && !packet.Break() && (ms < 0 || ms > 100) {
			m.fail("the PCR steps by %d ms", ms)
		}
		m.pcr, m.seen[pid] = next, due
	}
}
