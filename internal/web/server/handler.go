package server

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"
	"github.com/tsproxy/tsproxy/internal/web/lineup"
)

// A Handler supplies a Server's channels. It answers with an *Error to choose the
// status of a refusal; any other error is a 500.
type Handler interface {
	// Count admits a request, whatever it is for.
	Count(netip.Addr) error
	// Rules returns those that are in force.
	Rules() Rules
	// Probe says whether a channel could be played, for HEAD.
	Probe(context.Context, *Request) error
	// Stream returns a viewer of endless MPEG-TS, who is ready to play.
	Stream(context.Context, *Request) (Viewer, error)
	// Playlist returns one of HLS.
	Playlist(context.Context, *Request) ([]byte, error)
	// Segment returns one of HLS, which need not be whole yet.
	Segment(context.Context, *Request) (Segment, error)
	// Lineup returns the channels that are listed.
	Lineup(*Request) (*lineup.Lineup, error)
}

// Rules are the settings that may change while a Server runs.
type Rules struct {
	// Origins are the web pages that may read replies, like https://tv.example, or * for all.
	Origins []string
	// Pause is how long a viewer of endless MPEG-TS may not read.
	Pause time.Duration
	// Private keeps replies out of shared caches.
	Private bool
}

// A Request is a viewer's, with its path understood.
type Request struct {
	Method string
	Viewer netip.AddrPort
	Header http.Header

	// Channel is unescaped. It is empty if Group is set, or if the request is for the line-up.
	Channel string
	// Group is [SENDER@]GROUP:PORT, from a URL of udpxy.
	Group string
	// File is the last part of the path.
	File  string
	Query string
	// From, Until and Shift are zero unless the path has them. For a segment the first two
	// are its stretch.
	From, Until time.Time
	Shift       time.Duration
}

// A Viewer is one of endless MPEG-TS. The Server calls it from one goroutine.
type Viewer interface {
	// Play starts the media.
	Play(*sock.Stream)
	Pause()
	// Resume goes on with the very next packet.
	Resume(context.Context) error
	// Over reports whether it has reached its end, or cannot go on.
	Over() bool
	// Close is told why, and whether that is the viewer's doing.
	Close(reason string, byViewer bool)
}

// A Segment is one of HLS.
type Segment interface {
	// Await returns when it is whole, or cannot be. Only then may it be read.
	Await(context.Context) error
	// Final reports whether it is as every node would make it, and so may be cached.
	Final() bool
	io.ReadSeekCloser
}

// An Error is a reply other than success.
type Error struct {
	Status   int
	Reason   string // for people; it goes in the body
	Location string // with a redirect
	// Challenges are the WWW-Authenticate headers of a 401.
	Challenges []string
}

func (e *Error) Error() string { return fmt.Sprintf("%d %s", e.Status, e.Reason) }

func refusal(status int, reason string) error { return &Error{Status: status, Reason: reason} }
