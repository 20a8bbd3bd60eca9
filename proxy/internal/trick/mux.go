package trick

import (
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media"
	"github.com/tsproxy/tsproxy/internal/media/ts"
)

const (
	perPayload = 7
	// decodeTime is how long after its last byte a picture is shown.
	decodeTime = 100 * time.Millisecond
)

// packetsOf returns the transport packets of a payload, in place.
func packetsOf(payload []byte) (packets []*ts.Packet) {
	for ; len(payload) >= ts.PacketSize && payload[0] == ts.SyncByte; payload = payload[ts.PacketSize:] {
		packets = append(packets, (*ts.Packet)(payload))
	}
	return packets
}

func videoOf(p ts.Program) (pid uint16, ok bool) {
	i := slices.IndexFunc(p.Streams, func(s ts.Stream) bool { return s.Type.Video() })
	return p.Streams[max(i, 0)].PID, i >= 0
}

// A frameEnd finds where the first picture of a transport stream ends. Its
// tables come first, as at every random-access point.
type frameEnd struct {
	packets []ts.Packet // until the programme is known
	program *ts.Program
	starts  int
	reached bool
}

// follows reports whether the stream is understood, as far as it has been read.
func (f *frameEnd) follows(payload []byte) bool {
	for _, p := range packetsOf(payload) {
		if f.program == nil {
			f.packets = append(f.packets, *p)
			if program, err := ts.FirstProgram(f.packets); err == nil {
				f.program = &program
			}
		} else if pid, _ := videoOf(*f.program); p.PID() == pid && p.Start() {
			f.starts++
		}
	}
	f.reached = f.starts > 1
	return f.program != nil || len(f.packets) > 0 && len(f.packets) <= 2*perPayload
}

// A muxer makes a transport stream of single pictures, with a steady clock and
// unbroken counters. Of radio and scrambled channels it sends the clock only.
type muxer struct {
	program  *ts.Program
	template cache.Packet
	counters map[uint16]int64
}

// accepts reports whether the stream has tables, taking them from a frame.
func (m *muxer) accepts(frame []cache.Packet) bool {
	var end frameEnd
	for _, p := range frame {
		if end.follows(p.Payload); end.program != nil {
			m.program, m.template = end.program, cache.Packet{Track: p.Track, PayloadType: p.PayloadType}
			break
		}
	}
	return m.program != nil
}

// wrap returns the payloads for a frame, or for none, to be sent from now on,
// each at what the one before has cost.
func (m *muxer) wrap(frame []cache.Packet, now cache.Instant, cost func(bytes int) time.Duration) (out []cache.Packet) {
	var rest []ts.Packet
	if frame != nil {
		rest = slices.Concat(m.program.Tables, m.picture(frame))
	}
	// At worst each payload has a PCR, and so one packet less of the picture.
	shown := now.Add(cost((len(rest)/(perPayload-1)+1)*perPayload*ts.PacketSize) + decodeTime)
	var clocked cache.Instant
	for len(out) == 0 || len(rest) > 0 {
		var payload []byte
		if now.Add(cost(perPayload*ts.PacketSize)).Sub(clocked) > look {
			payload, clocked = m.append(nil, ts.NewClock(m.program.PCRPID, pcrOf(now))), now
		}
		for ; len(rest) > 0 && len(payload) < m.room(&rest[0]); rest = rest[1:] {
			pcr := pcrOf(now.Add(cost(len(payload))))
			rest[0].Retime(func(int64) int64 { return pcr }, func(int64) int64 { return pcrOf(shown) / ts.PCRScale })
			payload = m.append(payload, rest[0])
		}
		p := m.template
		p.Payload = payload
		out, now = append(out, p), now.Add(cost(len(payload)))
	}
	return out
}

// picture returns the packets of the frame's first video PES packet.
func (m *muxer) picture(frame []cache.Packet) (picture []ts.Packet) {
	pid, hasVideo := videoOf(*m.program)
	for _, payload := range frame {
		for _, p := range packetsOf(payload.Payload) {
			switch {
			case !hasVideo || p.PID() != pid || !p.HasPayload() || len(picture) == 0 && !p.Start():
			case p.Scrambled(), p.Start() && len(picture) > 0:
				return picture
			default:
				picture = append(picture, *p)
			}
		}
	}
	return picture
}

// room is the size up to which a payload can take p, and its break.
func (m *muxer) room(p *ts.Packet) int {
	if _, seen := m.counters[p.PID()]; !seen {
		return (perPayload - 1) * ts.PacketSize
	}
	return perPayload * ts.PacketSize
}

// append numbers p. The first packet of each PID has a break flagged before it.
func (m *muxer) append(payload []byte, p ts.Packet) []byte {
	if m.counters == nil {
		m.counters = map[uint16]int64{}
	}
	counter, seen := m.counters[p.PID()]
	if !seen && !p.HasPayload() {
		p.FlagBreak()
	} else if !seen {
		mark := ts.NewBreak(p.PID())
		payload = append(payload, mark[:]...)
	}
	if p.HasPayload() {
		counter++
	}
	m.counters[p.PID()] = counter
	p.SetCounter(counter)
	return append(payload, p[:]...)
}

func pcrOf(t cache.Instant) int64 {
	return int64(time.Duration(t) % media.PTSWrap * 27 / time.Microsecond)
}
