package remux

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/mpegts"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

var (
	noon   = time.Duration(time.Date(2026, 5, 10, 12, 0, 0, 0, time.UTC).UnixNano())
	tracks = []Track{
		{"audio", "MPEG4-GENERIC", "mode=AAC-hbr; SizeLength=13; IndexLength=3; IndexDeltaLength=3; config=1190", 48000},
		{"application", "VND.ONVIF.METADATA", "", 90000},
		{"video", "H264", "packetization-mode=1", 90000},
	}
	// The order in which an open GOP's pictures are shown, as they are sent.
	shown = []int{2, 0, 1, 6, 4, 3, 5, 7}
)

func packet(track int, at time.Duration, payload ...byte) *Packet {
	rate := int64(tracks[track].ClockRate)
	return &Packet{Track: track, At: noon + at, Timestamp: uint32((noon + at).Milliseconds() * (rate / 1000)), Payload: payload}
}

func picture(n int) []byte {
	return append([]byte{0x41}, bytes.Repeat([]byte{byte(0x80 + n%64)}, 3+n*97%700)...)
}

// gop returns the packets of one, in which each picture has two fragments and two units of sound.
func gop(number int) (packets []*Packet) {
	for i, place := range shown {
		n := number*len(shown) + i
		at, unit := time.Duration(n-i+place)*40*time.Millisecond, picture(n)
		packets = append(packets,
			packet(2, at, append([]byte{0x5c, 0x81}, unit[1:3]...)...), packet(1, at, 1), packet(2, at, append([]byte{0x5c, 0x41}, unit[3:]...)...),
			packet(0, time.Duration(n)*40*time.Millisecond, 0, 32, 0, 2<<3, 0, 3<<3, 1, byte(n), 2, 2, 2))
	}
	return packets
}

func mux(t *testing.T, stream []byte, segment int, packets ...*Packet) []byte {
	m, err := New(tracks)
	if err != nil {
		t.Fatal(err)
	}
	stream = m.Cut(stream, int64(segment))
	for _, p := range packets {
		stream = m.Append(stream, p)
	}
	return m.Cut(stream, int64(segment+1))
}

type frames struct {
	pictures, sounds [][]byte
	pts, dts         []int64
}

// demux reads a stream with another's code.
func demux(t *testing.T, stream []byte) (got frames) {
	r := &mpegts.Reader{R: bytes.NewReader(stream)}
	if err := r.Initialize(); err != nil || len(r.Tracks()) != 2 {
		t.Fatal(err)
	}
	r.OnDecodeError(func(err error) { t.Error(err) })
	r.OnDataH264(r.Tracks()[0], func(pts, dts int64, units [][]byte) error {
		got.pictures, got.pts, got.dts = append(got.pictures, bytes.Join(units, nil)), append(got.pts, pts), append(got.dts, dts)
		return nil
	})
	r.OnDataMPEG4Audio(r.Tracks()[1], func(_ int64, units [][]byte) error {
		got.sounds = append(got.sounds, units...)
		return nil
	})
	for r.Read() == nil {
		continue
	}
	return got
}

func TestSegmentsOfDifferentMuxersJoinUp(t *testing.T) {
	var stream []byte
	for number := range 20 {
		stream = mux(t, stream, number, gop(number)...)
	}
	counters := map[uint16]int64{}
	for p := range slices.Chunk(stream, ts.PacketSize) {
		packet := (*ts.Packet)(p)
		if counters[packet.PID()]++; packet.Counter() != (counters[packet.PID()]-1)%16 {
			t.Fatalf("packet %d of %#x has the counter %d", counters[packet.PID()], packet.PID(), packet.Counter())
		}
	}
	got := demux(t, stream)
	if len(got.pictures) != 160 || len(got.sounds) != 320 {
		t.Fatalf("%d pictures and %d units of sound", len(got.pictures), len(got.sounds))
	}
	const step = ts.ClockRate / 25
	zero := int64(noon/time.Second) * ts.ClockRate
	for n := range got.pictures {
		if !bytes.Equal(got.pictures[n], picture(n)) || !bytes.Equal(got.sounds[2*n], []byte{1, byte(n)}) ||
			ts.Elapsed(zero, got.pts[n]) != int64(n-n%8+shown[n%8])*step || ts.Elapsed(zero, got.dts[n]) != int64(n-usualReorder)*step {
			t.Fatalf("picture %d is at %d and %d", n, ts.Elapsed(zero, got.pts[n]), ts.Elapsed(zero, got.dts[n]))
		}
	}
}

func TestFragments(t *testing.T) {
	lost := packet(2, 0, 0x5c, 0x41, 9, 9)
	lost.Lost = true
	got := demux(t, mux(t, nil, 0, packet(2, 0, 0x41, 1, 1), lost, packet(2, 0, 0x41, 2, 2),
		packet(0, 0, 0, 16, 0, 4<<3, 1, 2), packet(0, 0, 0, 16, 0, 4<<3, 3, 4)))
	if !bytes.Equal(got.pictures[0], []byte{0x41, 1, 1, 0x41, 2, 2}) || !bytes.Equal(got.sounds[0], []byte{1, 2, 3, 4}) {
		t.Errorf("got %v", got)
	}
}

func TestWhatCannotBeCarriedIsNamed(t *testing.T) {
	for want, track := range map[string]Track{
		"video in VP8":  {"video", "VP8", "", 90000},
		"audio in OPUS": {"audio", "OPUS", "", 48000},
		"interleaved":   {"video", "H265", "sprop-max-don-diff=2", 90000},
		"configuration": {"audio", "MP4A-LATM", "cpresent=1", 48000},
		"neither":       tracks[1],
	} {
		if _, err := New([]Track{track}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v gave %v", track, err)
		}
	}
}

func FuzzMuxer(f *testing.F) {
	f.Add([]byte{0, 32, 0, 16, 0, 24, 1, 1, 2, 2, 2}, []byte{0x67, 0x42, 0, 0}, uint32(3600))
	all := append(slices.Clone(tracks), Track{"video", "H265", "", 90000}, Track{"audio", "MP4A-LATM", "cpresent=0;config=400023203fc0", 48000})
	f.Fuzz(func(t *testing.T, a, b []byte, step uint32) {
		m, err := New(all)
		if err != nil {
			t.Fatal(err)
		}
		var stream []byte
		for i := range 40 {
			stream = m.Append(stream, &Packet{Track: i % 5, At: noon, Timestamp: uint32(i/10) * step, Marker: true, Payload: [][]byte{a, b}[i/5%2]})
			if i%20 == 19 {
				stream = m.Cut(stream, 0)
			}
		}
		if len(stream) > 0 && !ts.Plain(stream) {
			t.Errorf("%d bytes are no whole packets", len(stream))
		}
	})
}
