package rtsp

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strings"

	"github.com/tsproxy/tsproxy/internal/sock"
)

// multicastSDP describes every group: IPTV multicast is MPEG-TS.
const multicastSDP = "m=video 0 RTP/AVP 33\r\n"

// IsMulticast reports whether a source's URL names a multicast group.
func IsMulticast(url string) bool {
	return strings.HasPrefix(url, "rtp://") || strings.HasPrefix(url, "udp://")
}

// Check reports what is wrong with the source's URL, without quoting it.
func (s Source) Check() error {
	if IsMulticast(s.URL) {
		_, _, err := parseGroup(s.URL)
		return err
	}
	u, err := url.Parse(s.URL)
	switch {
	case s.URL == "":
		return errors.New("it is missing; add a URL such as rtsp://origin.example/one")
	case err != nil:
		return errors.New("it is not a URL; write special characters in a password as %XX")
	case u.Scheme != "rtsp" && u.Scheme != "rtsps" || u.Hostname() == "":
		return errors.New("it is not a URL that can be played; write it like rtsp://origin.example/one or rtp://239.1.1.1:5000")
	}
	return nil
}

// parseGroup reads rtp://[SENDER]@GROUP:PORT as VLC writes it, or with
// ?sources=SENDER as FFmpeg does.
func parseGroup(text string) (group netip.AddrPort, sender netip.Addr, err error) {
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

// join returns a feed from a group, whose datagrams may be RTP or bare MPEG-TS.
func (s Source) join() (*Feed, error) {
	group, sender, err := parseGroup(s.URL)
	if err != nil {
		return nil, err
	}
	description, err := parseDescription([]byte(multicastSDP))
	if err != nil {
		return nil, err
	}
	in := &inlet{server: sender}
	if in.sockets[0], err = sock.Join(group, sender, s.Interface); err != nil {
		return nil, fmt.Errorf("joining %s: %w", group, err)
	}
	return &Feed{Description: description, inlets: []*inlet{in}}, nil
}
