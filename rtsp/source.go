package rtsp

import (
	"context"
	"net/textproto"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/client"
	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
)

// IsMulticast reports whether a source's URL names a multicast group, or a local
// port that an encoder sends to.
func IsMulticast(url string) bool { return multicast.IsURL(url) }

// A Source is a channel at an origin or another proxy. No error names more of
// its URL than the host, so that passwords and tokens stay out of logs.
type Source struct {
	// URL is rtsp://, rtsps:// or satip://, with credentials for Basic or Digest if
	// needed, or a multicast group of MPEG-TS: rtp:// or udp://[SENDER@]GROUP:PORT.
	URL string
	// Address, if set, is dialled in place of the URL's host.
	Address string
	// Interface names the network interface on which a group is joined.
	Interface string
	// Transport is "tcp", "udp" or "multicast". Empty means TCP, which loses nothing,
	// and the others if the source refuses that.
	Transport string
	// Via names the tsproxy nodes on the way here, this one last.
	Via []string
	// Header is added to every request.
	Header textproto.MIMEHeader
}

func (s Source) client() client.Source {
	return client.Source{URL: s.URL, Address: s.Address, Interface: s.Interface, Transport: s.Transport, Via: s.Via, Header: s.Header}
}

// Check reports what is wrong with the source's URL, without quoting it.
func (s Source) Check() error { return s.client().Check() }

// Describe asks what the channel's tracks are, and starts no session.
func (s Source) Describe(ctx context.Context) (Description, error) {
	d, err := s.client().Describe(ctx)
	return descriptionOf(d), outward(err)
}

// Play starts a feed: live if from is zero, and otherwise with Range: clock=.
// Exact asks for the very packet at from, not the key frame before it, which a
// source is free to ignore. ctx bounds the requests only.
func (s Source) Play(ctx context.Context, from time.Time, exact bool) (*Feed, error) {
	f, err := s.client().Play(ctx, from, exact)
	if err != nil {
		return nil, outward(err)
	}
	return &Feed{Description: descriptionOf(f.Description), Start: f.Start, Timestamps: f.Timestamps, feed: f}, nil
}

// Remote opens a session to steer. ctx bounds the opening only.
func (s Source) Remote(ctx context.Context) (*Remote, error) {
	r, err := s.client().Remote(ctx)
	if err != nil {
		return nil, outward(err)
	}
	return &Remote{r}, nil
}

// A Remote is a session at another node. It ends with its connection.
type Remote struct{ remote *client.Remote }

// Call passes a message to the session's Controller, and returns its answer.
func (r *Remote) Call(call []byte, timeout time.Duration) ([]byte, error) {
	answer, err := r.remote.Call(call, timeout)
	return answer, outward(err)
}

// Close ends the session.
func (r *Remote) Close() { r.remote.Close() }

// A Feed is a playing session at a source.
type Feed struct {
	Description Description
	// Start is the broadcast time at which it began, or zero if the source did not say.
	Start time.Time
	// Timestamps holds, for the tracks that RTP-Info named, the timestamp at Start.
	Timestamps map[int]uint32

	feed *client.Feed
}

// Gather lets packets wait for up to every, but 20 ms at least, so that they are
// read together. Until then each is read as it arrives. It may be called again at
// any time, and a shorter interval delivers what waits at once.
func (f *Feed) Gather(every time.Duration) { f.feed.Gather(every) }

// Close ends the session. It may be called at any time, and again.
func (f *Feed) Close() { f.feed.Close() }
