package multicast

import (
	"cmp"
	"errors"
	"net/netip"
	"net/url"
	"strings"
)

// ParseGroup reads rtp://[SENDER]@GROUP:PORT as VLC writes it, or with
// ?sources=SENDER as FFmpeg does.
func ParseGroup(text string) (group netip.AddrPort, sender netip.Addr, err error) {
	_, rest, _ := strings.Cut(text, "://")
	rest, query, _ := strings.Cut(rest, "?")
	from, address, found := strings.Cut(strings.TrimSuffix(rest, "/"), "@")
	if !found {
		from, address = "", from
	}
	values, _ := url.ParseQuery(query)
	group, err = netip.ParseAddrPort(address)
	if from = cmp.Or(from, values.Get("sources")); err == nil && from != "" {
		sender, err = netip.ParseAddr(strings.Trim(from, "[]"))
	}
	if err != nil || !group.Addr().IsMulticast() || group.Port() == 0 {
		err = errors.New("it is not a multicast group and port; write it like rtp://239.1.1.1:5000 or rtp://10.0.0.1@232.1.1.1:5000")
	}
	return group, sender, err
}

// IsURL reports whether a source's URL names a multicast group.
func IsURL(url string) bool {
	return strings.HasPrefix(url, "rtp://") || strings.HasPrefix(url, "udp://")
}
