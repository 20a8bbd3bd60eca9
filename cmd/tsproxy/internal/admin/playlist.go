package admin

import (
	"cmp"
	"net/http"

	"github.com/tsproxy/tsproxy/internal/web/lineup"
)

// playlist lists the configured channels as the node's own port does, but for RTSP by default.
func playlist(node Node) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		text, err := node.Playlist(cmp.Or(r.URL.Query().Get("format"), "rtsp"), cmp.Or(hostOf(r), "localhost"))
		if err != nil {
			fail(w, http.StatusBadRequest, err.Error())
			return
		}
		w.Header().Set("Content-Type", lineup.ContentType)
		_, _ = w.Write(text) // the client has gone
	}
}
