package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"syscall"
)

// A Guard keeps redirects and playlists from leading the node to what only it can reach.
// It judges each address as it is about to be dialled, so a name cannot hide one.
type Guard struct {
	// Listed holds what the operator has written, as Authority gives it. That is dialled wherever it is.
	Listed map[string]bool
	// Networks may be dialled too.
	Networks []netip.Prefix
	// Home is the URL that the operator has written for this source, or for its playlist. If
	// that is in a private network, it may lead to others.
	Home string

	// lastWord lets a test refuse what the guard has let pass.
	lastWord func(netip.AddrPort) error
}

var errGuarded = UnusableError("it leads to a local, link-local or private address that is not listed in source_networks")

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
	u, err := url.Parse(name + "://" + rest[:strings.IndexAny(rest+"/", "/?#")])
	if err != nil || !IsURL(text) {
		return ""
	}
	return net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[name]))
}

func (g Guard) dial(ctx context.Context, network, authority string) (net.Conn, error) {
	dialer := net.Dialer{ControlContext: func(ctx context.Context, _, resolved string, _ syscall.RawConn) error {
		to, err := netip.ParseAddrPort(resolved)
		switch {
		case err != nil:
			return errGuarded
		case !g.Listed[strings.ToLower(authority)] && !g.allows(ctx, to):
			return errGuarded
		case g.lastWord != nil:
			return g.lastWord(to)
		}
		return nil
	}}
	conn, err := dialer.DialContext(ctx, network, authority)
	if errors.Is(err, errGuarded) {
		return nil, fmt.Errorf("%s: %w", authority, errGuarded)
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnreachable, err)
	}
	return conn, nil
}

func (g Guard) allows(ctx context.Context, to netip.AddrPort) bool {
	ip := to.Addr().Unmap().WithZone("")
	if nat64.Contains(ip) {
		ip = netip.AddrFrom4([4]byte(ip.AsSlice()[12:]))
	}
	switch {
	case g.Listed[to.String()], slices.ContainsFunc(g.Networks, func(p netip.Prefix) bool { return p.Contains(ip) }):
		return true
	case !ip.IsGlobalUnicast(), thisNetwork.Contains(ip), slices.Contains(metadata, ip), isOwn(ip):
		return false
	}
	return !isPrivate(ip) || g.isHomePrivate(ctx)
}

func isPrivate(ip netip.Addr) bool { return ip.IsPrivate() || carriers.Contains(ip) }

func (g Guard) isHomePrivate(ctx context.Context) bool {
	host, _, _ := net.SplitHostPort(Authority(g.Home))
	all, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	return len(all) > 0 && !slices.ContainsFunc(all, func(ip netip.Addr) bool { return !isPrivate(ip.Unmap()) && !ip.IsLoopback() })
}

// isOwn reports whether an address is this machine's. In doubt it is.
func isOwn(ip netip.Addr) bool {
	all, err := net.InterfaceAddrs()
	return err != nil || slices.ContainsFunc(all, func(a net.Addr) bool {
		own, ok := a.(*net.IPNet)
		return ok && own.IP.Equal(ip.AsSlice())
	})
}
