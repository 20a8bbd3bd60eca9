package rtsp

import (
	"context"
	"net/netip"
	"net/textproto"
	"time"
)

// A Handler supplies a Server's channels. It answers with an *Error to choose
// the status of a refusal; any other error is a 500.
type Handler interface {
	// Describe answers DESCRIBE.
	Describe(context.Context, *Request) (Description, error)
	// Open starts a session, at its first SETUP.
	Open(context.Context, *Request) (Session, Description, error)
}

// A Request is a viewer's request, with its dialect taken out.
type Request struct {
	Channel string // the URL's path, unescaped and without slashes at its ends
	Query   string // the URL's query, without the parameters that are about time
	From    Position
	Until   time.Time // zero for no end
	// Exact asks to start on the very packet at From, not on a random-access point.
	Exact  bool
	Viewer netip.AddrPort
	// Via names the tsproxy nodes that the request has come through.
	Via    []string
	Header textproto.MIMEHeader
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
	Status() Status
	Close()
}

// A Cue is where a Seek has landed.
type Cue struct {
	Asked  time.Time // what the position meant
	At     time.Time // the broadcast time of the first packet
	Firsts []First   // by track
}

// A First is the first packet of a track after a Seek.
type First struct {
	Sequence  uint16
	Timestamp uint32
}

// Status is the state of a Session.
type Status struct {
	At           time.Time // the viewer's position
	Oldest, Live time.Time // the range that can be had
	Heard        time.Time // when a datagram last came from the viewer
	Ended        bool      // it has reached the end given to Play
	Lost         bool      // it cannot go on, and is to be disconnected
}
