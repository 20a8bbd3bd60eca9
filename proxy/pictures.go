package proxy

import (
	"bytes"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media"
	"github.com/tsproxy/tsproxy/internal/normalise"
	"github.com/tsproxy/tsproxy/proxy/internal/trick"
)

var (
	errPictureTaken = errors.New("the picture is whole")
	errNotWinding   = errors.New("the source does not wind as it said")
)

// A pictureSink takes the key frames out of a glimpse.
type pictureSink struct {
	*normalise.Normaliser
	fetcher  *fetcher
	format   trick.Format
	received *atomic.Int64 // the counter of its kind of source
	gop      time.Duration
	start    cache.Instant
	scaled   bool // the other side has agreed to wind

	watchdog *time.Timer // goes off when no picture comes
	patience time.Duration

	recent    []cache.Packet // of the primary track, with times that count from the start
	assembler *trick.Assembler
	key       cache.Instant // when its picture began
	grown     cache.Instant // when that last had more

	bytes, pictures int
	between         int // bytes since the last picture was whole
	failure         error
}

// Packet implements normalise.Sink.
func (s *pictureSink) Packet(p *normalise.Packet) error {
	const mostRecent = 1024
	if s.bytes += len(p.Payload); s.failure != nil {
		return s.failure
	}
	s.received.Add(int64(len(p.Payload)))
	if p.Track != s.format.Primary {
		return nil
	}
	if len(s.recent) == mostRecent {
		s.recent = slices.Delete(s.recent, 0, mostRecent/2)
	}
	packet := cache.Packet{
		At: cache.Instant(p.At), Timestamp: p.Timestamp, Track: uint8(p.Track), PayloadType: p.PayloadType, Marker: p.Marker, Payload: bytes.Clone(p.Payload),
	}
	if s.recent = append(s.recent, packet); p.Lost > 0 {
		s.assembler = nil
	}
	s.add(packet)
	if most := float64(s.format.Rate) * (2*p.Arrival.Seconds() + 2); s.scaled && float64(s.bytes) > most {
		return errNotWinding
	}
	return s.failure
}

func (s *pictureSink) add(p cache.Packet) {
	// In a wind the next picture, which would show that this one is over, may be seconds away.
	const quiet = 100 * time.Millisecond
	a := s.assembler
	if a == nil {
		s.between += len(p.Payload)
		return
	}
	size := a.Size()
	whole := a.Add(p)
	if a.Size() > size {
		s.grown = p.At
	}
	if !whole && s.scaled && a.Size() > 0 && (p.Marker && s.format.Encoding != "MP2T" || p.At.Sub(s.grown) > quiet) {
		whole = a.IsFrame()
	}
	if !whole {
		return
	}
	s.assembler, s.between = nil, 0
	s.pictures++
	s.watchdog.Reset(s.patience)
	if s.scaled {
		s.fetcher.offer(&a.Picture, s.start.Add(time.Duration(float64(s.key)*s.fetcher.scale)))
	} else {
		s.fetcher.offer(&a.Picture, s.start+s.key)
		s.failure = errPictureTaken
	}
}

// Access implements normalise.Sink.
func (s *pictureSink) Access(a media.Access) {
	if a.Back >= len(s.recent) || s.failure != nil || s.assembler != nil && (a.Anywhere || !s.scaled) {
		return
	}
	packets := slices.Clone(s.recent[len(s.recent)-1-a.Back:])
	for _, p := range packets {
		s.between -= len(p.Payload)
	}
	first := packets[0]
	// Some say that they wind, and send whole GOPs at normal speed. Between key frames
	// there should be no more than clocks and tables.
	const filler = 10_000 // bytes a second
	if s.scaled && s.pictures > 0 && float64(s.between) > filler*(first.At.Sub(s.key).Seconds()+0.5) {
		s.failure = errNotWinding
		return
	}
	s.assembler, s.key, s.grown = trick.NewAssembler(s.format), first.At, first.At
	for _, lead := range a.Lead {
		first.Payload, first.Marker = bytes.Clone(lead), false
		s.add(first)
	}
	packets[0].Payload = packets[0].Payload[a.Skip:]
	for _, p := range packets {
		s.add(p)
	}
}

// The rest of normalise.Sink is of no interest: the channel's feeds report the source's habits.

func (*pictureSink) Discard(normalise.Reason)  {}
func (*pictureSink) Ask(int, uint32, []uint16) {}
func (*pictureSink) Mended(normalise.Remedy)   {}
func (*pictureSink) Notice(string)             {}
