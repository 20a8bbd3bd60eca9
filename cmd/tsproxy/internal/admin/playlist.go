package admin

import (
	"cmp"
	"net"
	"net/http"
	"net/netip"
	"net/url"

	"github.com/tsproxy/tsproxy/internal/web/lineup"
)

// playlist lists the configured channels as the node's own port does, but for RTSP by default.
func playlist(node Node) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		form, err := lineup.ParseForm(cmp.Or(r.URL.Query().Get("format"), "rtsp"))
		if err != nil {
			fail(w, http.StatusBadRequest, err.Error())
			return
		}
		status := node.Status()
		host, port, _ := net.SplitHostPort(status.RTSP)
		if net.ParseIP(host).IsUnspecified() {
			host = cmp.Or(hostOf(r), "localhost")
		}
		var l lineup.Lineup
		if status.FCC != nil {
			l.FCC, _ = netip.ParseAddrPort(status.FCC.Listen)
		}
		for _, ch := range status.Channels {
			if ch.Listed {
				l.Channels = append(l.Channels, lineup.Channel{Name: ch.Name, ID: ch.GuideID, Group: ch.Group, Depth: ch.Live.Sub(ch.Oldest)})
			}
		}
		w.Header().Set("Content-Type", lineup.ContentType)
		_, _ = w.Write(l.M3U(form, url.URL{Scheme: "http", Host: net.JoinHostPort(host, port)}, "")) // the client has gone
	}
}
