package multicast

import (
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/tsproxy/tsproxy/internal/sock"
)

// A Group is where datagrams come without being asked for: a multicast group or,
// for an encoder that sends to this machine, a local address.
type Group struct {
	Address netip.AddrPort
	Senders []netip.Addr // if any, the only ones that are heard
	Blocked []netip.Addr
	// Local is an address of the interface to join on, unless one is named.
	Local netip.Addr
	// Ignored names the URL's options that have no effect.
	Ignored []string
}

// Hears reports whether a sender's datagrams belong to the group.
func (g Group) Hears(sender netip.Addr) bool {
	return (len(g.Senders) == 0 || slices.Contains(g.Senders, sender.WithZone(""))) && !slices.Contains(g.Blocked, sender.WithZone(""))
}

// Join returns a socket that gets the group. With no interface named, by either
// link or Local, the routing table chooses.
func (g Group) Join(link string) (socket *sock.UDP, err error) {
	if link == "" && g.Local.IsValid() {
		if link, err = interfaceWith(g.Local); err != nil {
			return nil, err
		}
	}
	if g.Address.Addr().IsMulticast() {
		socket, err = sock.Join(g.Address, g.Senders, link)
	} else {
		socket, err = sock.Listen(g.Address.Addr(), int(g.Address.Port()))
	}
	if err != nil {
		return nil, fmt.Errorf("joining %s: %w", g.Address, err)
	}
	return socket, nil
}

func interfaceWith(ip netip.Addr) (string, error) {
	links, err := net.Interfaces()
	if err != nil {
		return "", fmt.Errorf("looking for the interface with %s: %w", ip, err)
	}
	for _, link := range links {
		addresses, _ := link.Addrs() // one that cannot be asked does not have it
		for _, address := range addresses {
			if prefix, err := netip.ParsePrefix(address.String()); err == nil && prefix.Addr() == ip {
				return link.Name, nil
			}
		}
	}
	return "", fmt.Errorf("no interface has the localaddr %s", ip)
}
