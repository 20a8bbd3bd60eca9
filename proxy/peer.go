package proxy

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"net/http"
	"net/textproto"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/client"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

const (
	// peerHeader marks a request from a peer: "NAME MODE UNIXTIME SIGNATURE". The
	// mode is "held", to be served only what the node has, or "elected", to have
	// it fetched and stored.
	peerHeader = "X-Tsproxy-Peer"
	// signatureLife bounds replays, and how far peers' clocks may differ.
	signatureLife = time.Minute
	// redirected, in a URL's query, says that a peer has sent the viewer here.
	redirected = "redirected=1"
)

var (
	errNotPeer = &wire.Error{Status: http.StatusForbidden, Reason: "that is not a member of this cluster, or its clock is off"}
	errNotHeld = &wire.Error{Status: http.StatusNotFound, Reason: "this node does not hold that"}
)

func (m *membership) sign(claim, to, channel string) string {
	mac := hmac.New(sha256.New, m.settings.Key)
	fmt.Fprintf(mac, "tsproxy peer request\n%s\n%s\n%s", claim, to, channel)
	return hex.EncodeToString(mac.Sum(nil))
}

// identify takes the cluster's marks off a request. A node outside any cluster
// treats everyone as a viewer.
func (n *Node) identify(r *server.Request) (c core.Caller, err error) {
	c.Via = r.Via
	if query, found := strings.CutSuffix("&"+r.Query, "&"+redirected); found {
		r.Query, c.Redirected = strings.TrimPrefix(query, "&"), true
	}
	header := r.Header.Get(peerHeader)
	if header == "" || n.cluster == nil {
		return c, nil
	}
	fields := strings.Fields(header)
	if len(fields) != 4 || len(n.cluster.settings.Key) == 0 && !r.Viewer.Addr().IsLoopback() {
		return c, errNotPeer
	}
	when, _ := strconv.ParseInt(fields[2], 10, 64)
	want := n.cluster.sign(strings.Join(fields[:3], " "), n.config.Node, r.Channel)
	if !hmac.Equal([]byte(fields[3]), []byte(want)) || time.Since(time.Unix(when, 0)).Abs() > signatureLife {
		return c, errNotPeer
	}
	c.Peer, c.Elected = fields[0], fields[1] == "elected"
	return c, nil
}

// peerSource returns the channel at the peer that a verdict names.
func (ch *channel) peerSource(o core.Request) client.Source {
	n, mode := ch.node, "held"
	if o.Elected {
		mode = "elected"
	}
	claim := fmt.Sprintf("%s %s %d", n.config.Node, mode, time.Now().Unix())
	source := ch.source(o.Via)
	source.URL, source.Address, source.Transport = "rtsp://"+n.cluster.address(o.Peer, ch.key)+ch.uri, "", "tcp"
	source.Peer, source.Habits, source.Notice, source.Guard = true, nil, nil, nil
	source.Header = textproto.MIMEHeader{peerHeader: {claim + " " + n.cluster.sign(claim, o.Peer, ch.config.Name)}}
	maps.Copy(source.Header, ch.way.Header)
	if ch.originNote != "" {
		source.Header.Set(originHeader, ch.originNote)
	}
	return source
}

// redirect returns a 302 if, in redirect mode, the policy has a peer serve r.
func (ch *channel) redirect(r *server.Request, c core.Caller) error {
	n := ch.node
	if n.cluster == nil || n.cluster.settings.Forward != "redirect" || c.Forwarded() || len(r.Via) > 0 {
		return nil
	}
	to, forwards := ch.core.Forwarding(ch.lock(), goalOf(r.From))
	defer ch.unlock()
	if !forwards {
		return nil
	}

	query := url.Values{}
	switch {
	case r.From.Anchor == server.Programme:
		query.Set("start", "programme")
	case !to.Live:
		query.Set("start", to.At.Time().Format(time.RFC3339Nano))
	}
	if !r.Until.IsZero() {
		query.Set("end", r.Until.Format(time.RFC3339Nano))
	}
	location := withQuery(withQuery("rtsp://"+n.cluster.address(to.Peer, ch.key)+ch.uri, query.Encode()), redirected)
	return &wire.Error{Status: http.StatusFound, Location: location}
}
