package rtsp

import (
	"context"
	"time"

	"github.com/tsproxy/tsproxy/internal/sequence"
)

// A Packet is an RTP packet of a feed. Its payload is valid during the call only.
type Packet struct {
	Track       int
	SSRC        uint32
	Timestamp   uint32
	PayloadType uint8
	Marker      bool
	Payload     []byte
	Arrival     time.Time
	Lost        int // how many are missing before it
}

// A Receiver gets a feed's packets, in order and once each, one call at a time.
type Receiver interface {
	// Packet ends the feed if it returns an error.
	Packet(Packet) error
	// Report says which timestamp a track had at some time on the source's clock.
	Report(track int, wall time.Time, timestamp uint32)
}

// Run delivers the feed until it fails or ctx ends, and then closes it. It does
// not notice a source that falls silent.
func (f *Feed) Run(ctx context.Context, r Receiver) error {
	s := &sorter{Receiver: r, tracks: make([]sortedTrack, len(f.Description.Tracks))}
	for i := range s.tracks {
		t := &s.tracks[i]
		t.receiver, t.index, t.order.Out = r, i, t
	}
	err := f.feed.Receive(ctx, s)
	for i := range s.tracks {
		_ = s.tracks[i].order.Flush() // the feed has ended anyway
	}
	return err
}

// A sorter turns what a feed receives into packets that are in order.
type sorter struct {
	Receiver
	tracks []sortedTrack
	parser sequence.Parser
	parsed sequence.Packet
}

var started = time.Now()

// Media delivers one datagram or frame. What is not RTP or MPEG-TS is dropped.
func (s *sorter) Media(track int, data []byte, arrival time.Time) error {
	const syncByte, mpegTS = 0x47, 33
	if len(data) > 0 && data[0] == syncByte { // bare MPEG-TS, which is timed by its arrival
		ticks := uint32(arrival.Sub(started).Microseconds() * 9 / 100)
		return s.Packet(Packet{Track: track, Timestamp: ticks, PayloadType: mpegTS, Payload: data, Arrival: arrival})
	}
	if !s.parser.Parse(&s.parsed, data) {
		return nil
	}
	s.parsed.Arrival = arrival.Sub(started)
	return s.tracks[track].order.Add(&s.parsed)
}

// Expire stops waiting for what is overdue, and returns when more will be.
func (s *sorter) Expire(now time.Time) (next time.Time, err error) {
	for i := range s.tracks {
		due, err := s.tracks[i].order.Expire(now.Sub(started))
		if err != nil {
			return time.Time{}, err
		}
		if due != 0 && (next.IsZero() || started.Add(due).Before(next)) {
			next = started.Add(due)
		}
	}
	return next, nil
}

type sortedTrack struct {
	receiver Receiver
	index    int
	order    sequence.Sequencer
}

func (t *sortedTrack) Ordered(p *sequence.Packet) error {
	return t.receiver.Packet(Packet{
		Track: t.index, SSRC: p.SSRC, Timestamp: p.Timestamp, PayloadType: p.PayloadType,
		Marker: p.Marker, Payload: p.Payload, Arrival: started.Add(p.Arrival), Lost: p.Lost,
	})
}

func (*sortedTrack) Refused(sequence.Fault) {}
