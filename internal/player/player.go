// Package player is the RTSP viewer of the bench, the demo and the tests. A Player
// plays a channel, and tells when each request left and when each packet arrived, at
// little cost for each packet. The Link beneath it sends whatever it is given.
//
// It shares no RTSP or receiving code with the daemon, so the two cannot agree
// on a mistake.
package player

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"strings"
	"time"

	"github.com/bluenviron/gortsplib/v4/pkg/base"
	"github.com/bluenviron/gortsplib/v4/pkg/description"
	"github.com/bluenviron/gortsplib/v4/pkg/headers"
	"github.com/bluenviron/gortsplib/v4/pkg/sdp"

	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	maxRedirects   = 3
	sessionTimeout = time.Minute // RFC 2326, section 12.37
	// HeaderSize is that of RTP's fixed header.
	HeaderSize = 12
	// socketBuffer holds some seconds of a channel.
	socketBuffer = 1 << 20
)

// A Packet is an RTP packet as it arrived.
type Packet struct {
	Data    []byte // valid during the call only; may be cut short after the header
	Size    int
	Arrival Instant
}

// A Track is one stream of a channel.
type Track struct {
	Video      bool
	Encoding   string // as in rtpmap
	Parameters string // as in fmtp
	ClockRate  int

	url *base.URL
}

// A Player is one RTSP session. Its methods are for one goroutine at a time.
type Player struct {
	Tracks []Track
	// Timeout is how long the server keeps a session that makes no request.
	Timeout time.Duration

	conn     *conn
	base     *base.URL
	receiver *Receiver
	ports    []*port
}

// Options are a Player's settings. The zero value plays over TCP.
type Options struct {
	// Receiver, if set, takes the media over UDP.
	Receiver *Receiver
	Agent    string // the default is the bench's
	From     net.IP // the local address
}

// Open connects and describes the channel.
func Open(ctx context.Context, address Address, options Options) (*Player, error) {
	for range maxRedirects + 1 {
		c, err := dial(ctx, address, options)
		if err != nil {
			return nil, err
		}
		p := &Player{conn: c, receiver: options.Receiver, Timeout: sessionTimeout}
		if err = p.Describe(ctx); err == nil {
			return p, nil
		}
		c.close()
		moved, ok := errors.AsType[*Refusal](err)
		if !ok || moved.Reply.Status/100 != 3 {
			return nil, err
		}
		next, err := ParseAddress(moved.Reply.Get("Location"))
		if err != nil {
			return nil, fmt.Errorf("%w, and no usable Location", moved)
		}
		if next.url.User == nil && next.url.Hostname() == address.url.Hostname() {
			next.url.User = address.url.User
		}
		address = next
	}
	return nil, fmt.Errorf("DESCRIBE was redirected more than %d times", maxRedirects)
}

// Describe asks for the tracks.
func (p *Player) Describe(ctx context.Context) error {
	p.base = &p.conn.address.url
	reply, err := p.conn.do(ctx, "DESCRIBE", p.base, "Accept: application/sdp")
	if err != nil {
		return err
	}
	if contentBase, err := base.ParseURL(reply.Get("Content-Base")); err == nil {
		p.base = contentBase
	}
	var text sdp.SessionDescription
	var session description.Session
	if text.Unmarshal([]byte(reply.Body)) != nil || session.Unmarshal(&text) != nil {
		return errors.New("DESCRIBE was answered with no readable SDP")
	}
	p.Tracks = p.Tracks[:0]
	for _, m := range session.Medias {
		url, err := m.URL(p.base)
		if err != nil || url == nil {
			return errors.New("the SDP gives a track a URL that cannot be read")
		}
		if m.IsBackChannel {
			continue
		}
		format := m.Formats[0]
		track := Track{Video: m.Type == description.MediaTypeVideo, ClockRate: format.ClockRate(), url: url}
		track.Encoding, _, _ = strings.Cut(format.RTPMap(), "/")
		for key, value := range format.FMTP() {
			track.Parameters += key + "=" + value + ";"
		}
		p.Tracks = append(p.Tracks, track)
	}
	if len(p.Tracks) == 0 {
		return errors.New("the SDP has no track to play")
	}
	return nil
}

// Setup asks for a track. Calls of deliver for one track do not overlap.
func (p *Player) Setup(ctx context.Context, track int, deliver func(Packet)) error {
	onlyRTP := func(packet Packet) {
		if len(packet.Data) >= HeaderSize && packet.Data[0]>>6 == 2 {
			deliver(packet)
		}
	}
	transport := OverTCP(track)
	if p.receiver != nil {
		port, err := p.receiver.open(sock.AddrPort(p.conn.Conn.LocalAddr()).Addr(), onlyRTP)
		if err != nil {
			return fmt.Errorf("opening a UDP port: %w", err)
		}
		p.ports = append(p.ports, port)
		transport = OverUDP(port.number, port.number+1)
	}
	reply, err := p.conn.do(ctx, "SETUP", p.Tracks[track].url, transport)
	if err != nil {
		return err
	}
	p.conn.Adopt(reply)
	var session headers.Session
	if session.Unmarshal(reply.Header.Values("Session")) == nil && session.Timeout != nil && *session.Timeout > 0 {
		p.Timeout = time.Duration(min(*session.Timeout, 3600)) * time.Second
	}
	if p.receiver == nil {
		channel := byte(2 * track)
		if _, granted, ok := strings.Cut(reply.Get("Transport"), "interleaved="); ok {
			_, _ = fmt.Sscanf(granted, "%d", &channel) // if unreadable, it is the one asked for
		}
		channels := maps.Clone(*p.conn.channels.Load())
		channels[channel] = onlyRTP
		p.conn.channels.Store(&channels)
	}
	return nil
}

// Play starts or resumes, and returns when the request left.
func (p *Player) Play(ctx context.Context) (Instant, error) {
	_, err := p.conn.do(ctx, "PLAY", p.base)
	return p.conn.sent, err
}

// PlayFrom plays from a broadcast time, and returns the reply.
func (p *Player) PlayFrom(ctx context.Context, at time.Time) (Message, error) {
	return p.conn.do(ctx, "PLAY", p.base, Clock(at))
}

// Stay keeps the session alive for a time.
func (p *Player) Stay(ctx context.Context, d time.Duration) (err error) {
	for leave := time.After(d); err == nil; {
		select {
		case <-leave:
			return nil
		case <-time.After(p.Timeout / 3):
			err = p.Options(ctx)
		case <-p.Gone():
			err = errors.New("the server closed the connection")
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return err
}

// Pause stops the media.
func (p *Player) Pause(ctx context.Context) error {
	_, err := p.conn.do(ctx, "PAUSE", p.base)
	return err
}

// Options makes the cheapest request there is, which also keeps the session alive.
func (p *Player) Options(ctx context.Context) error {
	_, err := p.conn.do(ctx, "OPTIONS", p.base)
	return err
}

// Gone is closed when the connection has ended.
func (p *Player) Gone() <-chan struct{} { return p.conn.done }

// Close ends the session, and delivers what has arrived. It returns how many
// datagrams this machine dropped because they were not read in time.
func (p *Player) Close() (dropped int64) {
	if p.conn.Session != "" {
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		defer cancel()
		_, _ = p.conn.do(ctx, "TEARDOWN", p.base) // failing that, the session times out
	}
	p.conn.close()
	for _, port := range p.ports {
		dropped += port.close()
	}
	return dropped
}
