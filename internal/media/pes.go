package media

import (
	"bytes"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// deepFor is how long all of the video is searched for start codes: at first, and
// when key frames have stopped showing. Nearly every muxer begins a PES packet
// with each frame, and then only the bytes up to its picture need be read.
const deepFor = 5 * time.Second

// A mainStream is the stream of a programme whose key frames viewers start on.
type mainStream struct {
	ts.Stream
	frames    frameReader[place] // with no syntax, unless it is video of a known kind
	scrambled bool

	pes      place
	inPES    bool
	streamID byte
	header   int  // bytes of the PES header that are still to come
	zeros    int  // at the end of what has been read, up to two
	pictures bool // the PES packet has shown one
	skipping bool // the rest of it

	age, keyless stopwatch
	unaligned    bool // some key frame has not been the first in its PES packet
	reported     place
}

func newMainStream(s ts.Stream) *mainStream {
	m := &mainStream{Stream: s}
	m.frames.syntax = map[ts.StreamType]syntax{ts.MPEG1Video: mpeg2{}, ts.MPEG2Video: mpeg2{}, ts.H264: h264{}, ts.H265: h265{}}[s.Type]
	return m
}

func (m *mainStream) begin(at place) {
	if m.skipping {
		m.frames.endFrame()
		m.zeros = 0
	}
	m.pes, m.inPES, m.pictures, m.skipping = at, true, false, false
}

// read takes the stream's next packet, and returns a start that it reveals.
func (m *mainStream) read(p *ts.Packet, now time.Duration) (place, bool) {
	if !m.inPES || m.skipping || !p.HasPayload() {
		return place{}, false
	}
	data := p.Payload()
	if m.scrambled = p.Scrambled(); m.scrambled || m.frames.syntax == nil {
		m.skipping = true
		return m.pes, p.Start() && m.startsUnread(p, now)
	}
	if p.Start() {
		m.frames.hinted, m.header = p.RandomAccess(), 0
		if len(data) >= 9 && bytes.HasPrefix(data, ts.StartCode) {
			m.streamID, m.header = data[3], 9+int(data[8])
		}
	}
	n := min(m.header, len(data))
	m.header -= n
	deep := m.age.read(now) < deepFor || m.keyless.read(now) > deepFor || m.unaligned
	start, found := m.split(data[n:], deep)
	if found {
		m.keyless = stopwatch{true, now}
	}
	return start, found
}

// startsUnread reports whether a PES packet that is not looked into is a start.
func (m *mainStream) startsUnread(p *ts.Packet, now time.Duration) bool {
	if m.scrambled || m.Type.Video() {
		return p.RandomAccess()
	}
	// Each frame of sound is one.
	if m.keyless.running && m.keyless.read(now) < indexEvery {
		return false
	}
	m.keyless = stopwatch{true, now}
	return true
}

// split cuts data into units at its start codes, which may span packets.
func (m *mainStream) split(data []byte, deep bool) (start place, found bool) {
	for len(data) > 0 && !m.skipping {
		n := bytes.IndexByte(data, 1)
		if n < 0 {
			n = len(data)
		}
		m.take(data[:n])
		if m.frames.pictured && !m.frames.starts && m.frames.start.sameAs(m.pes) {
			m.pictures = true
		}
		if m.frames.starts {
			m.frames.starts = false
			m.unaligned = m.unaligned || m.pictures || !m.frames.start.sameAs(m.pes)
			if m.pictures = true; !m.frames.start.sameAs(m.reported) {
				start, found, m.reported = m.frames.start, true, m.frames.start
			}
		}
		switch m.skipping = m.pictures && !deep; {
		case n == len(data):
			return start, found
		case m.zeros == 2:
			m.frames.unit = bytes.TrimRight(m.frames.unit, "\x00")
			m.frames.open(m.pes)
			m.zeros = 0
		default:
			m.take(data[n : n+1])
		}
		data = data[n+1:]
	}
	return start, found
}

func (m *mainStream) take(data []byte) {
	m.frames.write(data)
	for _, b := range data[max(0, len(data)-2):] {
		if m.zeros = min(m.zeros+1, 2); b != 0 {
			m.zeros = 0
		}
	}
}

func (p place) sameAs(q place) bool { return p.number == q.number && p.offset == q.offset }

// setsAhead returns a PES packet with the parameter sets that the frame just read
// lacks, to go right before it.
func (m *mainStream) setsAhead(start place) (lead []ts.Packet) {
	sets := m.frames.missingSets()
	if sets == nil || m.scrambled {
		return nil
	}
	pes := []byte{0, 0, 1, m.streamID, 0, 0, 0x80, 0, 0}
	for _, set := range sets {
		pes = append(append(pes, 0, 0, 0, 1), set...)
	}
	for len(pes) > 0 {
		p := ts.New(m.PID, lead == nil)
		clear(p.Payload()) // zeros may follow any unit
		pes = pes[copy(p.Payload(), pes):]
		lead = append(lead, p)
	}
	return numbered(lead, start.counter-1)
}

// guessVideo finds the video of a stream that has no tables, by the first unit of
// a PES packet. Failing that, it returns the first stream as one of sound.
func guessVideo(backlog []Payload) ts.Stream {
	guess := ts.Stream{PID: ts.NullPID}
	for _, payload := range backlog {
		for _, p := range packets(payload.Data) {
			data, _ := ts.SplitPES(p.Payload())
			if !p.Start() || data == nil {
				continue
			}
			_, unit, _ := bytes.Cut(data, ts.StartCode)
			switch isVideo := p.Payload()[3]>>4 == 0xe; {
			case !isVideo && guess.PID == ts.NullPID:
				guess.PID = p.PID()
			case !isVideo || len(unit) < 2:
			case unit[0] == sequenceHeader || unit[0] == groupHeader || unit[0] == pictureHeader:
				return ts.Stream{PID: p.PID(), Type: ts.MPEG2Video}
			case unit[0]&1 == 0 && unit[1] > 0 && unit[1] < 8 && unit[0] != 6: // layer 0 and a temporal id
				return ts.Stream{PID: p.PID(), Type: ts.H265}
			default:
				return ts.Stream{PID: p.PID(), Type: ts.H264}
			}
		}
	}
	return guess
}
