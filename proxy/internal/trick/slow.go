package trick

import (
	"bytes"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// slow sends every picture, stretched in time, and no sound.
type slow struct {
	*Player
	begun bool
	at    cache.Instant // of the first packet
	stamp uint32

	// Of MPEG-TS.
	mux    *muxer
	base   int64           // the time from which it is stretched, in units of its PTS
	passed map[uint16]bool // PIDs that are not sound, once each has begun a PES packet or a table
}

func newSlow(p *Player) *slow { return &slow{Player: p, passed: map[uint16]bool{}} }

func (s *slow) stretch(d int64) int64 { return int64(float64(d) / s.scale) }

func (s *slow) timeOf(t cache.Instant) cache.Instant {
	return s.at.Add(time.Duration(s.stretch(int64(t.Sub(s.at)))))
}

func (s *slow) fill() cache.Status {
	next, status := s.tape.peek(0)
	for ; next != nil && int(next.Track) != s.format.Primary; next, status = s.tape.peek(0) {
		s.tape.pop()
	}
	if next == nil {
		return status
	}
	if !s.begun && !s.begin(next.Packet) {
		return cache.Starved
	}
	p := next.Packet
	p.At, p.Timestamp, p.Ref = s.timeOf(p.At), s.stamp+uint32(s.stretch(int64(int32(p.Timestamp-s.stamp)))), 0
	if s.mux == nil {
		s.queue = append(s.queue, queued{p, next})
		s.tape.pop()
		return cache.Ahead
	}

	var out []cache.Packet
	if now := max(min(s.mux.due(), s.mux.tabled.Add(tablesEvery)), s.at); now <= p.At {
		out, next = s.mux.send(nil, now, false), nil
	} else {
		out = s.mux.pack(s.restamp(p.Payload), p.At)
		s.tape.pop()
	}
	if len(out) == 0 {
		out = []cache.Packet{{At: p.At}}
	}
	for i, q := range out {
		q.At, q.Timestamp = min(q.At, p.At), s.stamp+cache.Instant(min(q.At, p.At).Sub(s.at)).Ticks(ts.ClockRate)
		if s.queue = append(s.queue, queued{Packet: q}); i == 0 && next != nil {
			s.queue[0].from, s.queue[0].Lost = next, next.Lost
		}
	}
	return cache.Ahead
}

// begin reports whether the stream's clock is known, or will not be.
func (s *slow) begin(first cache.Packet) bool {
	s.at, s.stamp = first.At, first.Timestamp
	if program := s.tape.program; program != nil {
		c := s.tape.firstClock()
		if ahead := s.tape.ahead; c.at == 0 {
			s.begun = ahead[len(ahead)-1].At.Sub(first.At) > time.Second || len(ahead) >= mostAhead
			return s.begun
		}
		s.base, s.mux = c.pcr/ts.PCRScale, &muxer{program: program, template: first, clock: clock{s.timeOf(c.at), c.pcr}, pace: 1 << 40}
		for _, stream := range program.Streams {
			s.passed[stream.PID] = stream.Type.Video()
		}
	}
	s.begun = true
	return true
}

func (s *slow) restamp(payload []byte) (kept []ts.Packet) {
	stamp := func(t int64) int64 { return (s.base + s.stretch(ts.Elapsed(s.base, t))) & (ts.Wrap - 1) }
	for _, p := range packetsOf(bytes.Clone(payload)) {
		const privateStream, firstAudio, lastAudio = 0xbd, 0xc0, 0xdf
		pid := p.PID()
		if pes := p.Payload(); p.Start() && !p.Scrambled() {
			isSound := len(pes) > 3 && bytes.HasPrefix(pes, ts.StartCode) && (pes[3] == privateStream || pes[3] >= firstAudio && pes[3] <= lastAudio)
			s.passed[pid] = !isSound && pid != ts.PATPID && pid != s.mux.program.MapPID // the muxer sends those
		}
		if s.passed[pid] || pid == ts.NullPID {
			p.Retime(func(pcr int64) int64 { return stamp(pcr/ts.PCRScale) * ts.PCRScale }, stamp)
			kept = append(kept, *p)
		}
	}
	return kept
}
