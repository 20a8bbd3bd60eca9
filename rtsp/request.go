package rtsp

import (
	"net/netip"
	"net/textproto"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/server"
)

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
	Described Description
}

func requestOf(r *server.Request) *Request {
	return &Request{
		Method: r.Method, URL: r.URL, Channel: r.Channel, Query: r.Query,
		From:  Position{Anchor: Anchor(r.From.Anchor), Time: r.From.Time, Offset: r.From.Offset, NPT: r.From.NPT},
		Until: r.Until, Exact: r.Exact, Scale: r.Scale,
		Viewer: r.Viewer, Via: r.Via, Header: r.Header,
		Origin: r.Origin, Host: r.Host, Described: descriptionOf(r.Described),
	}
}

// Credentials are what an Authorization header says: a Password for Basic, or a
// Nonce, URI and Response for Digest.
type Credentials struct{ User, Password, Nonce, URI, Response string }

// Credentials returns the viewer's, if it sent any that can be read.
func (r *Request) Credentials() (Credentials, bool) {
	c, ok := (&server.Request{Header: r.Header}).Credentials()
	return Credentials(c), ok
}

// An Anchor is what a Position is measured from.
type Anchor int

const (
	// Here is the viewer's very next packet.
	Here = Anchor(server.Here)
	// Live is the newest position.
	Live = Anchor(server.Live)
	// Clock is the broadcast time in Position.Time.
	Clock = Anchor(server.Clock)
	// Oldest is the oldest position that can be had.
	Oldest = Anchor(server.Oldest)
	// Programme is the start of the programme that is on air.
	Programme = Anchor(server.Programme)
)

// A Position is where a viewer wants to be, in whatever dialect it said so.
type Position struct {
	Anchor Anchor
	Time   time.Time
	Offset time.Duration // from the anchor; negative for a shift behind live
	// NPT is the normal play time that Time was worked out from, if it was.
	NPT time.Duration
}
