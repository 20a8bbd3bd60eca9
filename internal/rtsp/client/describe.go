package client

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// optionsPatience is how long DESCRIBE waits for the reply to OPTIONS. One that
// comes later is still used.
const optionsPatience = 500 * time.Millisecond

// A layout is a channel's tracks, and the URLs that they go by.
type layout struct {
	wire.SDP
	asked string // the channel's own URL
	base  string
	tuner bool
}

// transportStream describes what comes with no description: IPTV multicast and
// SAT>IP are MPEG-TS.
func transportStream() wire.SDP {
	sdp, _ := wire.ParseSDP([]byte("m=video 0 RTP/AVP 33"))
	return sdp
}

// greet sends OPTIONS, as players do and some servers insist on. Only a redirect
// or a source that is not there ends the attempt.
func (c *connection) greet(ctx context.Context) error {
	if c.source.Peer || c.source.Habits.has(ignoresOptions) {
		return nil
	}
	_, err := c.exchange(ctx, request{method: options, url: c.url, patience: optionsPatience})
	switch status := refusal(err); {
	case status == wire.StatusUnauthorized, errors.Is(err, os.ErrDeadlineExceeded) && c.overdue != "":
	case status != 0:
		c.source.notice(fmt.Sprintf("it refuses OPTIONS with %d, so that is done without", status))
	case isHangUp(err) && !c.reader.onlyJunk():
		c.source.notice("it hangs up at OPTIONS, so that is done without")
	default:
		return err
	}
	return nil
}

func (c *connection) describe(ctx context.Context) (layout, error) {
	if err := c.greet(ctx); err != nil {
		return layout{}, err
	}
	tuner := layout{SDP: transportStream(), asked: c.url, base: c.url, tuner: true}
	if c.location.Scheme == "satip" {
		return tuner, nil
	}
	reply, err := c.exchange(ctx, request{method: "DESCRIBE", url: c.url, headers: [][2]string{{"Accept", "application/sdp"}}})
	if status := refusal(err); c.tunes() && status != 0 && status != wire.StatusUnauthorized && status != wire.StatusForbidden {
		return tuner, nil
	}
	if err != nil {
		return layout{}, err
	}
	if c.overdue != "" {
		c.source.notice("it does not answer OPTIONS, so that is done without")
		c.source.Habits.learn(ignoresOptions)
		c.overdue = ""
	}
	c.dynamicRate = reply.Header.Get("x-Accept-Dynamic-Rate") == "1"

	sdp, err := wire.ParseSDP(reply.Body)
	// A tuner describes nothing, or the streams of its other clients.
	if c.tunes() && (len(sdp.Media) == 0 || strings.HasPrefix(sdp.Name, "SatIPServer") || strings.HasPrefix(sdp.Media[0].Control, "stream=")) {
		return tuner, nil
	}
	if err != nil {
		return layout{}, unusable("%v", err)
	}
	for _, note := range sdp.Notes {
		c.source.notice("in its SDP, " + note)
	}
	return layout{SDP: sdp, asked: c.url, base: wire.ContentBase(c.url, reply)}, nil
}

// tunes reports whether the URL's query is a SAT>IP tuning request.
func (c *connection) tunes() bool {
	query, _ := url.ParseQuery(c.location.RawQuery) // the rest still tells
	return query.Has("freq") || query.Has("msys") || query.Has("pids")
}

// sessionURLs returns what the whole session may go by, the likeliest first.
func (l layout) sessionURLs() []string {
	return distinct(wire.ControlURL(l.base, l.Control), l.base, l.asked)
}

// trackURLs returns what a track may go by. Players join a control to its base in
// different ways, and a server may know only the way of the one it was tried with.
func (l layout) trackURLs(track int) []string {
	control := l.Media[track].Control
	base := l.base
	if strings.Contains(l.Control, "://") {
		base = l.Control
	}
	urls := []string{wire.ControlURL(base, control), wire.ControlURL(l.base, control)}
	if control != "" && control != "*" && !strings.Contains(control, "://") {
		control = strings.TrimPrefix(control, "/")
		urls = append(urls, wire.ControlURL(l.base, control), wire.ControlURL(l.asked, control))
		if path, query, found := strings.Cut(l.base, "?"); found {
			urls = append(urls, wire.ControlURL(path, control)+"?"+strings.TrimSuffix(query, "/"))
		}
		if u, err := url.Parse(l.base); err == nil {
			if u, err = u.Parse(l.Media[track].Control); err == nil { // as RFC 3986 says
				urls = append(urls, u.String())
			}
		}
	}
	if len(l.Media) == 1 {
		urls = append(urls, l.asked)
	}
	return distinct(urls...)
}

func distinct(all ...string) (each []string) {
	for _, text := range all {
		if !slices.Contains(each, text) {
			each = append(each, text)
		}
	}
	return each
}
