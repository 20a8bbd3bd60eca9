package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/textproto"
	"net/url"
	"time"

	"github.com/tsproxy/tsproxy/internal/guard"
	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// maxRedirects is how many redirects in a row are followed.
const maxRedirects = 5

// A Source is a channel at an origin or another proxy.
type Source struct {
	// URL is rtsp://, rtsps:// or satip://, with credentials for Basic or Digest if
	// needed, or a multicast group of MPEG-TS: rtp:// or udp://[SENDER@]GROUP:PORT.
	URL string
	// Address, if set, is dialled in place of the URL's host.
	Address string
	// Guard, if set, judges each address that is dialled.
	Guard *guard.Guard
	// Interface names the network interface on which a group is joined.
	Interface string
	// Parity has a group joined on its ParityPorts too.
	Parity bool
	// Transport is "tcp", "udp" or "multicast". Empty means TCP, which loses nothing,
	// and the others if the source refuses that.
	Transport string
	// Scale, if not zero, is the speed to ask for.
	Scale float64
	// Via names the tsproxy nodes on the way here, this one last.
	Via []string
	// Header is added to every request.
	Header textproto.MIMEHeader
	// Peer says that the source is a tsproxy node. It is asked nothing that can be
	// done without, and nothing twice, since a viewer is waiting.
	Peer bool
	// Notice, if set, is told in a sentence of each kind of thing that is skipped
	// or worked around, once. Any goroutine may call it. It never gets a secret.
	Notice func(text string)
	// Habits, if set, carries what is learnt about the source from one call to the
	// next, and which notices have been given. Each channel should have its own.
	Habits *Habits
}

// Check reports what is wrong with the source's URL, without quoting it.
func (s Source) Check() error {
	if multicast.IsURL(s.URL) {
		_, err := multicast.Parse(s.URL)
		return err
	}
	_, err := parseURL(s.URL)
	return err
}

func parseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	switch {
	case text == "":
		return nil, errors.New("it is missing; add a URL such as rtsp://origin.example/one")
	case err != nil:
		return nil, errors.New("it is not a URL; write special characters in a password as %XX")
	case defaultPorts[u.Scheme] == "" || u.Hostname() == "":
		return nil, errors.New("it is not a URL that can be played; write it like rtsp://origin.example/one, http://origin.example/one.m3u8 or rtp://239.1.1.1:5000")
	}
	return u, nil
}

// Describe asks what the channel's tracks are, and starts no session.
func (s Source) Describe(ctx context.Context) (wire.Description, error) {
	if multicast.IsURL(s.URL) {
		return transportStream().Description, nil
	}
	var l layout
	c, err := s.withHabits().follow(ctx, func(c *connection) (err error) {
		l, err = c.describe(ctx)
		return err
	})
	if err != nil {
		return wire.Description{}, err
	}
	c.close()
	return l.Description, nil
}

// Play starts a feed: live if from is zero, and otherwise with Range: clock=.
// Exact asks for the very packet at from, not the key frame before it, which a
// source is free to ignore. ctx bounds the opening only.
func (s Source) Play(ctx context.Context, from time.Time, exact bool) (*Feed, error) {
	s = s.withHabits()
	if multicast.IsURL(s.URL) {
		return s.join()
	}
	p := &plan{from: from, exact: exact, ways: s.ways()}
	feed, err := s.open(ctx, p)
	if err != nil {
		return nil, err
	}
	return s.prove(ctx, feed, p), nil
}

// follow runs attempt on a new connection, and again wherever it is redirected.
func (s Source) follow(ctx context.Context, attempt func(*connection) error) (*connection, error) {
	u, err := parseURL(s.URL)
	if err != nil {
		return nil, fmt.Errorf("the source's URL: %w", err)
	}
	address := s.Address
	if moved := s.Habits.destination(s.URL); moved != nil {
		u, address = moved, ""
	}
	for redirects := 0; ; redirects++ {
		c := newConnection(s, u, address)
		stop := context.AfterFunc(ctx, c.close)
		err := attempt(c)
		if intact := stop(); intact && err == nil {
			return c, nil
		}
		c.close()

		location := redirection(err)
		switch {
		case location == "":
			return nil, fmt.Errorf("source %s: %w", u.Host, c.blame(ctx, err))
		case redirects == maxRedirects:
			return nil, fmt.Errorf("source %s: %w", u.Host, unusable("more than %d redirects", maxRedirects))
		}
		if u, err = c.resolve(location); err != nil {
			return nil, fmt.Errorf("source %s: %w", c.location.Host, err)
		}
		address = ""
	}
}

// resolve returns where a redirect leads. Credentials go along, but TLS is not given up.
func (c *connection) resolve(location string) (*url.URL, error) {
	next, err := c.location.Parse(location)
	if err != nil || defaultPorts[next.Scheme] == "" || next.Hostname() == "" || c.location.Scheme == "rtsps" && next.Scheme != "rtsps" {
		return nil, unusable("a redirect to something other than %s://", c.location.Scheme)
	}
	next.User = cmp.Or(next.User, c.location.User)
	return next, nil
}
