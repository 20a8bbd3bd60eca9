package media

import (
	"bytes"
	"maps"
	"reflect"
	"slices"
	"testing"
	"time"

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

// scan feeds payloads 100 ms apart, and returns the points by the payload that revealed them.
func scan(encoding, parameters string, timestamps []uint32, payloads ...[]byte) map[int]Access {
	points, f := map[int]Access{}, NewFinder(encoding, parameters, func(string) {})
	for i, data := range payloads {
		p := Payload{At: time.Duration(i) * 100 * time.Millisecond, Data: data}
		if timestamps != nil {
			p.Timestamp = timestamps[i]
		}
		for _, a := range f.Scan(p) {
			points[i] = a
		}
	}
	return points
}

func counted(counter int64, payload []byte) []byte {
	payload = bytes.Clone(payload)
	for _, p := range packets(payload) {
		p.SetCounter(counter)
	}
	return payload
}

type points = map[int]Access

var (
	idr, slice, intraSlice = []byte{0x65, 0x88}, []byte{0x41, 0x9a}, []byte{0x41, 0x88}
	sei, sps, pps          = []byte{0x06, 5, 1, 9, 0x80}, []byte{0x67, 1, 2}, []byte{0x68, 3}
)

func TestTransportStreams(t *testing.T) {
	avc, hevc, m2v, aac := tablesOf(ts.H264), tablesOf(ts.H265), tablesOf(ts.MPEG2Video), tablesOf(ts.AAC)
	sound := join(ts.NewTimed(videoPID, true, false, 0, []byte{0, 0, 1, 0xc0, 0, 0, 0x80, 0, 0}))
	sequence, intraPicture, laterPicture := []byte{0xb3, 9}, []byte{0, 0, 1 << 3}, []byte{0, 0, 2 << 3}
	led := Access{Lead: [][]byte{avc}}
	idle := func(n int) [][]byte { return slices.Repeat([][]byte{more(9)}, n) }
	for name, tc := range map[string]struct {
		payloads [][]byte
		want     points
	}{
		"tables in the same payload":  {[][]byte{slices.Concat(avc, frame(false, idr)), frame(false, slice)}, points{0: {}}},
		"tables earlier":              {[][]byte{avc, frame(false, slice), frame(false, idr)}, points{2: led}},
		"tables seconds later":        {slices.Concat([][]byte{frame(true, idr)}, idle(50), [][]byte{counted(1, avc)}), points{51: {Back: 51, Lead: led.Lead}}},
		"PMT before PAT":              {[][]byte{avc[188:], frame(false, idr), counted(1, avc[:188])}, points{2: {Back: 1, Lead: led.Lead}}},
		"no tables at all":            {slices.Concat(idle(100), [][]byte{frame(false, []byte{9, 0xf0}, idr)}, idle(15)), points{115: {Back: 15}}},
		"start code across payloads":  {[][]byte{avc, frame(false, sei), more(0, 0), more(1, 0x65, 0x88)}, points{3: {Back: 2, Lead: led.Lead}}},
		"earlier frame is skipped":    {[][]byte{avc, slices.Concat(frame(false, slice), frame(false, idr))}, points{1: {Skip: 188, Lead: led.Lead}}},
		"skipped up to the tables":    {[][]byte{avc, slices.Concat(frame(false, slice), avc, frame(false, idr))}, points{1: {Skip: 188}}},
		"second frame of its PES":     {[][]byte{avc, frame(false, slice, idr)}, points{1: led}},
		"frame across PES packets":    {[][]byte{avc, frame(false, slice), frame(false, sps, pps), frame(false, idr)}, points{3: {Back: 1, Lead: led.Lead}}},
		"a PES packet for each slice": {[][]byte{avc, frame(false, idr), frame(false, []byte{0x65, 0x40})}, points{1: led}},
		"recovery point":              {[][]byte{avc, frame(false, []byte{6, 6, 1, 0x80}, slice)}, points{1: led}},
		"recovery point, not first":   {[][]byte{avc, frame(false, []byte{6, 0, 3, 0, 0, 3, 2, 6, 1, 0x80}, slice)}, points{1: led}},
		"I picture with its sets":     {[][]byte{avc, frame(false, intraSlice), frame(false, sps, pps, intraSlice)}, points{2: led}},
		"random_access_indicator":     {[][]byte{avc, frame(true, slice), frame(true, intraSlice)}, points{2: led}},
		"H.265":                       {[][]byte{hevc, frame(false, []byte{2, 1, 0x80}), frame(false, []byte{21 << 1, 1, 0x80})}, points{2: {Lead: [][]byte{hevc}}}},
		"H.265 recovery point":        {[][]byte{hevc, frame(false, []byte{39 << 1, 1, 6, 1, 0x80}, []byte{2, 1, 0x80})}, points{1: {Lead: [][]byte{hevc}}}},
		"MPEG-2":                      {[][]byte{m2v, frame(false, sequence, laterPicture), frame(false, sequence, intraPicture)}, points{2: {Lead: [][]byte{m2v}}}},
		"radio":                       {[][]byte{aac, sound, sound, sound, sound}, points{1: {Lead: [][]byte{aac}}, 4: {Lead: [][]byte{aac}}}},
		"scrambled":                   {[][]byte{avc, scrambled(frame(true)), scrambled(frame(false, idr))}, points{1: led}},
		"scrambled, with no hint":     {slices.Concat([][]byte{avc, scrambled(frame(false))}, idle(10)), points{11: {Anywhere: true, Lead: led.Lead}}},
	} {
		if got := scan("MP2T", "", nil, tc.payloads...); !reflect.DeepEqual(got, tc.want) {
			t.Errorf("%s: got %v, want %v", name, got, tc.want)
		}
	}
}

// startOf returns what a viewer gets who starts at the last point.
func startOf(t *testing.T, payloads ...[]byte) (stream []ts.Packet) {
	t.Helper()
	found := scan("MP2T", "", nil, payloads...)
	if len(found) == 0 {
		t.Fatal("there is no point")
	}
	last := slices.Max(slices.Collect(maps.Keys(found)))
	a := found[last]
	for _, p := range packets(slices.Concat(slices.Concat(a.Lead...), slices.Concat(payloads[last-a.Back:]...)[a.Skip:])) {
		stream = append(stream, *p)
	}
	return stream
}

func TestTablesInAnyLayout(t *testing.T) {
	pmt := func(number, pid uint16, kind ts.StreamType, descriptors int) ts.Section {
		body := slices.Concat([]byte{0xe0 | byte(pid>>8), byte(pid), 0xf0, byte(descriptors)}, make([]byte, descriptors))
		return ts.NewSection(ts.PMTTable, number, append(body, byte(kind), 0xe0|byte(pid>>8), byte(pid), 0xf0, 0)...)
	}
	// packed puts sections back to back, from so many bytes into the first.
	packed := func(pid uint16, from int, sections ...ts.Section) (payload []byte) {
		var data []byte
		starts := []int{}
		for _, s := range sections {
			starts, data = append(starts, len(data)), append(data, s...)
		}
		for at := from; at < len(data); {
			i, _ := slices.BinarySearch(starts, at)
			p := ts.New(pid, i < len(starts) && starts[i]-at < 183)
			room := p.Payload()
			if p.Start() {
				room[0], room = byte(starts[i]-at), room[1:]
			}
			at += copy(room, data[at:])
			payload = append(payload, p[:]...)
		}
		return payload
	}
	one, two := packed(0, 0, ts.NewSection(ts.PATTable, 1, 0, 0, 0xe0, 16, 0, 1, 0xf0, 0)), packed(0, 0, ts.NewSection(ts.PATTable, 1, 0, 2, 0xf0, 0, 0, 1, 0xf0, 0))
	ours, long := pmt(1, videoPID, ts.H264, 0), pmt(1, videoPID, ts.H264, 230)
	idle := slices.Repeat([][]byte{more(9)}, 12)
	for name, tables := range map[string][][]byte{
		"long":                     {one, packed(0x1000, 0, long)},
		"packed":                   {one, packed(0x1000, 100, long, long, long)},
		"with a private section":   {one, packed(0x1000, 0, ours), packed(0x1000, 0, ts.NewSection(0xc0, 1, 7))},
		"second in its packet":     {one, packed(0x1000, 0, ts.NewSection(0xc0, 1, 7), ours)},
		"behind a radio programme": {two, packed(0x1000, 0, ours, pmt(2, 0x200, ts.AAC, 0))},
		"behind a missing PMT":     append([][]byte{two, packed(0x1000, 0, ours)}, idle...),
		"behind a silent stream":   append([][]byte{two, packed(0x1000, 0, ours, pmt(2, 0x200, ts.H264, 0))}, idle...),
	} {
		t.Run(name, func(t *testing.T) {
			stream := startOf(t, append(tables, frame(false, slice), frame(false, idr))...)
			program, err := ts.FirstProgram(stream[:len(stream)-1])
			if err != nil || program.Streams[0].PID != videoPID || !bytes.Equal(join(stream[len(stream)-1]), frame(false, idr)) {
				t.Errorf("a viewer starts with %d packets, which give %v, %v", len(stream), program.Streams, err)
			}
		})
	}
}

func TestSeldomParameterSetsAreSentAhead(t *testing.T) {
	avc := tablesOf(ts.H264)
	stream := startOf(t, avc, frame(false, sps, pps, idr), frame(false, slice), slices.Concat(more(9), counted(5, frame(false, idr))))
	sets, _ := ts.SplitPES(stream[2].Payload())
	want := slices.Concat([]byte{0, 0, 0, 1}, sps, []byte{0, 0, 0, 1}, pps)
	if len(stream) != 4 || !bytes.Equal(bytes.TrimRight(sets, "\x00"), want) || stream[2].Counter() != 4 || !stream[3].Start() {
		t.Errorf("a viewer starts with %x", join(stream...))
	}
}

func TestElementaryStreams(t *testing.T) {
	newPPS := []byte{0x68, 4}
	got := scan("h264", "packetization-mode=1; sprop-parameter-sets=ZwEC,aAM=",
		[]uint32{1, 2, 2, 2, 3, 3, 4, 4},
		slice,
		sei,                      // then
		[]byte{0x7c, 0x85, 0x88}, // an IDR in
		[]byte{0x7c, 0x45, 0},    // two fragments
		[]byte{0x78, 0, 3, 0x67, 1, 2, 0, 2, 0x68, 4, 9}, // parameter sets, then
		idr, idr,
		[]byte{0x65, 0x40}) // its second slice
	want := points{2: {Back: 1, Lead: [][]byte{sps, pps}}, 5: {Back: 1}, 6: {Lead: [][]byte{sps, newPPS}}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("H.264: got %v, want %v", got, want)
	}
	if got = scan("H264", "", nil, slice, sps, pps, idr, slice); !reflect.DeepEqual(got, points{3: {Back: 2}}) {
		t.Errorf("H.264 whose timestamps are all zero: got %v", got)
	}

	const sets = "sprop-pps=RAEA;sprop-sps=QgEA;sprop-vps=QAEA"
	want = points{1: {Lead: [][]byte{{0x40, 1, 0}, {0x42, 1, 0}, {0x44, 1, 0}}}}
	if got = scan("H265", sets, []uint32{1, 2}, []byte{2, 1, 0x80}, []byte{49 << 1, 1, 0x80 | 19, 0x80}); !reflect.DeepEqual(got, want) {
		t.Errorf("H.265: got %v, want %v", got, want)
	}
	got = scan("H265", sets+";sprop-max-don-diff=2", []uint32{1, 2}, []byte{2, 1, 0, 0, 0x80}, []byte{49 << 1, 1, 0x80 | 19, 0, 1, 0x80})
	if !reflect.DeepEqual(got, want) {
		t.Errorf("H.265 with decoding order numbers: got %v, want %v", got, want)
	}
}

func TestStreamsWithoutKeyFramesStartAnywhere(t *testing.T) {
	if got := scan("OPUS", "", nil, []byte{1}); !got[0].Anywhere {
		t.Errorf("another format: %v", got)
	}
	got := scan("H264", "", nil, slices.Repeat([][]byte{slice}, 122)...)
	if len(got) != 1 || !got[121].Anywhere {
		t.Errorf("intra refresh: %v, want one point after 12 s", got)
	}
}

func FuzzFinder(f *testing.F) {
	f.Add(tablesOf(ts.H264), frame(true, idr))
	f.Add([]byte{0x78, 0, 3, 0x67, 1, 2}, []byte{0x7c, 0x85, 0x88})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		payloads := [][]byte{first, second, tablesOf(ts.H265), first, second}
		for _, encoding := range []string{"MP2T", "H264", "H265"} {
			for i, a := range scan(encoding, string(first), nil, payloads...) {
				if a.Back < 0 || a.Back > i || a.Skip > len(payloads[i-a.Back]) {
					t.Errorf("%s: payload %d gave %+v", encoding, i, a)
				}
			}
		}
	})
}
