package proxy

import (
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/netip"
	"net/textproto"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/rtsp"
)

const (
	// maxUnlisted bounds the channels that are known at once without being configured.
	maxUnlisted = 4096
	// originHeader tells a peer where an intercepted channel is: "ADDRESS HOST".
	originHeader = "X-Tsproxy-Origin"
)

// A route is the way to a channel that is not configured: under the origin, or
// at the address that an intercepted viewer dialled.
type route struct {
	key    string // the channel's name for policies and peers
	uri    string // its path and query on any node
	source rtsp.Source
}

// route works out where r leads, with that viewer's token and credentials.
func (n *Node) route(r *rtsp.Request) (route, error) {
	if !r.Origin.IsValid() && n.config.Origin == "" || r.Channel == "" || path.Clean("/"+r.Channel) != "/"+r.Channel {
		return route{}, errNoChannel
	}
	to := route{key: r.Channel, uri: withQuery(escapedPath(r.Channel), r.Query), source: rtsp.Source{Header: textproto.MIMEHeader{}}}
	if credentials := r.Header.Get("Authorization"); credentials != "" && (len(n.config.Access.Users) == 0 || r.Origin.IsValid()) {
		to.source.Header.Set("Authorization", credentials)
	}
	// Another query may be another stream. It may also hold a secret, so the
	// key, which peers and operators see, has its hash.
	shared := n.sharedQuery(r.Query)
	if r.Origin.IsValid() {
		to.key, to.source.URL, to.source.Address = r.Origin.String()+"/"+to.key, "rtsp://"+r.Host+to.uri, r.Origin.String()
		if r.Host != r.Origin.String() && r.Host+":554" != r.Origin.String() {
			shared += "@" + r.Host
		}
	} else {
		base, query, _ := strings.Cut(n.config.Origin, "?")
		to.source.URL = withQuery(strings.TrimSuffix(base, "/")+to.uri, query)
	}
	if shared != "" {
		to.key += fmt.Sprintf("?%.16x", sha256.Sum256([]byte(shared)))
	}
	return to, nil
}

// sharedQuery leaves out of a query the parameters that differ by viewer.
func (n *Node) sharedQuery(query string) string {
	return strings.Join(slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		return slices.Contains(n.config.PerViewer, name)
	}), "&")
}

func escapedPath(channel string) string { return (&url.URL{Path: "/" + channel}).EscapedPath() }

func withQuery(url, query string) string {
	switch {
	case query == "":
		return url
	case strings.Contains(url, "?"):
		return url + "&" + query
	}
	return url + "?" + query
}

// unlisted returns the channel at the end of a route, once the origin has said
// that this very viewer may have it. The cache must not be a way round that.
func (n *Node) unlisted(ctx context.Context, r *rtsp.Request, c caller, to route) (*channel, rtsp.Description, error) {
	description := r.Described // by the origin, to an intercepted viewer
	if description.Tracks == nil {
		asViewer := to.source
		asViewer.Via = append(slices.Clone(r.Via), n.token)
		if c.peer == "" {
			asViewer.URL = withoutUser(asViewer.URL) // the node's own credentials are for feeds only
		}
		ctx, cancel := context.WithTimeout(ctx, sourceTimeout)
		defer cancel()
		var err error
		if description, err = asViewer.Describe(ctx); err != nil {
			return nil, description, gatewayError(err, true)
		}
		if description.Length > 0 && c.peer == "" { // video on demand is the origin's business
			address, _, _ := strings.Cut(asViewer.URL, "?")
			_, query, _ := strings.Cut(r.URL, "?")
			return nil, description, &rtsp.Error{Status: http.StatusFound, Location: withQuery(address, query)}
		}
	}

	n.mu.Lock()
	defer n.mu.Unlock()
	ch := n.channels[to.key]
	if ch == nil {
		if len(n.channels) >= len(n.config.Channels)+maxUnlisted {
			return nil, description, n.gate.count("channels", &rtsp.Error{Status: http.StatusServiceUnavailable, Reason: "too many channels are open"})
		}
		ch = newChannel(n, to.key, Channel{Name: r.Channel})
		ch.listed, n.channels[to.key] = false, ch
	}
	if ch.listed { // and not this viewer's to redefine
		return nil, description, errNoChannel
	}
	// Feeds use the token of the latest viewer, which is the least likely to have expired.
	ch.used, ch.uri, ch.config.Source, ch.way = time.Now(), to.uri, to.source.URL, to.source
	if r.Origin.IsValid() {
		ch.originNote = r.Origin.String() + " " + r.Host
	}
	err := ch.adopt(description, description.Length == 0)
	if err != nil {
		err = gatewayError(err, false)
	}
	return ch, ch.description, err
}

func withoutUser(address string) string {
	if u, err := url.Parse(address); err == nil && u.User != nil {
		u.User = nil
		return u.String()
	}
	return address
}

// readOriginNote takes from a peer's request where its viewer was intercepted.
func (n *Node) readOriginNote(r *rtsp.Request) error {
	address, host, found := strings.Cut(r.Header.Get(originHeader), " ")
	if !found {
		return nil
	}
	origin, err := netip.ParseAddrPort(address)
	if err != nil || n.config.Transparent == nil || !within(n.config.Transparent.Origins, origin.Addr()) {
		return errNoChannel
	}
	r.Origin, r.Host = origin, host
	return nil
}
