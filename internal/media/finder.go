// Package media reads just enough of a track to tell where a decoder can start.
// It changes no payload.
package media

import (
	"strings"
	"time"
)

const (
	// indexEvery thins out the index where nearly every packet is a start.
	indexEvery = 250 * time.Millisecond
	// longestGOP is how long a stream may show no key frame before viewers
	// start anywhere in it.
	longestGOP = 12 * time.Second
)

// A Payload is that of one RTP packet. MPEG-TS comes in whole packets of 188 bytes.
type Payload struct {
	Data      []byte
	Timestamp uint32
	At        time.Duration // on any clock that does not run backwards
}

// An Access is a random-access point: a place where a decoder can start.
type Access struct {
	// Back is how many payloads before the latest it lies.
	Back int
	// Skip is the number of bytes at the front of that payload which belong to
	// the picture before.
	Skip int
	// Lead holds payloads that the decoder needs first: tables, or parameter sets.
	Lead [][]byte
	// Anywhere says that each payload up to the next point is as good a start.
	Anywhere bool
}

// A Finder finds the random-access points of one track.
type Finder struct {
	format format
	notice func(string)
	found  []Access

	begun, keyed bool
	first        time.Duration // the time of any payload
	key          time.Duration // that of the last key frame, or else the first
	indexed      time.Duration // that of the last point reported
}

// A format knows one payload format's key frames.
type format interface {
	// scan appends the points that p reveals, oldest first.
	scan(found []Access, p Payload) []Access
	// blind reports whether key frames cannot be relied on to show, in a stream
	// that has run for so long.
	blind(age time.Duration) bool
	// lead returns what a decoder needs before a start anywhere.
	lead() [][]byte
}

// NewFinder returns a finder for an encoding as SDP's rtpmap names it, with the
// parameters of its fmtp. It tells notice, perhaps often, why viewers may not start cleanly.
func NewFinder(encoding, parameters string, notice func(string)) *Finder {
	f := &Finder{format: opaque{}, notice: notice}
	switch strings.ToUpper(encoding) {
	case "MP2T":
		f.format = newTransportStream(notice)
	case "MPV":
		f.format = &mpv{}
	case "H264":
		f.format = newElementary(h264{}, parameters)
	case "H265":
		f.format = newElementary(h265{}, parameters)
	}
	return f
}

// Scan takes the track's next payload, and returns the random-access points that
// it reveals, oldest first. The result is valid until the next call.
func (f *Finder) Scan(p Payload) []Access {
	if !f.begun {
		f.begun, f.first, f.key, f.indexed = true, p.At, p.At, p.At-indexEvery
	}
	switch f.found = f.format.scan(f.found[:0], p); {
	case len(f.found) > 0:
		f.key, f.keyed = p.At, true
	case p.At-f.indexed < indexEvery:
		return nil
	case !f.keyed && f.format.blind(p.At-f.first):
		f.found = append(f.found, Access{Anywhere: true, Lead: f.format.lead()})
	case p.At-f.key > longestGOP:
		f.notice("it has shown no key frame for 12 s, so viewers start anywhere")
		f.found = append(f.found, Access{Anywhere: true, Lead: f.format.lead()})
	default:
		return nil
	}
	f.indexed = p.At
	return f.found
}

// opaque is any format that is not looked into.
type opaque struct{}

func (opaque) scan(found []Access, _ Payload) []Access { return found }
func (opaque) blind(time.Duration) bool                { return true }
func (opaque) lead() [][]byte                          { return nil }
