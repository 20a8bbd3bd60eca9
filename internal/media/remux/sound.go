package remux

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"strconv"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

const (
	// largestUnit fits the 13 bits that ADTS has for a frame's size.
	largestUnit = 1<<13 - 8
	// largestFrame fits the 16 that PES has.
	largestFrame = 1<<16 - 32
)

// sound unpacks AAC (RFC 3640, or LATM as in RFC 6416) into ADTS.
type sound struct {
	config mpeg4audio.AudioSpecificConfig
	latm   bool
	// The bits in an AU header: for the size, and for the index in the first and in the others.
	size, index, delta int

	partial []byte // of a unit that comes in fragments
	pts     int64
	data    []byte
	leaps   bool
}

func newSound(t Track) (*sound, error) {
	number := func(name string) int {
		n, _ := strconv.ParseUint(t.parameter(name), 10, 5)
		return int(n)
	}
	a := &sound{latm: t.Encoding == "MP4A-LATM", size: number("sizelength"), index: number("indexlength"), delta: number("indexdeltalength")}
	config, err := hex.DecodeString(t.parameter("config"))
	var mux mpeg4audio.StreamMuxConfig
	switch {
	case err != nil, len(config) == 0, t.parameter("cpresent") == "1":
		return nil, errors.New("SDP does not give its configuration")
	case !a.latm && a.size == 0:
		return nil, errors.New("SDP does not give its sizelength")
	case !a.latm:
		err = a.config.Unmarshal(config)
	case mux.Unmarshal(config) != nil, len(mux.Programs) != 1, len(mux.Programs[0].Layers) != 1:
		return nil, errors.New("it is not one stream of AAC")
	default:
		a.config = *mux.Programs[0].Layers[0].AudioSpecificConfig
	}
	if err == nil {
		_, err = a.framed([]byte{0})
	}
	if err != nil {
		return nil, errors.New("it is a kind of AAC that ADTS cannot describe")
	}
	return a, nil
}

func (a *sound) framed(unit []byte) ([]byte, error) {
	return mpeg4audio.ADTSPackets{{Type: a.config.Type, SampleRate: a.config.SampleRate, ChannelCount: a.config.ChannelCount, AU: unit}}.Marshal()
}

func (a *sound) unpack(p *Packet, pts int64, emit func(frame)) {
	step := pts - a.pts
	if step != 0 || p.Lost || len(a.partial) > largestFrame {
		a.partial = a.partial[:0]
	}
	a.leaps = a.leaps || a.pts != 0 && (step > longestStep || step < -ts.ClockRate)
	if a.pts, a.data = pts, a.data[:0]; a.latm {
		a.unpackLATM(p)
	} else {
		a.unpackGeneric(p)
	}
	if len(a.data) > 0 {
		emit(frame{data: a.data, pts: pts, dts: pts, key: true, leaps: a.leaps})
		a.leaps = false
	}
}

func (a *sound) unpackGeneric(p *Packet) {
	if len(p.Payload) < 2 {
		return
	}
	headerBits := int(binary.BigEndian.Uint16(p.Payload))
	headers := p.Payload[2:min(2+(headerBits+7)/8, len(p.Payload))]
	rest := p.Payload[2+len(headers):]
	for at, skip := 0, a.index; at+a.size <= headerBits; at, skip = at+skip, a.delta {
		size, err := bits.ReadBits(headers, &at, a.size)
		switch whole := len(a.partial) + len(rest); {
		case err != nil:
			return
		case int(size) <= len(rest) && len(a.partial) == 0:
			a.add(rest[:size])
			rest = rest[size:]
		case whole == int(size):
			a.add(append(a.partial, rest...))
			a.partial = a.partial[:0]
			return
		default:
			a.partial = append(a.partial, rest...)
			return
		}
	}
}

// unpackLATM reads units that each follow their size, which is the sum of the bytes up to one that is not 255.
func (a *sound) unpackLATM(p *Packet) {
	if a.partial = append(a.partial, p.Payload...); !p.Marker {
		return
	}
	size := 0
	for rest := a.partial; len(rest) > 0; {
		next := int(rest[0])
		if size, rest = size+next, rest[1:]; next == 255 {
			continue
		} else if size > len(rest) {
			break
		}
		a.add(rest[:size])
		size, rest = 0, rest[size:]
	}
	a.partial = a.partial[:0]
}

func (a *sound) add(unit []byte) {
	switch {
	case len(unit) < 2, len(unit) > largestUnit, len(a.data)+len(unit) > largestFrame:
	case unit[0] == 0xff && unit[1]&0xf6 == 0xf0: // some cameras send ADTS
		a.data = append(a.data, unit...)
	default:
		framed, _ := a.framed(unit) // newSound has tried the configuration
		a.data = append(a.data, framed...)
	}
}

func (*sound) flush(func(frame)) {}
