package video

import (
	"bytes"
	"errors"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

const (
	typeMask, referenceMask = 0x1f, 0x60

	plainSlice, idrSlice, sequenceSet, pictureSet = 1, 5, 7, 8
)

var errUnreadable = errors.New("the slice's header cannot be read")

func isSlice(unit []byte) bool { return unit[0]&typeMask == plainSlice || unit[0]&typeMask == idrSlice }

// parameterSets are as much of them as it takes to read a slice's header (ITU-T H.264 section 7.3.2).
type parameterSets struct {
	sequences map[uint32]*h264.SPS
	pictures  map[uint32]pictureParameters
}

type pictureParameters struct {
	sequence                              uint32
	cabac, bottomOrder, deblocking, spare bool
}

func (p *parameterSets) note(unit []byte) {
	if p.sequences == nil {
		p.sequences, p.pictures = map[uint32]*h264.SPS{}, map[uint32]pictureParameters{}
	}
	switch unit[0] & typeMask {
	case sequenceSet:
		if sps := new(h264.SPS); sps.Unmarshal(unit) == nil && max(sps.Log2MaxFrameNumMinus4, sps.Log2MaxPicOrderCntLsbMinus4) <= 12 {
			p.sequences[sps.ID] = sps
		}
	case pictureSet:
		r := reader{data: h264.EmulationPreventionRemove(unit[1:])}
		id, set := r.number(), pictureParameters{sequence: r.number(), cabac: r.flag(), bottomOrder: r.flag()}
		groups := r.number()
		r.numbers(2)
		r.bits(3) // weighted prediction
		r.numbers(3)
		set.deblocking, _, set.spare = r.flag(), r.flag(), r.flag()
		if groups == 0 && !r.failed {
			p.pictures[id] = set
		}
	}
}

// A slice is where the fields of a slice's header lie, in bits (section 7.3.3).
type slice struct {
	reader
	sps        *h264.SPS
	pps        pictureParameters
	header     byte
	firstBlock uint32
	intra      bool
	field      bool
	bottom     bool
	order      uint32 // pic_order_cnt_lsb

	frameNumAt, idAt, orderAt, afterOrder int
}

func (s *slice) frameNumBits() int { return int(s.sps.Log2MaxFrameNumMinus4) + 4 }

func (s *slice) orderBits() int {
	if s.sps.PicOrderCntType != 0 {
		return 0
	}
	return int(s.sps.Log2MaxPicOrderCntLsbMinus4) + 4
}

// parse reads a slice's header as far as its picture order count.
func (p *parameterSets) parse(unit []byte) (*slice, error) {
	s := &slice{reader: reader{data: h264.EmulationPreventionRemove(unit[1:])}, header: unit[0]}
	s.firstBlock, s.intra = s.number(), s.number()%5 == 2
	pps, found := p.pictures[s.number()]
	if s.pps, s.sps = pps, p.sequences[pps.sequence]; !found || s.sps == nil {
		return nil, errUnreadable
	}
	if s.sps.SeparateColourPlaneFlag {
		s.bits(2)
	}
	s.frameNumAt = s.at
	s.bits(s.frameNumBits())
	s.field = !s.sps.FrameMbsOnlyFlag && s.flag()
	s.bottom = s.field && s.flag()
	if s.idAt = s.at; s.header&typeMask == idrSlice {
		s.number()
	}
	s.orderAt = s.at
	if s.order, s.afterOrder = s.bits(s.orderBits()), s.at; s.failed {
		return nil, errUnreadable
	}
	return s, nil
}

// renumbered returns the slice with a frame_num of zero and another order count. With an
// id that is not negative it becomes an IDR slice, for which it must be intra.
func (s *slice) renumbered(order uint32, id int) ([]byte, error) {
	var w writer
	w.copy(s.data, 0, s.frameNumAt)
	w.bits(0, s.frameNumBits())
	w.copy(s.data, s.frameNumAt+s.frameNumBits(), s.idAt)
	header := s.header
	if id >= 0 {
		header = idrSlice | max(header&referenceMask, 0x20)
		w.number(uint32(id))
	}
	w.bits(order, s.orderBits())
	if id < 0 {
		w.copy(s.data, s.afterOrder, 8*len(s.data))
		return escaped(header, w.data), nil
	}

	s.skipToMarking()
	w.copy(s.data, s.afterOrder, s.at)
	s.skipMarking()
	w.bits(0, 2) // earlier pictures are still shown, and this one is a short-term reference
	rest := s.at
	if s.number(); s.pps.deblocking && s.number() != 1 {
		s.numbers(2)
	}
	data := bytes.TrimRight(s.data, "\x00")
	if s.failed || !s.intra || s.at >= 8*len(data) {
		return nil, errUnreadable
	}
	if w.copy(s.data, rest, s.at); s.pps.cabac { // whose data begins on a byte
		w.bits(0xff, -w.at&7)
		return escaped(header, append(w.data, data[(s.at+7)/8:]...)), nil
	}
	w.copy(data, s.at, 8*len(data))
	return escaped(header, bytes.TrimRight(w.data, "\x00")), nil
}

func (s *slice) skipToMarking() {
	deltas := 0
	if s.pps.bottomOrder && !s.field {
		deltas++
	}
	switch {
	case s.sps.PicOrderCntType == 0:
		s.numbers(deltas)
	case s.sps.PicOrderCntType == 1 && !s.sps.DeltaPicOrderAlwaysZeroFlag:
		s.numbers(deltas + 1)
	}
	if s.pps.spare {
		s.number()
	}
}

// skipMarking passes over dec_ref_pic_marking (section 7.3.3.3).
func (s *slice) skipMarking() {
	switch {
	case s.header&referenceMask == 0:
	case s.header&typeMask == idrSlice:
		s.bits(2)
	case s.flag():
		for operation := s.number(); operation != 0 && !s.failed; operation = s.number() {
			s.numbers([...]int{1: 1, 2: 1, 3: 2, 4: 1, 5: 0, 6: 1}[min(operation, 6)])
		}
	}
}

// escaped returns a unit, with what could pass for a start code broken up.
func escaped(header byte, data []byte) []byte {
	unit, zeros := append(make([]byte, 0, len(data)+len(data)/64+1), header), 0
	for _, b := range data {
		if zeros >= 2 && b <= 3 {
			unit, zeros = append(unit, 3), 0
		}
		if unit, zeros = append(unit, b), zeros+1; b != 0 {
			zeros = 0
		}
	}
	return unit
}

// Prelude returns an IDR picture to go before a key frame of H.264 that is none, or nil
// if it cannot be made. It is the same picture again.
//
// Only an IDR picture makes a decoder forget the last one's place in the order of
// showing. The key frame itself cannot become one: it would get the numbers zero, and
// every picture after it would have to be renumbered.
func Prelude(stream []byte, count int) []byte {
	if prelude := asIDR(stream, count, true); &prelude[0] != &stream[0] {
		return prelude
	}
	return nil
}

// asIDR returns a frame of H.264 as an IDR picture or, if that cannot be, stream itself.
func asIDR(stream []byte, count int, ahead bool) []byte {
	var sets parameterSets
	var first *slice
	var out []byte
	for unit := range Units(stream) {
		if unit = bytes.TrimRight(unit, "\x00"); len(unit) == 0 {
			continue
		}
		if sets.note(unit); isSlice(unit) {
			s, err := sets.parse(unit)
			if err != nil {
				return stream
			}
			if first == nil {
				first = s
			}
			id := 2 + count%14 // encoders mostly take turns with 0 and 1
			if s.bottom != first.bottom {
				id = -1 // only the first field is
			}
			if unit, err = s.renumbered(s.order-first.order+first.newOrder(ahead), id); err != nil {
				return stream
			}
		}
		out = append(append(out, 0, 0, 0, 1), unit...)
	}
	if first == nil {
		return stream
	}
	return out
}

// newOrder returns the order count for an IDR picture made of s. That is zero, unless s
// itself is to follow and would then seem to lie before it, as the count wraps.
func (s *slice) newOrder(ahead bool) uint32 {
	if half := uint32(1) << s.orderBits() / 2; ahead && (s.order < 2 || s.order >= half) {
		return s.order - 2
	}
	return 0
}
