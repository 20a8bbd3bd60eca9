package server

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A Stream is a viewer's connection, for interleaved media.
type Stream interface {
	// Reserve reports whether the stream can take more. If so, Send must follow.
	Reserve() bool
	// Send writes the buffers without blocking, and does not keep them.
	Send(buffers [][]byte)
}

// A Transport is how a viewer wants one track: to UDP ports, or interleaved in
// a Stream. The address is always that of its control connection.
type Transport struct {
	RTP  netip.AddrPort
	RTCP netip.AddrPort // not valid if it wants none
	From netip.Addr     // the local address that it dialled

	Stream   Stream
	Channels [2]uint8

	Bare bool // MPEG-TS without RTP headers
	AVPF bool // it has named the profile in which lost packets are asked for
}

// transportOf resolves o for the viewer on c.
func transportOf(o wire.Offer, c *connection, track int) Transport {
	t := Transport{Bare: o.Bare, AVPF: strings.Contains(strings.ToUpper(o.Profile), "AVPF")}
	if o.Interleaved {
		t.Stream, t.Channels[0] = c.stream, uint8(2*track)
		if o.ChannelOf != nil {
			t.Channels[0] = uint8(o.ChannelOf[0])
		}
		if t.Channels[1] = t.Channels[0] + 1; len(o.ChannelOf) == 2 && o.ChannelOf[1] != o.ChannelOf[0] {
			t.Channels[1] = uint8(o.ChannelOf[1])
		}
		return t
	}
	t.From = c.local.Addr()
	t.RTP = netip.AddrPortFrom(c.remote.Addr(), uint16(o.ClientPorts[0]))
	if len(o.ClientPorts) == 2 && o.ClientPorts[1] != o.ClientPorts[0] {
		t.RTCP = netip.AddrPortFrom(c.remote.Addr(), uint16(o.ClientPorts[1]))
	}
	return t
}

// acceptance is the Transport header that accepts o.
func acceptance(o wire.Offer, t Transport, serverPort int, ssrc uint32) string {
	text := o.Profile + ";unicast"
	switch {
	case o.Interleaved:
		text += fmt.Sprintf(";interleaved=%d-%d", t.Channels[0], t.Channels[1])
	case t.RTCP.IsValid():
		text += fmt.Sprintf(";client_port=%d-%d;server_port=%d-%d", t.RTP.Port(), t.RTCP.Port(), serverPort, serverPort+1)
	default:
		text += fmt.Sprintf(";client_port=%d;server_port=%d-%d", t.RTP.Port(), serverPort, serverPort+1)
	}
	if !o.Bare {
		text += fmt.Sprintf(";ssrc=%08X", ssrc)
	}
	return text
}
