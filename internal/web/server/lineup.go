package server

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/tsproxy/tsproxy/internal/web/lineup"
)

func (x *exchange) channelList() error {
	l, err := x.handler.Lineup(x.Request)
	if err != nil {
		return err
	}
	form, err := lineup.ParseForm(cmp.Or(x.r.URL.Query().Get("format"), "ts"))
	if err != nil {
		return refusal(http.StatusBadRequest, err.Error())
	}
	base := url.URL{Scheme: "http", Host: x.r.Host}
	if local, known := x.r.Context().Value(http.LocalAddrContextKey).(net.Addr); known && base.Host == "" {
		base.Host = local.String()
	}
	if x.Header.Get("X-Forwarded-Proto") == "https" {
		base.Scheme = "https"
	}
	// Players do not pass a playlist's credentials on to its entries. Those of Basic
	// have crossed the wire as they are already.
	if user, password, given := x.r.BasicAuth(); given {
		base.User = url.UserPassword(user, password)
	}
	x.send(lineup.ContentType, "no-store", bytes.NewReader(l.M3U(form, base, base.JoinPath("guide.xml").String())))
	return nil
}

func (x *exchange) guide() error {
	l, err := x.handler.Lineup(x.Request)
	if err != nil {
		return err
	}
	const contentType, caching = "application/xml; charset=utf-8", "max-age=60"
	packed := bytes.NewReader(l.PackedXMLTV())
	if x.w.Header().Add("Vary", "Accept-Encoding"); strings.Contains(x.Header.Get("Accept-Encoding"), "gzip") {
		x.w.Header().Set("Content-Encoding", "gzip")
		x.Header.Del("Range")
		x.send(contentType, caching, packed)
		return nil
	}
	text, err := gzip.NewReader(packed)
	if err == nil {
		x.begin(contentType, caching)
		_, _ = io.Copy(x.w, text) // the client has gone
	}
	return err
}
