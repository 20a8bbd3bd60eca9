package rtsp

import (
	"fmt"

	"github.com/tsproxy/tsproxy/internal/sock"
)

// multicastSDP describes every group: IPTV multicast is MPEG-TS.
const multicastSDP = "m=video 0 RTP/AVP 33\r\n"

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
