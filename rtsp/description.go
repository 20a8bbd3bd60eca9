package rtsp

import (
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A Description is what SDP says of a channel.
type Description struct {
	Tracks []Track
	// Archive says that a source gave its range in clock time, as those do that
	// can serve the past.
	Archive bool
	Since   time.Time // where that range starts, if it said
	// Length is how long the range is, if it has an end, as video on demand has.
	// Players offer a seek bar only then.
	Length time.Duration
}

// A Track is one RTP stream of a channel. It has these fields, and keeps what else
// the source's SDP said of it for viewers:
//
//	Kind       string // video, audio, ...
//	Encoding   string // in upper case, such as MP2T or H264
//	ClockRate  int
//	Parameters string // of its fmtp attribute
type Track wire.Track

// SameTracks reports whether a viewer who was given d can play media that other describes.
func (d Description) SameTracks(other Description) bool { return d.inner().SameTracks(other.inner()) }

func (d Description) inner() wire.Description {
	inner := wire.Description{Archive: d.Archive, Since: d.Since, Length: d.Length}
	for _, t := range d.Tracks {
		inner.Tracks = append(inner.Tracks, wire.Track(t))
	}
	return inner
}

func descriptionOf(inner wire.Description) Description {
	d := Description{Archive: inner.Archive, Since: inner.Since, Length: inner.Length}
	for _, t := range inner.Tracks {
		d.Tracks = append(d.Tracks, Track(t))
	}
	return d
}
