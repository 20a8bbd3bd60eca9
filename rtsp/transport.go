package rtsp

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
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
}

type carriage struct{ interleaved, bare bool }

var profiles = map[string]carriage{
	"RTP/AVP":        {},
	"RTP/AVP/UDP":    {},
	"RTP/AVPF":       {},
	"RTP/AVPF/UDP":   {},
	"MP2T/RTP/UDP":   {},
	"RTP/AVP/TCP":    {interleaved: true},
	"RTP/AVPF/TCP":   {interleaved: true},
	"MP2T/RTP/TCP":   {interleaved: true},
	"MP2T/UDP":       {bare: true},
	"RAW/RAW/UDP":    {bare: true},
	"MP2T/H2221/UDP": {bare: true},
	"MP2T/TCP":       {interleaved: true, bare: true},
}

// An offer is one entry of a Transport header, from a viewer or in a reply.
type offer struct {
	carriage
	profile                             string // as it was spelled
	usable                              bool
	clientPorts, serverPorts, channelOf []int // none, one or two each
	source                              netip.Addr
}

func parseOffers(header string) (offers []offer) {
	for entry := range strings.SplitSeq(header, ",") {
		profile, rest, _ := strings.Cut(entry, ";")
		o := offer{profile: strings.TrimSpace(profile)}
		o.carriage, o.usable = profiles[strings.ToUpper(o.profile)]
		var fallbackPort []int
		for key, value := range parameters(rest) {
			switch key {
			case "multicast":
				o.usable = false
			case "mode":
				o.usable = o.usable && strings.EqualFold(value, "play")
			case "client_port":
				o.clientPorts = parsePair(value, 1, 0xffff)
			case "server_port":
				o.serverPorts = parsePair(value, 1, 0xffff)
			case "interleaved":
				o.channelOf = parsePair(value, 0, 0xff)
				o.usable = o.usable && (o.channelOf != nil || !o.interleaved)
			case "source":
				o.source, _ = netip.ParseAddr(value)
			case "destination":
				if ap, err := netip.ParseAddrPort(value); err == nil && ap.Port() != 0 {
					fallbackPort = []int{int(ap.Port())}
				}
			}
		}
		if o.clientPorts == nil {
			o.clientPorts = fallbackPort
		}
		offers = append(offers, o)
	}
	return offers
}

// parsePair reads "N" or "N-M", or returns nil.
func parsePair(text string, least, most int) (numbers []int) {
	for _, part := range strings.SplitN(text, "-", 2) {
		n, err := strconv.Atoi(strings.TrimSpace(part))
		if err != nil || n < least || n > most {
			return nil
		}
		numbers = append(numbers, n)
	}
	return numbers
}

// transport resolves o for the viewer on c.
func (o offer) transport(c *connection, track int) Transport {
	t := Transport{Bare: o.bare}
	if o.interleaved {
		t.Stream, t.Channels[0] = c.stream, uint8(2*track)
		if o.channelOf != nil {
			t.Channels[0] = uint8(o.channelOf[0])
		}
		if t.Channels[1] = t.Channels[0] + 1; len(o.channelOf) == 2 && o.channelOf[1] != o.channelOf[0] {
			t.Channels[1] = uint8(o.channelOf[1])
		}
		return t
	}
	t.From = c.local.Addr()
	t.RTP = netip.AddrPortFrom(c.remote.Addr(), uint16(o.clientPorts[0]))
	if len(o.clientPorts) == 2 && o.clientPorts[1] != o.clientPorts[0] {
		t.RTCP = netip.AddrPortFrom(c.remote.Addr(), uint16(o.clientPorts[1]))
	}
	return t
}

// answer is the Transport header that accepts o.
func (o offer) answer(t Transport, serverPort int, ssrc uint32) string {
	text := o.profile + ";unicast"
	switch {
	case o.interleaved:
		text += fmt.Sprintf(";interleaved=%d-%d", t.Channels[0], t.Channels[1])
	case t.RTCP.IsValid():
		text += fmt.Sprintf(";client_port=%d-%d;server_port=%d-%d", t.RTP.Port(), t.RTCP.Port(), serverPort, serverPort+1)
	default:
		text += fmt.Sprintf(";client_port=%d;server_port=%d-%d", t.RTP.Port(), serverPort, serverPort+1)
	}
	if !o.bare {
		text += fmt.Sprintf(";ssrc=%08X", ssrc)
	}
	return text
}
