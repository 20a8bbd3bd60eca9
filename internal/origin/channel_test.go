package origin

import (
	"bytes"
	"image"
	"image/color"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mpegts"
	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/origin/avc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// beforeWrap is the whole second that is two to three seconds before a wrap of the 33-bit clocks.
var beforeWrap = time.Unix(18_800*ts.Wrap/ts.ClockRate-2, 0).UTC()

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// aired returns the transport stream of a channel from the random-access point at or before from.
func aired(c Channel, from time.Time, length time.Duration) (stream []byte) {
	b := must(c.open())
	for p := range must(c.Packets(b.timeOf(b.accessPoint(b.packetAt(tickOf(from)))).time())) {
		if !p.Time.Before(from.Add(length)) {
			break
		}
		stream = append(stream, p.Payload...)
	}
	return stream
}

// checkTransport holds a stream to unbroken counters, and clocks that follow the stamps.
func checkTransport(t *testing.T, stream []byte) {
	t.Helper()
	counters := map[uint16]int64{}
	var last Stamp
	for payload := range slices.Chunk(stream, PayloadSize) {
		stamp, ok := ReadStamp(payload)
		if !ok || last.Number != 0 && (stamp.Number != last.Number+1 || !stamp.Time.After(last.Time)) {
			t.Fatalf("stamp %v follows %v", stamp, last)
		}
		last = stamp
		for raw := range slices.Chunk(payload, ts.PacketSize) {
			p := (*ts.Packet)(raw)
			if before, seen := counters[p.PID()]; seen && p.PID() != ts.NullPID && p.Counter() != (before+1)%16 {
				t.Fatalf("PID %d counts from %d to %d at %v", p.PID(), before, p.Counter(), stamp)
			}
			counters[p.PID()] = p.Counter()
			// A payload airs with its first packet, and may hold six frames.
			pcr, timed := p.PCR()
			if lead := ts.Elapsed(tickOf(stamp.Time).clock(), pcr/ts.PCRScale); timed && (lead < -ts.ClockRate/10 || lead > 6*ts.ClockRate/25) {
				t.Fatalf("the PCR is %d ahead of the broadcast at %v", lead, stamp)
			}
			if pts, _, ok := p.Timestamps(); ok && timed && ts.Elapsed(pcr/ts.PCRScale, pts) <= 0 {
				t.Fatalf("a frame comes after its PTS at %v", stamp)
			}
		}
	}
}

// checkFrames demultiplexes a stream, and wants 25 frames a second with a key frame first.
func checkFrames(t *testing.T, stream []byte, seconds int) {
	t.Helper()
	r := &mpegts.Reader{R: bytes.NewReader(stream)}
	if err := r.Initialize(); err != nil {
		t.Fatal(err)
	}
	r.OnDecodeError(func(err error) { t.Error(err) })
	var frames int
	var last int64
	r.OnDataH264(r.Tracks()[0], func(pts, _ int64, unit [][]byte) error {
		if frames > 0 && ts.Elapsed(last, pts) != ts.ClockRate/25 || h264.IsRandomAccess(unit) != (frames%25 == 0) {
			t.Fatalf("frame %d: PTS %d after %d, key frame %v", frames, pts, last, h264.IsRandomAccess(unit))
		}
		var sps h264.SPS
		if frames%25 == 0 && (sps.Unmarshal(unit[0]) != nil || sps.Width() != 640 || sps.Height() != 360 || sps.FPS() != 25) {
			t.Fatalf("frame %d has the SPS %+v", frames, sps)
		}
		frames, last = frames+1, pts
		return nil
	})
	for err := error(nil); err == nil; {
		err = r.Read()
	}
	if frames != 25*seconds {
		t.Errorf("%d frames in %d s", frames, seconds)
	}
}

func TestGeneratedStream(t *testing.T) {
	for _, bitrate := range []int64{MinBitrate, DefaultBitrate, MaxBitrate} {
		stream := aired(Channel{Name: "one", Bitrate: bitrate}, beforeWrap, 4*time.Second)
		if miss := int64(len(stream))*8/4 - bitrate; max(miss, -miss) > 8*PayloadSize/2 {
			t.Errorf("%d bit/s is missed by %d", bitrate, miss)
		}
		if (*ts.Packet)(stream).PID() != ts.PATPID || !(*ts.Packet)(stream[2*ts.PacketSize:]).RandomAccess() {
			t.Errorf("at %d bit/s the stream does not open with its tables and a key frame", bitrate)
		}
		checkTransport(t, stream)
		checkFrames(t, stream, 4)
	}
}

func TestBusiestPictureFitsTheLeastBitrate(t *testing.T) {
	for r := '!'; r <= '~'; r++ {
		m := &multiplex{generated: must(newGenerated(strings.Repeat(string(r), longestName), MinBitrate)), slots: make([]uint8, 19*slotsPerGroup)}
		m.layOut(time.Date(2028, 8, 28, 8, 28, 28, 0, time.UTC).Unix())
		if used := len(m.packets) - 1 - len(m.deltas); used > keyFrameSlots {
			t.Errorf("a name of %q takes %d slots", r, used)
		}
	}
}

func TestPayloadDependsOnlyOnTime(t *testing.T) {
	looped := must(openLoop(clip(t, nil)))
	rapid.Check(t, func(t *rapid.T) {
		b := rapid.SampledFrom([]broadcast{looped, must(newGenerated(rapid.String().Draw(t, "name"), rapid.Int64Range(MinBitrate, MaxBitrate).Draw(t, "bitrate")))}).Draw(t, "channel")
		at := tick(rapid.Int64Range(1e13, 4e13).Draw(t, "at"))
		n := b.packetAt(at)
		if b.timeOf(n) > at || b.timeOf(n+1) <= at {
			t.Fatalf("packet %d airs at %d and the next at %d", n, b.timeOf(n), b.timeOf(n+1))
		}
		used := b.payloads()
		used(nil, n+rapid.Int64Range(-5000, 5000).Draw(t, "elsewhere"))
		start := b.accessPoint(n)
		again, _ := used(nil, start)
		if fresh, _ := b.payloads()(nil, start); !bytes.Equal(again, fresh) {
			t.Fatal("the payload depends on what was read before")
		}
		if third := ts.Packet(again[2*ts.PacketSize:]); start > n || b.timeOf(n)-b.timeOf(start) > tick(ticksPerSecond) || !third.RandomAccess() {
			t.Fatalf("%d is not the random-access point before %d", start, n)
		}
	})
}

func TestReadClock(t *testing.T) {
	for _, want := range []time.Duration{0, 1*time.Hour + 23*time.Minute + 45040*time.Millisecond, 16*time.Hour + 57*time.Minute + 8960*time.Millisecond, 9 * time.Second} {
		p := drawCard("one")
		drawClock(&p, time.Unix(0, int64(want)).UTC())
		for i := range int(want%time.Second/(40*time.Millisecond)) + 1 {
			fill(&p, lamp(i), lit)
		}
		frame := image.NewGray(image.Rect(0, 0, avc.Columns, avc.Rows))
		for i := range frame.Pix {
			frame.SetGray(i%avc.Columns, i/avc.Columns, color.Gray{Y: uint8(p[i/avc.Columns][i%avc.Columns]) * 16})
		}
		if got, ok := ReadClock(frame); !ok || got != want {
			t.Errorf("read %v, want %v", got, want)
		}
	}
	if _, ok := ReadClock(image.NewGray(image.Rect(0, 0, 640, 360))); ok {
		t.Error("read a clock in a black frame")
	}
}

// BenchmarkSecond makes one second of a generated channel.
func BenchmarkSecond(b *testing.B) {
	g := must(newGenerated("one", DefaultBitrate))
	appendPayload, n := g.payloads(), g.packetAt(tickOf(beforeWrap))
	var payload []byte
	for b.Loop() {
		for range g.perSecond {
			payload, _ = appendPayload(payload[:0], n)
			n++
		}
	}
}
