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

	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/client"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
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
	source client.Source
}

// route works out where r leads, with that viewer's token and credentials.
func (l *lineup) route(r *server.Request) (route, error) {
	if !r.Origin.IsValid() && l.Origin == "" || r.Channel == "" || path.Clean("/"+r.Channel) != "/"+r.Channel {
		return route{}, errNoChannel
	}
	to := route{key: r.Channel, uri: withQuery(escapedPath(r.Channel), r.Query), source: client.Source{Header: textproto.MIMEHeader{}}}
	if credentials := r.Header.Get("Authorization"); credentials != "" && (len(l.Access.Users) == 0 || r.Origin.IsValid()) {
		to.source.Header.Set("Authorization", credentials)
	}
	// Another query may be another stream. It may also hold a secret, so the
	// key, which peers and operators see, has its hash.
	shared := l.sharedQuery(r.Query)
	if r.Origin.IsValid() {
		to.key, to.source.URL, to.source.Address = r.Origin.String()+"/"+to.key, "rtsp://"+r.Host+to.uri, r.Origin.String()
		if r.Host != r.Origin.String() && r.Host+":554" != r.Origin.String() {
			shared += "@" + r.Host
		}
	} else {
		base, query, _ := strings.Cut(l.Origin, "?")
		to.source.URL = withQuery(strings.TrimSuffix(base, "/")+to.uri, query)
	}
	if shared != "" {
		to.key += fmt.Sprintf("?%.16x", sha256.Sum256([]byte(shared)))
	}
	return to, nil
}

// sharedQuery leaves out of a query the parameters that differ by viewer.
func (l *lineup) sharedQuery(query string) string {
	return strings.Join(slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		return slices.Contains(l.PerViewer, name)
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
func (n *Node) unlisted(ctx context.Context, r *server.Request, c core.Caller, to route) (*channel, wire.Description, error) {
	description := r.Described // by the origin, to an intercepted viewer
	if description.Tracks == nil {
		asViewer := to.source
		asViewer.Via = append(slices.Clone(r.Via), n.token)
		if c.Peer == "" {
			asViewer.URL = withoutUser(asViewer.URL) // the node's own credentials are for feeds only
		}
		ctx, cancel := context.WithTimeout(ctx, core.Patience)
		defer cancel()
		var err error
		if description, err = asViewer.Describe(ctx); err != nil {
			return nil, description, gatewayError(err, true)
		}
		if description.Length > 0 && c.Peer == "" { // video on demand is the origin's business
			address, _, _ := strings.Cut(asViewer.URL, "?")
			_, query, _ := strings.Cut(r.URL, "?")
			return nil, description, &wire.Error{Status: http.StatusFound, Location: withQuery(address, query)}
		}
	}

	ch, err := n.unlistedChannel(to.key, r.Channel)
	if err != nil {
		return nil, description, err
	}
	ch.lock()
	defer ch.unlock()
	// Feeds use the token of the latest viewer, which is the least likely to have expired.
	ch.uri, ch.config.Source, ch.way = to.uri, to.source.URL, to.source
	if r.Origin.IsValid() {
		ch.originNote = r.Origin.String() + " " + r.Host
	}
	if err = ch.adopt(description, description.Length == 0); err != nil {
		err = gatewayError(err, false)
	}
	return ch, ch.description, err
}

// unlistedChannel finds or adds the channel of a key.
func (n *Node) unlistedChannel(key, name string) (*channel, error) {
	d := &n.channels
	d.mu.Lock()
	defer d.mu.Unlock()
	ch := d.unlisted[key]
	switch {
	case ch != nil:
	case n.lineup().listed[key] != nil: // and not this viewer's to redefine
		return nil, errNoChannel
	case len(d.unlisted) >= maxUnlisted:
		return nil, n.gate.count("channels", &wire.Error{Status: http.StatusServiceUnavailable, Reason: "too many channels are open"})
	default:
		ch = newChannel(n, key, false, Channel{Name: name}, n.lineup().Guide)
		d.unlisted[key] = ch
		d.sort()
	}
	ch.core.Touch(ch.lock())
	ch.unlock()
	return ch, nil
}

func withoutUser(address string) string {
	if u, err := url.Parse(address); err == nil && u.User != nil {
		u.User = nil
		return u.String()
	}
	return address
}

// readOriginNote takes from a peer's request where its viewer was intercepted.
func (n *Node) readOriginNote(r *server.Request) error {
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
