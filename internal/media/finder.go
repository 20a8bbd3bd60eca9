// Package media reads just enough of a feed to store it well: when each packet
// aired, and where a decoder can start. It changes no payload.
package media

import (
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

const (
	// indexEvery thins out the index where nearly every packet is a start.
	indexEvery = 250 * time.Millisecond
	// longestGOP is how long a stream may show no key frame before viewers
	// start anywhere in it.
	longestGOP = 12 * time.Second
)

// A Finder finds the random-access points of one track.
type Finder struct {
	format  format
	first   cache.Instant // of any packet
	key     cache.Instant // of the last key frame
	indexed cache.Instant // of the last point reported
}

// A format knows one payload format's key frames.
type format interface {
	// scan reports whether p shows a key frame to have begun, and where.
	scan(p *cache.Packet) (cache.Access, bool)
	// blind reports whether key frames cannot be relied on to show, in a stream
	// that has run for so long.
	blind(age time.Duration) bool
	// tables returns what a decoder needs before any other start.
	tables() [][]byte
}

// NewFinder returns a finder for an encoding as SDP's rtpmap names it, with the
// parameters of its fmtp.
func NewFinder(encoding, parameters string) *Finder {
	switch strings.ToUpper(encoding) {
	case "MP2T":
		return &Finder{format: &transportStream{}}
	case "H264":
		return &Finder{format: newElementary(h264{}, parameters)}
	case "H265":
		return &Finder{format: newElementary(h265{}, parameters)}
	}
	return &Finder{format: opaque{}}
}

// Scan takes the track's next packet, and reports a random-access point that it
// reveals. That may lie some packets back.
func (f *Finder) Scan(p *cache.Packet) (cache.Access, bool) {
	if f.first == 0 {
		f.first = p.At
	}
	a, found := f.format.scan(p)
	switch {
	case found:
		f.key = p.At
	case p.At.Sub(f.indexed) < indexEvery:
		return a, false
	case f.key == 0 && f.format.blind(p.At.Sub(f.first)), p.At.Sub(max(f.key, f.first)) > longestGOP:
		a = cache.Access{Anywhere: true, Lead: f.format.tables()}
	default:
		return a, false
	}
	f.indexed, a.Track = p.At, p.Track
	return a, true
}

// opaque is any format that is not looked into.
type opaque struct{}

func (opaque) scan(*cache.Packet) (cache.Access, bool) { return cache.Access{}, false }
func (opaque) blind(time.Duration) bool                { return true }
func (opaque) tables() [][]byte                        { return nil }
