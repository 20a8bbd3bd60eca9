// Package guard keeps redirects and playlists from leading the node to what only it can reach.
package guard

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"syscall"
)

// A Guard judges each address as it is about to be dialled, so a name cannot hide one.
type Guard struct {
	// Listed holds what the operator has written, as Authority gives it. That is dialled wherever it is.
	Listed map[string]bool
	// Networks may be dialled too.
	Networks []netip.Prefix
	// Home is the URL that the operator has written for this source, or for its playlist. If
	// that is in a private network, it may lead to others.
	Home string
	// Wide lets any Home lead to a private network, and one on this machine to its other ports.
	Wide bool

	// LastWord lets a test refuse what the guard has let pass.
	LastWord func(netip.AddrPort) error
}

// ErrRefused is why an address is not dialled.
var ErrRefused = errors.New("it leads to a local, link-local or private address that is not listed in source_networks")

var (
	thisNetwork = netip.MustParsePrefix("0.0.0.0/8")
	carriers    = netip.MustParsePrefix("100.64.0.0/10")
	nat64       = netip.MustParsePrefix("64:ff9b::/96")
	// Most clouds have a machine's credentials at a link-local address, but not all.
	metadata = []netip.Addr{netip.MustParseAddr("100.100.100.200"), netip.MustParseAddr("fd00:ec2::254")}
)

// Authority returns the host and port of an HTTP URL, or nothing. The path may hold placeholders.
func Authority(text string) string {
	name, rest, _ := strings.Cut(strings.ToLower(text), "://")
	port := map[string]string{"http": "80", "https": "443"}[name]
	u, err := url.Parse(name + "://" + rest[:strings.IndexAny(rest+"/", "/?#")])
	if err != nil || port == "" {
		return ""
	}
	return net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port))
}

// Dial is net.Dialer's, but may fail with ErrRefused.
func (g Guard) Dial(ctx context.Context, network, authority string) (net.Conn, error) {
	dialer := net.Dialer{ControlContext: func(ctx context.Context, _, resolved string, _ syscall.RawConn) error {
		to, err := netip.ParseAddrPort(resolved)
		switch {
		case err != nil:
			return ErrRefused
		case !g.Listed[strings.ToLower(authority)] && !g.allows(ctx, to):
			return ErrRefused
		case g.LastWord != nil:
			return g.LastWord(to)
		}
		return nil
	}}
	conn, err := dialer.DialContext(ctx, network, authority)
	if errors.Is(err, ErrRefused) {
		return nil, ErrRefused
	}
	return conn, err
}

func (g Guard) allows(ctx context.Context, to netip.AddrPort) bool {
	ip := to.Addr().Unmap().WithZone("")
	if nat64.Contains(ip) {
		ip = netip.AddrFrom4([4]byte(ip.AsSlice()[12:]))
	}
	switch {
	case g.Listed[to.String()], slices.ContainsFunc(g.Networks, func(p netip.Prefix) bool { return p.Contains(ip) }):
		return true
	case !ip.IsGlobalUnicast() && !ip.IsLoopback(), thisNetwork.Contains(ip), slices.Contains(metadata, ip):
		return false
	case isOwn(ip):
		return g.Wide && g.isHome(ctx, isOwn)
	}
	return !isPrivate(ip) || g.Wide || g.isHome(ctx, func(home netip.Addr) bool { return isPrivate(home) || home.IsLoopback() })
}

func isPrivate(ip netip.Addr) bool { return ip.IsPrivate() || carriers.Contains(ip) }

// isHome reports whether all of Home's addresses are of some kind.
func (g Guard) isHome(ctx context.Context, of func(netip.Addr) bool) bool {
	host, _, _ := net.SplitHostPort(Authority(g.Home))
	all, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	return len(all) > 0 && !slices.ContainsFunc(all, func(ip netip.Addr) bool { return !of(ip.Unmap()) })
}

// isOwn reports whether an address is this machine's. In doubt it is.
func isOwn(ip netip.Addr) bool {
	all, err := net.InterfaceAddrs()
	return ip.IsLoopback() || err != nil || slices.ContainsFunc(all, func(a net.Addr) bool {
		own, ok := a.(*net.IPNet)
		return ok && own.IP.Equal(ip.AsSlice())
	})
}
