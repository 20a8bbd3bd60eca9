package video

import (
	"bytes"
	"slices"
	"testing"
)

func unitOf(header byte, write func(*writer)) []byte {
	var w writer
	write(&w)
	w.bits(1, 1)
	return append([]byte{0, 0, 0, 1}, escaped(header, w.data)...)
}

func (w *writer) numbers(values ...uint32) {
	for _, v := range values {
		w.number(v)
	}
}

// fieldSets are those of H.264 that may code fields, with 4 bits of frame_num and 6 of order count.
var fieldSets = slices.Concat(
	unitOf(0x67, func(w *writer) {
		w.bits(77<<16|30, 24)
		w.numbers(0, 0, 0, 2, 2)
		w.bits(0, 1)
		w.numbers(9, 2)
		w.bits(0b00100, 5)
	}),
	unitOf(0x68, func(w *writer) {
		w.numbers(0, 0)
		w.bits(0, 2)
		w.numbers(0, 0, 0)
		w.bits(0, 3)
		w.numbers(0, 0, 0)
		w.bits(0, 3)
	}),
)

// field returns one of frame 9 that is no IDR picture. The first is intra, and the second predicted.
func field(bottom, order uint32) []byte {
	return unitOf(0x61, func(w *writer) {
		w.numbers(0, 7-2*bottom, 0)
		w.bits(9, 4)
		w.bits(2|bottom, 2)
		w.bits(order, 6)
		w.bits(0, 1)
		w.number(0)
		w.bits(0xbeef, 16)
	})
}

func TestKeyFrameOfTwoFields(t *testing.T) {
	first, both := slices.Concat(fieldSets, field(0, 20)), slices.Concat(fieldSets, field(0, 20), field(1, 21))
	if open, known := H264.Opens(first); !open || !known || H264.IsFrame(first) || !H264.IsFrame(both) {
		t.Fatalf("open %t, known %t; one field is a frame: %t; two are: %t", open, known, H264.IsFrame(first), H264.IsFrame(both))
	}
	var sets parameterSets
	var got [][3]uint32
	for unit := range Units(H264.Alone(both, 1)) {
		if sets.note(unit); isSlice(unit) {
			s, err := sets.parse(unit)
			if err != nil {
				t.Fatal(err)
			}
			s.at = s.frameNumAt
			got = append(got, [3]uint32{uint32(unit[0] & typeMask), s.bits(4), s.order})
		}
	}
	if want := [][3]uint32{{idrSlice, 0, 0}, {plainSlice, 0, 1}}; !slices.Equal(got, want) {
		t.Errorf("types, frame numbers and order counts are %v, want %v", got, want)
	}
}

func TestFieldsOfMPEG2(t *testing.T) {
	picture := func(structure byte) []byte {
		return []byte{0, 0, 1, 0, 0, 8, 0, 0, 1, 0xb5, 0x8f, 0xff, 0xf0 | structure, 0x80}
	}
	if MPEG2.IsFrame(picture(1)) || !MPEG2.IsFrame(append(picture(1), picture(2)...)) || !MPEG2.IsFrame(picture(3)) {
		t.Error("a frame is not told from a field")
	}
}

func TestBreakerFindsUnitsAcrossPieces(t *testing.T) {
	for cut := range 10 {
		stream := []byte{0, 0, 1, h265CRA << 1, 1, h265CRA << 1, 0, 0, 1, h265CRA << 1}
		var b Breaker
		b.Stream(stream[:cut])
		b.Stream(stream[cut:])
		if want := []byte{0, 0, 1, h265BLA << 1, 1, h265CRA << 1, 0, 0, 1, h265BLA << 1}; !bytes.Equal(stream, want) {
			t.Errorf("cut at %d gives % x", cut, stream)
		}
	}
}

// What is no start code must not become one, whatever the headers hold.
func FuzzEditing(f *testing.F) {
	f.Add(slices.Concat(fieldSets, field(0, 20), field(1, 21)))
	f.Add([]byte{24, 0, 2, 0x67, 1, 0, 9, 0x65})
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, c := range []Codec{MPEG2, H264, H265} {
			c.Opens(data)
			c.IsFrame(c.AppendPayload(nil, data))
			new(Breaker).Payload(bytes.Clone(data))
			alone := c.Alone(bytes.Clone(data), 1)
			if before, after := len(slices.Collect(Units(data))), len(slices.Collect(Units(alone))); after > before {
				t.Errorf("%d units have become %d", before, after)
			}
			Payloads(alone, 100)
		}
	})
}
