package media

import (
	"bytes"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/ts"
)

const videoPID = 0x100

func join(packets ...ts.Packet) (payload []byte) {
	for i := range packets {
		payload = append(payload, packets[i][:]...)
	}
	return payload
}

func tablesOf(kind ts.StreamType) []byte {
	return join(ts.NewProgram(ts.Stream{PID: videoPID, Type: kind}).Tables...)
}

// frame starts a PES packet with units that each get a start code.
func frame(randomAccess bool, units ...[]byte) []byte {
	var data []byte
	for _, u := range units {
		data = slices.Concat(data, ts.StartCode, u)
	}
	return join(ts.NewTimed(videoPID, true, randomAccess, 0, ts.VideoPES(0, data)))
}

func more(data ...byte) []byte { return join(ts.NewTimed(videoPID, false, false, 0, data)) }

func scrambled(packet []byte) []byte {
	packet[3] |= 0x80
	return packet
}

// scan feeds payloads 100 ms apart, and returns the points by payload index.
func scan(f *Finder, timestamps []uint32, payloads ...[]byte) map[int]cache.Access {
	points := map[int]cache.Access{}
	for i, payload := range payloads {
		p := cache.Packet{At: start.Add(time.Duration(i) * 100 * ms), Payload: payload}
		if timestamps != nil {
			p.Timestamp = timestamps[i]
		}
		if a, ok := f.Scan(&p); ok {
			points[i] = a
		}
	}
	return points
}

func TestTransportStreams(t *testing.T) {
	idr, slice, sei := []byte{0x65, 0x88}, []byte{0x41, 0x9a}, []byte{0x06, 0x05}
	avc, hevc, m2v, aac := tablesOf(ts.H264), tablesOf(ts.H265), tablesOf(ts.MPEG2Video), tablesOf(ts.AAC)
	sound := join(ts.NewTimed(videoPID, true, false, 0, []byte{0, 0, 1, 0xc0, 0, 0, 0x80, 0, 0}))
	type points = map[int]cache.Access
	for name, tc := range map[string]struct {
		payloads [][]byte
		want     points
	}{
		"tables in the same payload": {[][]byte{slices.Concat(avc, frame(false, idr)), frame(false, slice)}, points{0: {}}},
		"tables earlier":             {[][]byte{avc, frame(false, slice), frame(false, idr)}, points{2: {Lead: [][]byte{avc}}}},
		"no start before tables":     {[][]byte{frame(true, idr), avc}, points{}},
		"start code across payloads": {[][]byte{avc, frame(false, sei), more(0, 0), more(1, 0x65, 0x88)}, points{3: {Back: 2, Lead: [][]byte{avc}}}},
		"earlier frame is skipped":   {[][]byte{avc, slices.Concat(frame(false, slice), frame(false, idr))}, points{1: {Skip: 188, Lead: [][]byte{avc}}}},
		"skipped up to the tables":   {[][]byte{avc, slices.Concat(frame(false, slice), avc, frame(false, idr))}, points{1: {Skip: 188}}},
		"recovery point":             {[][]byte{avc, frame(false, []byte{6, 6}, slice)}, points{1: {Lead: [][]byte{avc}}}},
		"random_access_indicator":    {[][]byte{avc, frame(true, slice)}, points{1: {Lead: [][]byte{avc}}}},
		"H.265":                      {[][]byte{hevc, frame(false, []byte{2, 1}), frame(false, []byte{21 << 1, 1})}, points{2: {Lead: [][]byte{hevc}}}},
		"MPEG-2":                     {[][]byte{m2v, frame(false, []byte{0, 9}), frame(false, []byte{0xb3, 9}, []byte{0, 9})}, points{2: {Lead: [][]byte{m2v}}}},
		"radio":                      {[][]byte{aac, sound, sound, sound, sound}, points{1: {Lead: [][]byte{aac}}, 4: {Lead: [][]byte{aac}}}},
		"scrambled":                  {[][]byte{avc, scrambled(frame(true)), scrambled(frame(false, idr))}, points{1: {Lead: [][]byte{avc}}}},
		"scrambled, with no hint":    {[][]byte{avc, scrambled(frame(false))}, points{1: {Anywhere: true, Lead: [][]byte{avc}}}},
		"no tables at all":           {slices.Repeat([][]byte{more(1)}, 8), points{7: {Anywhere: true}}},
		"not MPEG-TS after all":      {[][]byte{bytes.Repeat([]byte{1}, 1316)}, points{0: {Anywhere: true}}},
	} {
		if got := scan(NewFinder("MP2T", ""), nil, tc.payloads...); !reflect.DeepEqual(got, tc.want) {
			t.Errorf("%s: got %v, want %v", name, got, tc.want)
		}
	}
}

func TestElementaryStreams(t *testing.T) {
	sps, pps, newPPS := []byte{0x67, 1, 2}, []byte{0x68, 3}, []byte{0x68, 4}
	got := scan(NewFinder("h264", "packetization-mode=1; sprop-parameter-sets=ZwEC,aAM="),
		[]uint32{1, 2, 2, 2, 3, 3, 4},
		[]byte{0x41, 0},                                  // a P-frame
		[]byte{0x06, 5},                                  // SEI, then
		[]byte{0x7c, 0x85, 0},                            // an IDR in
		[]byte{0x7c, 0x45, 0},                            // two fragments
		[]byte{0x78, 0, 3, 0x67, 1, 2, 0, 2, 0x68, 4, 9}, // parameter sets, then
		[]byte{0x65, 0},                                  // an IDR
		[]byte{0x65, 0})
	want := map[int]cache.Access{2: {Back: 1, Lead: [][]byte{sps, pps}}, 5: {Back: 1}, 6: {Lead: [][]byte{sps, newPPS}}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("H.264: got %v, want %v", got, want)
	}

	got = scan(NewFinder("H265", "sprop-pps=RAEA;sprop-sps=QgEA;sprop-vps=QAEA"), []uint32{1, 2}, []byte{2, 1, 0}, []byte{49 << 1, 1, 0x80 | 19})
	want = map[int]cache.Access{1: {Lead: [][]byte{{0x40, 1, 0}, {0x42, 1, 0}, {0x44, 1, 0}}}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("H.265: got %v, want %v", got, want)
	}
}

func TestStreamsWithoutKeyFramesStartAnywhere(t *testing.T) {
	if got := scan(NewFinder("OPUS", ""), nil, []byte{1}); !got[0].Anywhere {
		t.Errorf("another format: %v", got)
	}
	got := scan(NewFinder("H264", ""), nil, slices.Repeat([][]byte{{0x41, 0}}, 122)...)
	if len(got) != 1 || !got[121].Anywhere {
		t.Errorf("intra refresh: %v, want one point after 12 s", got)
	}
}

func FuzzFinder(f *testing.F) {
	f.Add(tablesOf(ts.H264), frame(true, []byte{0x65, 0}))
	f.Add([]byte{0x78, 0, 3, 0x67, 1, 2}, []byte{0x7c, 0x85, 0})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		payloads := [][]byte{first, second, tablesOf(ts.H265), first, second}
		for _, encoding := range []string{"MP2T", "H264", "H265"} {
			for i, a := range scan(NewFinder(encoding, string(first)), nil, payloads...) {
				if a.Back < 0 || a.Back > i || a.Skip > len(payloads[i-a.Back]) {
					t.Errorf("%s: payload %d gave %+v", encoding, i, a)
				}
			}
		}
	})
}
