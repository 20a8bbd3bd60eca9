// Package lineup writes a node's channels for players: as an M3U playlist with the
// catch-up attributes of Kodi's IPTV Simple client, and as an XMLTV guide.
package lineup

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/tsproxy/tsproxy/epg"
)

// ContentType is that of a playlist.
const ContentType = "audio/x-mpegurl; charset=utf-8"

// A Lineup is the channels at one moment.
type Lineup struct {
	Now      time.Time
	Channels []Channel
	// FCC is where the node listens for fast channel change, if it does.
	FCC netip.AddrPort

	packing sync.Once
	packed  []byte
}

// A Channel is one of a Lineup.
type Channel struct {
	Name string
	// ID is what the playlist and the guide both call it.
	ID string
	// Group is its URL on multicast, if it has one.
	Group string
	// Depth is how far back it can be played, and zero if it has no past to speak of.
	Depth time.Duration
	// Attributes are those that came with it from another playlist.
	Attributes map[string]string
	// Programme returns what is on at some time, or false if the guide does not say.
	Programme func(time.Time) (epg.Programme, bool)
}

// A Form is a way to play the channels of a playlist.
type Form struct {
	file, catchUp string
	multicast     bool // for the channels that have a group; their past, and the rest, come by RTSP
}

// RTSP has no {lutc} in its template. With one, Kodi takes a stream to end, and seeks
// no nearer to live than a minute.
var RTSP = Form{catchUp: `catchup="append" catchup-source="?utc={utc}"`}

// ParseForm returns the form of some name.
func ParseForm(name string) (Form, error) {
	switch strings.ToLower(name) {
	case "rtsp":
		return RTSP, nil
	case "ts", "mpegts":
		return Form{file: "/mpegts", catchUp: `catchup="flussonic-ts"`}, nil
	case "hls", "m3u8":
		return Form{file: "/index.m3u8", catchUp: `catchup="flussonic"`}, nil
	case "multicast", "fcc":
		return Form{catchUp: RTSP.catchUp, multicast: true}, nil
	}
	return Form{}, fmt.Errorf("format=%.20q is not known; use ts, hls, rtsp or multicast", name)
}

// M3U returns the playlist of a node at some HTTP address. The guide's URL may be empty.
func (l *Lineup) M3U(form Form, node url.URL, guide string) []byte {
	if form.file == "" && node.Scheme == "http" && node.Port() == "" {
		node.Host = net.JoinHostPort(node.Hostname(), "80")
	}
	if form.file == "" {
		node.Scheme = "rtsp"
	}
	text := []byte("#EXTM3U")
	if guide != "" {
		text = fmt.Appendf(text, ` x-tvg-url="%s"`, quotable(guide))
	}
	for _, ch := range l.Channels {
		// Kodi counts whole days. A request for more than there is plays the oldest.
		days := max(1, int(math.Ceil(ch.Depth.Hours()/24-0.01)))
		node.Path = "/" + ch.Name + form.file
		live, catchUp := node.String(), form.catchUp
		if form.multicast && ch.Group != "" {
			live, catchUp = ch.Group+l.fccQuery(node.Hostname()), fmt.Sprintf(`catchup="default" catchup-source="%s?utc={utc}"`, quotable(live))
		}
		text = fmt.Appendf(text, "\n"+`#EXTINF:-1 tvg-id="%s" tvg-name="%s"`, quotable(ch.ID), quotable(cmp.Or(ch.Attributes["tvg-name"], ch.Name)))
		for _, name := range slices.Sorted(maps.Keys(ch.Attributes)) {
			if name != "tvg-name" && attributeName.MatchString(name) {
				text = fmt.Appendf(text, ` %s="%s"`, name, quotable(ch.Attributes[name]))
			}
		}
		if ch.Depth > 0 {
			text = fmt.Appendf(text, ` %s catchup-days="%d"`, catchUp, days)
		}
		text = fmt.Appendf(text, ",%s\n%s", quotable(ch.Name), live)
	}
	return append(text, '\n')
}

var attributeName = regexp.MustCompile(`^[\w-]+$`)

// fccQuery names the server as rtp2httpd reads it. The host is the one by which the viewer knows the node.
func (l *Lineup) fccQuery(host string) string {
	if !l.FCC.IsValid() {
		return ""
	}
	if !l.FCC.Addr().IsUnspecified() {
		host = l.FCC.Addr().String()
	}
	return "?fcc=" + net.JoinHostPort(host, fmt.Sprint(l.FCC.Port()))
}

// quotable keeps text inside its quotes and on its line. The format has no escapes.
func quotable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '"':
			return '\''
		case unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp):
			return ' '
		}
		return r
	}, text)
}
