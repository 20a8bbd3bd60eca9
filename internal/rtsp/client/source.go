package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/textproto"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"

	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
)

// maxRedirects is how many redirects in a row are followed.
const maxRedirects = 5

// A Source is a channel at an origin or another proxy. No error names more of
// its URL than the host, so that passwords and tokens stay out of logs.
type Source struct {
	// URL is rtsp:// or rtsps://, with credentials for Basic or Digest if needed,
	// or a multicast group of MPEG-TS: rtp:// or udp://[SENDER@]GROUP:PORT.
	URL string
	// Address, if set, is dialled in place of the URL's host.
	Address string
	// Interface names the network interface on which a group is joined.
	Interface string
	// Transport is "tcp" or "udp". Empty means TCP, which loses nothing, and UDP
	// if the source refuses that.
	Transport string
	// Via names the tsproxy nodes on the way here, this one last.
	Via []string
	// Header is added to every request.
	Header textproto.MIMEHeader
}

// Check reports what is wrong with the source's URL, without quoting it.
func (s Source) Check() error {
	if multicast.IsURL(s.URL) {
		_, _, err := multicast.ParseGroup(s.URL)
		return err
	}
	u, err := url.Parse(s.URL)
	switch {
	case s.URL == "":
		return errors.New("it is missing; add a URL such as rtsp://origin.example/one")
	case err != nil:
		return errors.New("it is not a URL; write special characters in a password as %XX")
	case u.Scheme != "rtsp" && u.Scheme != "rtsps" || u.Hostname() == "":
		return errors.New("it is not a URL that can be played; write it like rtsp://origin.example/one or rtp://239.1.1.1:5000")
	}
	return nil
}

// Describe asks what the channel's tracks are, and starts no session.
func (s Source) Describe(ctx context.Context) (d wire.Description, err error) {
	if multicast.IsURL(s.URL) {
		return wire.ParseDescription([]byte(multicastSDP))
	}
	c, err := s.follow(ctx, func(c *client) error {
		d, _, err = c.describe()
		return err
	})
	if err == nil {
		c.close()
	}
	return d, err
}

// Play starts a feed: live if from is zero, and otherwise with Range: clock=.
// Exact asks for the very packet at from, not the key frame before it, which a
// source is free to ignore. ctx bounds the requests only.
func (s Source) Play(ctx context.Context, from time.Time, exact bool) (feed *Feed, err error) {
	if multicast.IsURL(s.URL) {
		return s.join()
	}
	_, err = s.follow(ctx, func(c *client) error {
		feed = &Feed{client: c}
		if err := feed.start(from, exact); err != nil {
			feed.Close()
			return err
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return feed, nil
}

// follow runs attempt on a new connection, and again wherever it is redirected.
func (s Source) follow(ctx context.Context, attempt func(*client) error) (*client, error) {
	u, err := url.Parse(s.URL)
	if err != nil {
		return nil, errors.New("the source's URL does not parse")
	}
	for redirects := 0; ; redirects++ {
		c, err := dial(ctx, s, u)
		if err != nil {
			return nil, fmt.Errorf("source %s: %w", u.Host, cmp.Or(context.Cause(ctx), err))
		}
		stop := context.AfterFunc(ctx, func() { c.conn.Close() })
		err = attempt(c)
		if stop(); err == nil {
			return c, nil
		}
		c.close()

		var moved *wire.Error
		if !errors.As(err, &moved) || moved.Status/100 != 3 || moved.Location == "" {
			return nil, fmt.Errorf("source %s: %w", u.Host, cmp.Or(context.Cause(ctx), err))
		}
		next, err := u.Parse(moved.Location)
		switch {
		case redirects == maxRedirects:
			return nil, fmt.Errorf("source %s: more than %d redirects", u.Host, maxRedirects)
		case err != nil, next.Scheme != "rtsps" && next.Scheme != u.Scheme:
			return nil, fmt.Errorf("source %s: redirected to something other than %s://", u.Host, u.Scheme)
		}
		next.User = cmp.Or(next.User, u.User)
		u, s.Address = next, ""
	}
}

// describe returns the description, and the URL that control URLs are relative to.
func (c *client) describe() (wire.Description, string, error) {
	reply, err := c.do("DESCRIBE", c.url, "Accept", "application/sdp")
	if err != nil {
		return wire.Description{}, "", err
	}
	d, err := wire.ParseDescription(reply.Body)
	return d, wire.ContentBase(c.url, reply), err
}

// parseRTPInfo returns the rtptime of each track that has one. It goes by the
// end of each URL, which servers rewrite freely, or else by the order.
func parseRTPInfo(header string, tracks []wire.Track) map[int]uint32 {
	times := map[int]uint32{}
	entries := strings.Split(header, "url=")
	if len(entries) > 1 {
		entries = entries[1:]
	}
	for order, entry := range entries {
		entry = strings.TrimRight(entry, ", ")
		address, _, _ := strings.Cut(entry, ";")
		track := -1
		if len(entries) == len(tracks) {
			track = order
		}
		for i, t := range tracks {
			if tail := wire.TrackControl(t)[strings.LastIndex(wire.TrackControl(t), "/")+1:]; tail != "" && strings.HasSuffix("/"+address, "/"+tail) {
				track = i
			}
		}
		for key, value := range wire.Parameters(entry) {
			// Some servers print it as a signed number.
			if n, err := strconv.ParseInt(value, 10, 64); key == "rtptime" && err == nil && track >= 0 {
				times[track] = uint32(n)
			}
		}
	}
	return times
}
