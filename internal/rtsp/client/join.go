package client

import (
	"fmt"

	"github.com/tsproxy/tsproxy/internal/sock"

	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// multicastSDP describes every group: IPTV multicast is MPEG-TS.
const multicastSDP = "m=video 0 RTP/AVP 33\r\n"

// join returns a feed from a group, whose datagrams may be RTP or bare MPEG-TS.
func (s Source) join() (*Feed, error) {
	group, sender, err := multicast.ParseGroup(s.URL)
	if err != nil {
		return nil, err
	}
	description, err := wire.ParseDescription([]byte(multicastSDP))
	if err != nil {
		return nil, err
	}
	in := &inlet{server: sender}
	if in.sockets[0], err = sock.Join(group, sender, s.Interface); err != nil {
		return nil, fmt.Errorf("joining %s: %w", group, err)
	}
	return &Feed{Description: description, inlets: []*inlet{in}}, nil
}
