package server

import (
	"context"
	"net/netip"
	"net/textproto"
	"time"

	"github.com/bluenviron/gortsplib/v4/pkg/headers"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A Handler supplies a Server's channels. It answers with an *Error to choose
// the status of a refusal; any other error is a 500.
type Handler interface {
	// Describe answers DESCRIBE.
	Describe(context.Context, *Request) (wire.Description, error)
	// Open starts a session, at its first SETUP.
	Open(context.Context, *Request) (Session, wire.Description, error)
}

// A Gate limits what one address may ask of a Server. It refuses with an *Error.
type Gate interface {
	// Connect admits a connection. Disconnect follows unless it is refused.
	Connect(netip.Addr) error
	Disconnect(netip.Addr)
	// Request admits a request.
	Request(netip.Addr) error
}

// A Request is a viewer's request, with its dialect taken out.
type Request struct {
	Method  string
	URL     string // as the viewer wrote it
	Channel string // the URL's path, unescaped and without slashes at its ends
	Query   string // the URL's query, without the parameters that are about time
	From    Position
	Until   time.Time // zero for no end
	// Exact asks to start on the very packet at From, not on a random-access point.
	Exact bool
	// Scale is the speed asked for, negative for backwards. It is never zero.
	Scale  float64
	Viewer netip.AddrPort
	// Via names the tsproxy nodes that the request has come through.
	Via    []string
	Header textproto.MIMEHeader

	// Of a viewer who was intercepted: the address that it dialled, the host in
	// its URL, and what the origin has described to it, which says that it may watch.
	Origin    netip.AddrPort
	Host      string
	Described wire.Description
}

// A Session is one viewer. The Server calls it from one goroutine at a time.
type Session interface {
	// Setup directs a track, and returns its SSRC and the UDP port it comes from.
	Setup(track int, t Transport) (ssrc uint32, port int)
	// Seek pauses the viewer and makes it ready to play from r.From. After an
	// error the viewer goes on as before.
	Seek(ctx context.Context, r *Request) (Cue, error)
	// Play starts the media, once the reply has gone. A zero until is no end.
	Play(until time.Time)
	Pause()
	Progress() Progress
	// Status is asked several times a second.
	Status() Status
	Close()
}

// A Controller is a Session that another node can steer, through a Remote.
type Controller interface {
	Control(ctx context.Context, call []byte) (answer []byte, err error)
}

// A Mourner is a Session that is told, just before Close, why it ends, and whether that is the viewer's doing.
type Mourner interface {
	Ending(reason string, byViewer bool)
}

// A Listener is a Session that takes the RTCP which its viewer interleaves.
type Listener interface{ Report(rtcp []byte) }

// A Cue is where a Seek has landed.
type Cue struct {
	Asked  time.Time // what the position meant
	At     time.Time // the broadcast time of the first packet
	Firsts []First   // by track
	Scale  float64   // the speed chosen
}

// A First is the first packet of a track after a Seek.
type First struct {
	Sequence  uint16
	Timestamp uint32
}

// Progress is where a Session is in its channel.
type Progress struct {
	At           time.Time // the viewer's position
	Oldest, Live time.Time // the range that can be had
	// Stepped is the total by which the channel's times have been moved since the
	// session opened, to follow steps of the system clock.
	Stepped time.Duration
}

// Status is what a Server watches a Session for.
type Status struct {
	Heard   time.Time // when a datagram last came from the viewer
	Ended   bool      // it has reached the end given to Play
	Rewound bool      // a rewind has met the beginning, and plays on from there
	Unwound bool      // a wind has gone back to normal speed elsewhere, as on reaching live
	Lost    bool      // it cannot go on, and is to be disconnected
}

// Credentials are what an Authorization header says: a Password for Basic, or a
// Nonce, URI and Response for Digest.
type Credentials struct{ User, Password, Nonce, URI, Response string }

// Credentials returns the viewer's, if it sent any that can be read.
func (r *Request) Credentials() (Credentials, bool) {
	var h headers.Authorization
	if h.Unmarshal(r.Header.Values("Authorization")) != nil {
		return Credentials{}, false
	}
	return Credentials{User: h.Username, Password: h.BasicPass, Nonce: h.Nonce, URI: h.URI, Response: h.Response}, true
}
