package rtsp

import (
	"context"
	"net/netip"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/server"
)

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

// A Stream is a viewer's connection, for interleaved media.
type Stream interface {
	// Reserve reports whether the stream can take more. If so, Send must follow.
	Reserve() bool
	// Send writes the buffers without blocking, and does not keep them.
	Send(buffers [][]byte)
}

// A Transport is how a viewer wants one track: to UDP ports, or interleaved in
// a Stream. The address is always that of its control connection.
type Transport struct {
	RTP  netip.AddrPort
	RTCP netip.AddrPort // not valid if it wants none
	From netip.Addr     // the local address that it dialled

	Stream   Stream
	Channels [2]uint8

	Bare bool // MPEG-TS without RTP headers
}

type sessionAdapter struct{ Session }

func (s sessionAdapter) Setup(track int, t server.Transport) (ssrc uint32, port int) {
	return s.Session.Setup(track, Transport{RTP: t.RTP, RTCP: t.RTCP, From: t.From, Stream: t.Stream, Channels: t.Channels, Bare: t.Bare})
}

func (s sessionAdapter) Seek(ctx context.Context, r *server.Request) (server.Cue, error) {
	cue, err := s.Session.Seek(ctx, requestOf(r))
	inner := server.Cue{Asked: cue.Asked, At: cue.At, Scale: cue.Scale}
	for _, first := range cue.Firsts {
		inner.Firsts = append(inner.Firsts, server.First(first))
	}
	return inner, inward(err)
}

func (s sessionAdapter) Progress() server.Progress { return server.Progress(s.Session.Progress()) }
func (s sessionAdapter) Status() server.Status     { return server.Status(s.Session.Status()) }

type controllerAdapter struct {
	sessionAdapter
	controller Controller
}

func (c controllerAdapter) Control(ctx context.Context, call []byte) ([]byte, error) {
	answer, err := c.controller.Control(ctx, call)
	return answer, inward(err)
}
