package trick

import (
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/media/video"
)

// mostTables is within how many transport packets of a random-access point its tables come.
const mostTables = 6 * ts.PerPayload

// tables finds the video of a transport stream that begins at a random-access point.
type tables struct {
	seen     []ts.Packet // until the programme is known
	program  *ts.Program
	pid      uint16
	hasVideo bool
	codec    video.Codec
}

// isVideo takes the next packet.
func (t *tables) isVideo(p *ts.Packet) bool {
	if t.program != nil || t.hopeless() {
		return t.hasVideo && p.PID() == t.pid
	}
	t.seen = append(t.seen, *p)
	if program, err := ts.FirstProgram(t.seen); err == nil {
		t.program = &program
		if i := slices.IndexFunc(program.Streams, func(s ts.Stream) bool { return s.Type.Video() }); i >= 0 {
			t.pid, t.hasVideo, t.codec = program.Streams[i].PID, true, video.CodecOf(program.Streams[i].Type)
		}
	}
	return false
}

// hopeless reports whether no video will be found.
func (t *tables) hopeless() bool {
	return !t.hasVideo && (t.program != nil || len(t.seen) >= mostTables)
}

// A Picture is a key frame, taken out of its stream.
type Picture struct {
	tables
	packets []cache.Packet // that brought it
	stream  []byte         // its byte stream
	dts     int64          // in MPEG-TS
}

// An Assembler makes a Picture of the packets from a random-access point on.
type Assembler struct {
	Picture
	format Format
}

// NewAssembler returns one that has had no packet.
func NewAssembler(f Format) *Assembler {
	return &Assembler{Picture: Picture{tables: tables{codec: video.CodecNamed(f.Encoding)}}, format: f}
}

// Add takes the next packet, which it keeps, and reports whether the picture is whole.
// Of radio and scrambled channels that is an empty one.
func (a *Assembler) Add(p cache.Packet) (whole bool) {
	switch {
	case len(a.packets) >= mostAhead:
		a.stream, a.packets = nil, a.packets[:1]
		return true
	case int(p.Track) != a.format.Primary:
		return false
	case a.format.isTS():
		a.packets = append(a.packets, p)
		return a.addTS(p.Payload)
	case len(a.packets) > 0 && p.Timestamp != a.packets[len(a.packets)-1].Timestamp && a.IsFrame():
		return true
	}
	a.packets, a.stream = append(a.packets, p), a.codec.AppendPayload(a.stream, p.Payload)
	return false
}

// Size returns the bytes of the picture so far.
func (a *Assembler) Size() int { return len(a.stream) }

// IsFrame reports whether the picture would be whole if no more of it came.
func (a *Assembler) IsFrame() bool { return a.codec.IsFrame(a.stream) }

func (a *Assembler) addTS(payload []byte) (whole bool) {
	for _, p := range packetsOf(payload) {
		switch isVideo := a.isVideo(p); {
		case a.hopeless() && a.program != nil:
			return true
		case a.hopeless(): // it is sent as it came
			return a.packets[len(a.packets)-1].Timestamp != a.packets[0].Timestamp
		case !isVideo, len(a.stream) == 0 && !p.Start():
		case p.Scrambled():
			a.stream = nil
			return true
		case p.Start() && len(a.stream) > 0 && a.IsFrame():
			return true
		default:
			if _, dts, timed := p.Timestamps(); timed && a.dts == 0 {
				a.dts = dts
			}
			a.stream = append(a.stream, dataOf(p)...)
		}
	}
	return false
}

// alone returns the picture in RTP, for a decoder that has had any other.
func (p *Picture) alone(count int) []cache.Packet {
	switch p.codec {
	case video.H264:
		return p.repacked(p.codec.Alone(p.stream, count))
	case video.H265:
		for _, packet := range p.packets {
			new(video.Breaker).Payload(packet.Payload)
		}
	}
	return p.packets
}

// repacked returns a byte stream of H.264 in packets like the picture's own.
func (p *Picture) repacked(stream []byte) (packets []cache.Packet) {
	// A source that sends each unit whole may have said that it does.
	const leastSize, growth = 1200, 8
	size := leastSize
	for _, packet := range p.packets {
		size = max(size, len(packet.Payload)+growth)
	}
	for _, payload := range video.Payloads(stream, size) {
		packet := p.packets[0]
		packet.Payload, packet.Marker, packet.Lost = payload, false, 0
		packets = append(packets, packet)
	}
	if len(packets) > 0 {
		packets[len(packets)-1].Marker = true
	}
	return packets
}

// prelude returns what resets a decoder of H.264 before the picture, timed to end where that begins.
func (p *Picture) prelude(f Format, count int, c clock) (packets []cache.Packet) {
	if len(p.stream) == 0 {
		return nil
	}
	stream := video.Prelude(p.stream, count)
	if stream == nil {
		return nil
	}
	// It is shown a little sooner than any picture could be, and sent at twice the channel's rate.
	const sooner = ts.ClockRate / 100
	first, pace := p.packets[0], pace(2*f.Rate)
	now := first.At.Add(-pace.cost(len(stream)*5/4 + 4*ts.PerPayload*ts.PacketSize))
	if f.isTS() {
		if c.at == 0 {
			c = clock{first.At.Add(decodeTime), p.dts * ts.PCRScale}
		}
		m := muxer{program: p.program, template: first, clock: c, pace: pace}
		packets = m.send(ts.PESPackets(p.pid, (p.dts-sooner)&(ts.Wrap-1), stream), now, true)
	} else {
		packets = p.repacked(stream)
		pace.spread(packets, now)
	}
	for i := range packets {
		q := &packets[i]
		q.At, q.Ref, q.Timestamp = min(q.At, first.At), 0, first.Timestamp-sooner
		if f.isTS() {
			q.Timestamp = first.Timestamp - cache.Instant(first.At.Sub(q.At)).Ticks(ts.ClockRate)
		}
	}
	return packets
}

// A pace is a rate in bytes a second.
type pace int64

func (p pace) cost(bytes int) time.Duration {
	return time.Duration(bytes) * time.Second / time.Duration(max(p, 1000))
}

func (p pace) bytes(d time.Duration) int { return int(float64(p) * d.Seconds()) }

// spread times packets one after another.
func (p pace) spread(packets []cache.Packet, now cache.Instant) {
	for i := range packets {
		packets[i].At, now = now, now.Add(p.cost(len(packets[i].Payload)))
	}
}
