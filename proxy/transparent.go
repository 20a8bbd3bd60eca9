package proxy

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/sock"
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

// Serves implements server.Interceptor.
func (h handler) Serves(origin netip.Addr) bool { return within(h.config.Transparent.Origins, origin) }

// Caches implements server.Interceptor. A viewer's Digest response is of no use
// for a feed, so such a channel is cached only if it is configured.
func (h handler) Caches(r *server.Request) (cached, public bool) {
	if h.draining.Load() {
		return false, false
	}
	lineup := h.lineup()
	if s := lineup.intercepted(r); s.channel != nil {
		return true, s.public
	}
	credentials, _ := r.Credentials()
	_, err := lineup.route(r)
	return err == nil && credentials.Nonce == "", false
}

// intercepted returns the listed source that a viewer has dialled, if any.
func (l *lineup) intercepted(r *server.Request) listedSource {
	bare := func(host string) string { return strings.TrimSuffix(host, ":554") }
	for _, s := range l.byPath[r.Channel] {
		// A source given by name is taken to be whichever origin that name was dialled at.
		_, notIP := netip.ParseAddr(s.Hostname())
		dialled := bare(s.Host) == bare(r.Origin.String()) || notIP != nil && bare(s.Host) == bare(r.Host)
		if dialled && l.sharedQuery(s.RawQuery) == l.sharedQuery(r.Query) {
			return s
		}
	}
	return listedSource{}
}
