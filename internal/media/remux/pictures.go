package remux

import (
	"bytes"
	"encoding/base64"
	"errors"
	"slices"
	"strings"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/media/video"
)

const (
	// largestPicture is far more than any level allows.
	largestPicture = 16 << 20
	// usualReorder stands in where a stream does not say how many pictures it sends early.
	usualReorder, mostReorder = 2, 16
	// A step between two pictures beyond these is a leap of the clock.
	longestStep, longestStepBack = 10 * ts.ClockRate, 2 * ts.ClockRate
)

// pictures unpacks H.264 (RFC 6184) or H.265 (RFC 7798), and works out the times at
// which pictures are decoded, which RTP does not carry.
type pictures struct {
	codec   video.Codec
	unit    []byte // the picture at hand, behind a delimiter
	pts     int64
	damaged bool // the start of the unit that is coming in fragments was lost

	// A picture is decoded when the earliest of those that are waiting is shown.
	reorder int
	set     []byte  // the sequence parameter set that said so
	waiting []int64 // in order; nil until there have been enough to begin
	early   []frame // until then
	dts     int64
	leaps   bool
}

var delimiters = map[video.Codec][]byte{video.H264: {0, 0, 0, 1, 0x09, 0xf0}, video.H265: {0, 0, 0, 1, 0x46, 0x01, 0x50}}

func newPictures(t Track) (*pictures, ts.StreamType, error) {
	if t.parameter("packetization-mode") == "2" || strings.Trim(t.parameter("sprop-max-don-diff"), "0") != "" {
		return nil, 0, errors.New("its packets are interleaved")
	}
	v := &pictures{codec: video.CodecNamed(t.Encoding), reorder: usualReorder}
	for text := range strings.SplitSeq(t.parameter("sprop-parameter-sets")+","+t.parameter("sprop-sps"), ",") {
		if unit, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "=")); err == nil && len(unit) > 0 {
			v.inspect(unit)
		}
	}
	if v.codec == video.H265 {
		return v, ts.H265, nil
	}
	return v, ts.H264, nil
}

// unpack goes by timestamps, as some sources set the marker on parameter sets too.
func (v *pictures) unpack(p *Packet, pts int64, emit func(frame)) {
	if step := pts - v.pts; v.pts != 0 && (step > longestStep || step < -longestStepBack) {
		v.flush(emit)
		v.waiting, v.dts, v.leaps = nil, 0, true
	} else if step != 0 {
		v.complete(emit)
	}
	if v.pts = pts; len(v.unit) == 0 {
		v.unit, v.damaged = append(v.unit, delimiters[v.codec]...), true
	}
	if v.damaged = v.continues(p.Payload) && (v.damaged || p.Lost); !v.damaged && len(v.unit) < largestPicture {
		v.unit = v.codec.AppendPayload(v.unit, p.Payload)
	}
}

// continues reports whether a payload is a fragment other than the first.
func (v *pictures) continues(payload []byte) bool {
	const first = 0x80
	if v.codec == video.H264 {
		return len(payload) > 1 && h264.NALUType(payload[0]&0x1f) == h264.NALUTypeFUA && payload[1]&first == 0
	}
	return len(payload) > 2 && h265.NALUType(payload[0]>>1&0x3f) == h265.NALUType_FragmentationUnit && payload[2]&first == 0
}

func (v *pictures) complete(emit func(frame)) {
	delimiter := delimiters[v.codec]
	f := frame{data: v.unit, pts: v.pts}
	if v.unit = v.unit[:0]; len(f.data) <= len(delimiter) {
		return
	}
	if own := f.data[len(delimiter):]; bytes.HasPrefix(own, delimiter[:5]) {
		f.data = own
	}
	for unit := range video.Units(f.data[:min(len(f.data), 2048)]) { // what is looked for comes first
		f.key = v.inspect(unit) || f.key
	}
	if v.waiting != nil {
		emit(v.timed(f))
		return
	}
	f.data = bytes.Clone(f.data)
	// By then the two that are shown first have come.
	if v.early = append(v.early, f); v.reorder == 0 || len(v.early) >= v.reorder+2 {
		v.begin(emit)
	}
}

// begin supposes that the pictures before were as far apart as the first two. So the times
// run on from those of another muxer, which has had them.
func (v *pictures) begin(emit func(frame)) {
	shown := make([]int64, len(v.early))
	for i, f := range v.early {
		shown[i] = f.pts
	}
	slices.Sort(shown)
	v.waiting = []int64{}
	for back := int64(v.reorder); back > 0; back-- {
		v.waiting = append(v.waiting, shown[0]-back*max(shown[min(1, len(shown)-1)]-shown[0], 1))
	}
	for _, f := range v.early {
		emit(v.timed(f))
	}
	v.early = nil
}

func (v *pictures) timed(f frame) frame {
	at, _ := slices.BinarySearch(v.waiting, f.pts)
	v.waiting = slices.Insert(v.waiting, at, f.pts)
	if f.pts <= v.dts && len(v.waiting) <= mostReorder { // it sends more early than it said, so one more waits
		v.dts++
	} else {
		v.dts, v.waiting = max(v.waiting[0], v.dts+1), slices.Delete(v.waiting, 0, 1)
	}
	f.dts, f.leaps, v.leaps = min(v.dts, f.pts), v.leaps, false
	return f
}

func (v *pictures) flush(emit func(frame)) {
	if v.complete(emit); len(v.early) > 0 {
		v.begin(emit)
	}
}

// inspect notes a sequence parameter set, and reports whether a unit shows a key frame.
func (v *pictures) inspect(unit []byte) (key bool) {
	isSet := h264.NALUType(unit[0]&0x1f) == h264.NALUTypeSPS
	key = h264.NALUType(unit[0]&0x1f) == h264.NALUTypeIDR
	if kind := h265.NALUType(unit[0] >> 1 & 0x3f); v.codec == video.H265 {
		isSet, key = kind == h265.NALUType_SPS_NUT, kind >= h265.NALUType_BLA_W_LP && kind <= h265.NALUType_CRA_NUT
	}
	if isSet && !bytes.Equal(unit, v.set) {
		v.set, v.reorder = bytes.Clone(unit), min(reorderOf(v.codec, unit), mostReorder)
	}
	return key || isSet
}

// reorderOf returns how many pictures a sequence parameter set lets come ahead of one that is shown before them.
func reorderOf(codec video.Codec, set []byte) int {
	const baseline, inDecodingOrder = 66, 2
	var avc h264.SPS
	var hevc h265.SPS
	switch {
	case codec == video.H265 && hevc.Unmarshal(set) == nil && len(hevc.MaxNumReorderPics) > 0:
		return int(slices.Max(hevc.MaxNumReorderPics))
	case codec == video.H265, avc.Unmarshal(set) != nil:
	case avc.VUI != nil && avc.VUI.BitstreamRestriction != nil:
		return int(avc.VUI.BitstreamRestriction.MaxNumReorderFrames)
	case avc.ProfileIdc == baseline, avc.PicOrderCntType == inDecodingOrder:
		return 0
	}
	return usualReorder
}
