package proxy

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strings"

	"github.com/tsproxy/tsproxy/internal/sock"
	"github.com/tsproxy/tsproxy/rtsp"
)

const defaultTransparentListen = ":5554"

// Transparent is the settings for serving viewers who have dialled an origin,
// and whom the firewall has diverted here.
type Transparent struct {
	// Listen is where TPROXY or REDIRECT sends them; the default is :5554.
	Listen string
	// Origins are the only destinations that are served.
	Origins []netip.Prefix
}

func (t *Transparent) validate() *ConfigError {
	switch {
	case t == nil:
	case t.Listen != "" && !isAddress(t.Listen):
		return invalid("transparent.listen", "%q is not an address; write it like :5554", t.Listen)
	case len(t.Origins) == 0:
		return invalid("transparent.origins", "there are none; list the origins' networks, such as [10.1.0.0/24]")
	}
	return nil
}

func (n *Node) listenTransparent() (net.Listener, error) {
	listener, err := sock.ListenTransparent(cmp.Or(n.config.Transparent.Listen, defaultTransparentListen))
	if err == nil {
		if err = n.streamer.Impersonate(); err != nil {
			listener.Close()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("opening the transparent port: %w; it must be free, and the process needs CAP_NET_ADMIN", err)
	}
	return listener, nil
}

// Serves implements rtsp.Interceptor.
func (h handler) Serves(origin netip.Addr) bool { return within(h.config.Transparent.Origins, origin) }

// Caches implements rtsp.Interceptor. A viewer's Digest response is of no use
// for a feed, so such a channel is cached only if it is configured.
func (h handler) Caches(r *rtsp.Request) (cached, public bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.draining {
		return false, false
	}
	if ch := h.intercepted(r); ch != nil {
		return true, ch.config.Public
	}
	credentials, _ := r.Credentials()
	_, err := h.route(r)
	return err == nil && credentials.Nonce == "", false
}

// intercepted returns the configured channel whose source a viewer has dialled.
func (n *Node) intercepted(r *rtsp.Request) *channel {
	bare := func(host string) string { return strings.TrimSuffix(host, ":554") }
	for _, ch := range n.channels {
		if !ch.listed {
			continue
		}
		// A source given by name is taken to be whichever origin that name was dialled at.
		u, err := url.Parse(ch.config.Source)
		if err != nil || strings.Trim(u.Path, "/") != r.Channel || n.sharedQuery(u.RawQuery) != n.sharedQuery(r.Query) {
			continue
		}
		_, notIP := netip.ParseAddr(u.Hostname())
		if bare(u.Host) == bare(r.Origin.String()) || notIP != nil && bare(u.Host) == bare(r.Host) {
			return ch
		}
	}
	return nil
}
