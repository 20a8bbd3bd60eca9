package client

import (
	"context"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A Carrier brings bare MPEG-TS by another protocol. Its methods are those of a Feed.
type Carrier interface {
	Receive(context.Context, Sink) error
	Close()
}

// TransportStream describes what a Carrier brings.
func TransportStream() wire.Description { return transportStream().Description }

// Carried returns a feed that has no session, and is what c brings.
func Carried(c Carrier) *Feed { return &Feed{Description: TransportStream(), carrier: c} }

// IsCarried reports whether the feed is a stream of bytes, which is cut anywhere.
func (f *Feed) IsCarried() bool { return f.carrier != nil }
