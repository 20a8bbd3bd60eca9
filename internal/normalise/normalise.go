// Package normalise is the one place where a source's habits end. Datagrams and
// frames go in, as they were received. Packets come out in order, whole, of a
// described payload type, and with their times and random-access points.
//
//	datagram → format → sequence, mend → align, cut → time → find key frames → Sink
//
// It has no socket, goroutine or clock, and allocates nothing for a packet.
// Whatever it does not pass on, it tells the Sink.
package normalise

import (
	"cmp"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/media"
	"github.com/tsproxy/tsproxy/internal/sequence"
)

// A Track is what the description says of one RTP stream.
type Track struct {
	Video        bool
	Encoding     string // in upper case, as in rtpmap
	Parameters   string // of fmtp
	ClockRate    int
	PayloadTypes []uint8 // the first is that of Encoding
	Nack         bool    // the source sends lost packets again when it is asked
	// Repaired gives, for each payload type of retransmissions, the one that it repairs.
	Repaired map[uint8]uint8
	Missing  bool // the source does not send it
}

func (t Track) isTS() bool { return t.Encoding == "MP2T" }

// Primary returns the track whose key frames viewers start on.
func Primary(tracks []Track) int {
	if i := slices.IndexFunc(tracks, func(t Track) bool { return !t.Missing && (t.Video || t.isTS()) }); i >= 0 {
		return i
	}
	return max(0, slices.IndexFunc(tracks, func(t Track) bool { return !t.Missing }))
}

// A Start says what is known of the broadcast time at which a feed began.
type Start int

const (
	// Untold is a live feed whose source did not say. It is taken to be the present.
	Untold Start = iota
	// Told is a live feed whose source said.
	Told
	// Past is a feed from an archive.
	Past
)

// A Feed is what is known of one when it begins.
type Feed struct {
	Tracks  []Track
	Primary int
	Start   Start
	// Began is when the source agreed to play, and Behind is how long before that
	// the start lay by the system clock.
	Began  time.Time
	Behind time.Duration
	// Timestamps holds, for the tracks that RTP-Info named, the timestamp at the start.
	Timestamps map[int]uint32
	// Parity says that FEC may come, and Paired that a second path may.
	Parity, Paired bool
	// Stream says that it is bare MPEG-TS in pieces of any size, and not in datagrams.
	Stream bool
}

// A Packet is one that is fit to store. Its times count from the feed's start.
type Packet struct {
	Payload []byte
	// At is its broadcast time: when it aired. It keeps to true time.
	At time.Duration
	// Due is when it is to leave. It keeps to the media's own clock, and is smooth.
	Due time.Duration
	// Arrival counts from when the feed began.
	Arrival time.Duration
	// Timestamp is its presentation time, in ticks of its track's clock.
	Timestamp   uint32
	Track       int
	PayloadType uint8
	Marker      bool
	// Number is the source's own sequence number, if Numbered. Bare MPEG-TS has
	// none, nor has a stream that had to be cut anew.
	Number   uint16
	Numbered bool
	// SSRC, Stamp and Type are the rest of the source's own header, if Numbered.
	SSRC, Stamp uint32
	Type        uint8
	// Lost is how many of the source's packets are missing before it.
	Lost int
}

// A Sink takes a normalised feed.
type Sink interface {
	// Packet ends the feed if it returns an error. p is valid during the call only.
	Packet(p *Packet) error
	// Access marks a random-access point on the primary track, at or before its latest packet.
	Access(media.Access)
	// Discard says that something from the source was not passed on.
	Discard(Reason)
	// Ask requests packets again, of a track whose source takes NACKs.
	Ask(track int, ssrc uint32, numbers []uint16)
	// Mended says that a packet which was missing has been had.
	Mended(Remedy)
	// Notice names a habit of the source that had to be worked around. Each comes once.
	Notice(text string)
}

// A Normaliser takes in one feed. Its calls must take turns.
type Normaliser struct {
	sink    Sink
	began   time.Time
	tracks  []*track
	primary int
	clock   clock
	airing  airing
	finder  *media.Finder
	pair    *pair // nil without a second path that is of use
	noticed map[string]bool
	packet  Packet
}

// New returns a normaliser for a feed that has just begun.
func New(f Feed, sink Sink) *Normaliser {
	n := &Normaliser{sink: sink, began: f.Began, primary: f.Primary, noticed: map[string]bool{}}
	n.clock, n.airing = newClock(f, n.notice), newAiring(f, n.notice)
	n.finder = media.NewFinder(f.Tracks[f.Primary].Encoding, f.Tracks[f.Primary].Parameters, n.notice)
	for i, t := range f.Tracks {
		if n.tracks = append(n.tracks, newTrack(n, i, t)); f.Parity {
			n.tracks[i].mender.expectParity(parityTrial)
		}
	}
	if t := n.tracks[f.Primary]; f.Stream {
		t.format.decided, t.cutter.recutting = bare, true
	}
	if f.Paired {
		n.pair = &pair{tracks: make([]pairedTrack, len(f.Tracks))}
	}
	return n
}

// Media takes one datagram or interleaved frame.
func (n *Normaliser) Media(track int, data []byte, arrival time.Time) error {
	t, at := n.tracks[track], arrival.Sub(n.began)
	if n.pair != nil {
		if err := n.compare(t, 0, t.parser.Parse(&t.parsed, data), at); err != nil {
			return err
		}
	}
	return t.receive(data, at)
}

// Report takes a sender report, by which tracks are brought into sync.
func (n *Normaliser) Report(track int, wall time.Time, timestamp uint32) {
	n.clock.report(track, wall, timestamp)
}

// Expire passes on what has waited long enough for more to arrive. It returns
// when to call it again, or zero.
func (n *Normaliser) Expire(now time.Time) (again time.Time, err error) {
	var soonest time.Duration
	for _, t := range n.tracks {
		due, err := t.expire(now.Sub(n.began))
		if err != nil {
			return again, err
		}
		soonest = sooner(soonest, due)
	}
	if soonest != 0 {
		again = n.began.Add(soonest)
	}
	return again, nil
}

// Flush passes on all that is waiting, at the end of the feed.
func (n *Normaliser) Flush() error {
	const never = 1 << 62
	for _, t := range n.tracks {
		if _, err := t.expire(never); err != nil {
			return err
		}
		t.format.discard(len(t.format.misfits.Packets))
	}
	return nil
}

// sooner returns the earlier of two deadlines, of which zero is none.
func sooner(a, b time.Duration) time.Duration {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}

func (n *Normaliser) notice(text string) {
	if !n.noticed[text] {
		n.noticed[text] = true
		n.sink.Notice(text)
	}
}

// emit gives a packet its broadcast time, and passes it on.
func (n *Normaliser) emit(t *track, from *sequence.Packet, when moment) error {
	p := &n.packet
	p.Payload, p.Arrival, p.Timestamp, p.Track = from.Payload, from.Arrival, when.timestamp, t.index
	p.PayloadType, p.Marker, p.Number, p.Numbered, p.Lost = from.PayloadType, from.Marker, from.Number, t.numbered(), from.Lost
	p.SSRC, p.Stamp, p.Type = from.SSRC, from.Timestamp, cmp.Or(t.format.payloadType, from.PayloadType)
	p.At, p.Due = n.airing.time(when, from.Arrival)
	if t.isTS() { // whose timestamp says when it is sent (RFC 2250)
		p.Timestamp = ticks(p.Due, t.ClockRate)
	}
	if err := n.sink.Packet(p); err != nil || t.index != n.primary {
		return err
	}
	for _, a := range n.finder.Scan(media.Payload{Data: p.Payload, Timestamp: p.Timestamp, At: p.Due}) {
		n.sink.Access(a)
	}
	return nil
}
