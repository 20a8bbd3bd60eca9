package remux

import (
	"bytes"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

const (
	// heldBack is how many frames of a segment wait, in case they are its last and have to
	// be spread out. Two of the smallest have a byte for each of 15 more packets.
	heldBack = 2
	// longestHeader is that of a PES packet with both its times.
	longestHeader = 19
)

// A stream is one track as an elementary stream.
type stream struct {
	ts.Stream
	unpacker
	muxer   *Muxer
	rate    int64
	emit    func(frame) // take, made once
	held    []frame
	pes     []byte
	counter int64
}

// presentation returns p's timestamp in units of ts.ClockRate since 1970.
func (s *stream) presentation(p *Packet) int64 {
	ticks := int64(p.At/time.Second)*s.rate + int64(p.At%time.Second)*s.rate/int64(time.Second)
	ticks += int64(int32(p.Timestamp - uint32(ticks)))
	return ticks/s.rate*ts.ClockRate + ticks%s.rate*ts.ClockRate/s.rate
}

// take is given a frame whose data is valid during the call only.
func (s *stream) take(f frame) {
	if !s.muxer.segmented {
		s.write(f, 0)
		return
	}
	f.data = bytes.Clone(f.data)
	if s.held = append(s.held, f); len(s.held) > heldBack {
		s.write(s.held[0], 0)
		s.held = append(s.held[:0], s.held[1:]...)
	}
}

// finish writes what is held, in so many packets that the counter comes round to zero.
func (s *stream) finish() {
	spare := -s.counter
	for _, f := range s.held {
		spare -= int64(s.packetsFor(len(s.header(f)) + len(f.data)))
	}
	spare &= 0xf
	for _, f := range s.held {
		more := min(spare, int64(len(f.data)-s.packetsFor(longestHeader+len(f.data))+1))
		s.write(f, int(more))
		spare -= more
	}
	s.held, s.counter = s.held[:0], 0
}

func (s *stream) header(f frame) []byte {
	return ts.AppendPESHeader(s.pes[:0], s.Type.Video(), len(f.data), f.pts, f.dts)
}

func (s *stream) firstRoom() int {
	if s == s.muxer.clocked {
		return ts.TimedRoom
	}
	return ts.Room
}

func (s *stream) packetsFor(size int) int { return 1 + (size-s.firstRoom()+ts.Room-1)/ts.Room }

// write sends a frame in so many more packets than it needs.
func (s *stream) write(f frame, more int) {
	m := s.muxer
	m.writeTables(s, f)
	s.pes = append(s.header(f), f.data...)
	rest, room := s.pes, s.firstRoom()
	for left := s.packetsFor(len(rest)) + more; left > 0; left-- {
		first, piece := len(rest) == len(s.pes), rest[:min(room, len(rest)-(left-1))]
		p := ts.NewPadded(s.PID, first, piece)
		if first && s == m.clocked {
			if p = ts.NewTimed(s.PID, true, f.key, (f.dts-delay)&(ts.Wrap-1)*ts.PCRScale, piece); f.leaps {
				p.FlagBreak()
			}
		}
		p.SetCounter(s.counter)
		m.out, s.counter, rest, room = append(m.out, p[:]...), s.counter+1, rest[len(piece):], ts.Room
	}
}
