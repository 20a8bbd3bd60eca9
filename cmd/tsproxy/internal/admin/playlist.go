package admin

import (
	"cmp"
	"fmt"
	"math"
	"net"
	"net/http"
	"net/url"
	"strings"
	"unicode"
)

// playlist lists the configured channels as an M3U with the catch-up attributes
// of Kodi's IPTV Simple client.
func playlist(node Node) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		status := node.Status()
		host, port, _ := net.SplitHostPort(status.RTSP)
		if net.ParseIP(host).IsUnspecified() {
			host = cmp.Or(hostOf(r), "localhost")
		}
		w.Header().Set("Content-Type", "audio/x-mpegurl; charset=utf-8")
		fmt.Fprintln(w, "#EXTM3U")
		for _, ch := range status.Channels {
			if !ch.Listed {
				continue
			}
			// Kodi counts whole days. A request for more than there is plays the oldest.
			days := max(1, int(math.Ceil(ch.Live.Sub(ch.Oldest).Hours()/24-0.01)))
			address := url.URL{Scheme: "rtsp", Host: net.JoinHostPort(host, port), Path: "/" + ch.Name}
			fmt.Fprintf(w, `#EXTINF:-1 tvg-id="%s" tvg-name="%s" catchup="append" catchup-source="?utc={utc}&lutc={lutc}" catchup-days="%d",%[2]s`+"\n%[4]s\n",
				m3uText(ch.GuideID), m3uText(ch.Name), days, address.String())
		}
	}
}

// m3uText keeps text inside its quotes and on its line. The format has no escapes.
func m3uText(text string) string {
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
