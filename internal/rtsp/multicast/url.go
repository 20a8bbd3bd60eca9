package multicast

import (
	"cmp"
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

var errNoGroup = errors.New("it is not a multicast group and port; write it like rtp://239.1.1.1:5000, rtp://10.0.0.1@232.1.1.1:5000 or, for unicast, udp://@:5000")

// defaultPorts are VLC's, by scheme.
var defaultPorts = map[string]string{"rtp": "5004", "udp": "1234"}

// IsURL reports whether a source's URL names a Group.
func IsURL(url string) bool {
	scheme, _, found := strings.Cut(url, "://")
	return found && defaultPorts[strings.ToLower(scheme)] != ""
}

// Parse reads rtp://[SENDER]@GROUP:PORT as VLC's users write it, or with options
// in a query as FFmpeg's do. Its errors do not quote the URL.
func Parse(text string) (g Group, err error) {
	scheme, rest, _ := strings.Cut(text, "://")
	rest, query, _ := strings.Cut(rest, "?")
	from, to, listens := strings.Cut(strings.TrimSuffix(rest, "/"), "@")
	if !listens {
		from, to = "", from
	}
	address := url.URL{Host: to}
	host := cmp.Or(address.Hostname(), "0.0.0.0")
	if strings.Contains(host, ":") {
		host = "[" + host + "]"
	}
	g.Address, err = netip.ParseAddrPort(host + ":" + cmp.Or(address.Port(), defaultPorts[strings.ToLower(scheme)]))
	// Any other address without an @ is more likely a mistyped group than this machine's.
	ip := g.Address.Addr()
	if err != nil || g.Address.Port() == 0 || rest == "" || !listens && !ip.IsMulticast() && !ip.IsUnspecified() && !ip.IsLoopback() {
		return Group{}, errNoGroup
	}
	if sender, err := netip.ParseAddrPort(from); err == nil {
		from = sender.Addr().String()
	}
	if g.Senders, err = parseAddresses(from); err != nil {
		return Group{}, errNoGroup
	}
	return g, g.setOptions(query)
}

func (g *Group) setOptions(query string) error {
	for option := range strings.FieldsFuncSeq(query, func(r rune) bool { return r == '&' }) {
		key, value, _ := strings.Cut(option, "=")
		addresses, err := parseAddresses(value)
		switch key {
		case "sources":
			g.Senders = append(g.Senders, addresses...)
			slices.SortFunc(g.Senders, netip.Addr.Compare)
			g.Senders = slices.Compact(g.Senders) // a sender cannot be joined twice
		case "block":
			g.Blocked = append(g.Blocked, addresses...)
		case "localaddr":
			if len(addresses) > 0 && !addresses[0].IsUnspecified() {
				g.Local = addresses[0]
			}
		default:
			g.Ignored, err = append(g.Ignored, key), nil
		}
		if err != nil {
			return errors.New("its option " + key + " takes IP addresses, with commas between them")
		}
	}
	return nil
}

func parseAddresses(list string) (addresses []netip.Addr, err error) {
	if list, err = url.QueryUnescape(list); err != nil {
		return nil, err
	}
	for text := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' }) {
		ip, err := netip.ParseAddr(strings.Trim(text, "[]"))
		if err != nil {
			return nil, err
		}
		addresses = append(addresses, ip)
	}
	return addresses, nil
}
