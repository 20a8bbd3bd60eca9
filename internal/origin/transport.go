package origin

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/bluenviron/gortsplib/v4/pkg/base"
	"github.com/bluenviron/gortsplib/v4/pkg/headers"
)

// transport carries one session's media to its viewer.
type transport interface {
	// sendRTP reports whether the viewer is still there.
	sendRTP(packets [][]byte) bool
	sendRTCP(packet []byte)
	close()
}

var errNoTransport = errors.New("no usable transport")

// openTransport takes the first usable offer of a Transport header.
func (c *connection) openTransport(offers string) (transport, headers.Transport, error) {
	for text := range strings.SplitSeq(offers, ",") {
		offer, ok := parseOffer(text)
		agreed := headers.Transport{Protocol: offer.Protocol, Delivery: new(headers.TransportDeliveryUnicast)}
		switch {
		case !ok:
		case offer.Protocol == headers.TransportProtocolTCP:
			agreed.InterleavedIDs = offer.InterleavedIDs
			if agreed.InterleavedIDs == nil {
				agreed.InterleavedIDs = &[2]int{2 * len(c.sessions), 2*len(c.sessions) + 1}
			}
			if within(agreed.InterleavedIDs, 0, 255) {
				return &interleaved{connection: c, channels: *agreed.InterleavedIDs}, agreed, nil
			}
		case within(offer.ClientPorts, 1, 65535):
			u, err := openUDP(c.socket, *offer.ClientPorts)
			if err != nil {
				return nil, agreed, err
			}
			agreed.ClientPorts, agreed.ServerPorts = offer.ClientPorts, &[2]int{port(u.rtp), port(u.rtcp)}
			return u, agreed, nil
		}
	}
	return nil, headers.Transport{}, errNoTransport
}

func parseOffer(text string) (offer headers.Transport, usable bool) {
	// Media goes only to the viewer's own address, and gortsplib would look the others up in the DNS.
	parameters := slices.DeleteFunc(strings.Split(text, ";"), func(p string) bool {
		return strings.Contains(p, "source=") || strings.Contains(p, "destination=")
	})
	err := offer.Unmarshal(base.HeaderValue{strings.TrimSpace(strings.Join(parameters, ";"))})
	multicast := offer.Delivery != nil && *offer.Delivery == headers.TransportDeliveryMulticast
	return offer, err == nil && !offer.Secure && !multicast
}

func within(pair *[2]int, least, most int) bool {
	return pair != nil && min(pair[0], pair[1]) >= least && max(pair[0], pair[1]) <= most
}

// interleaved sends on the RTSP connection (RFC 2326 section 10.12).
type interleaved struct {
	connection *connection
	channels   [2]int
	frames     []byte
}

func (t *interleaved) sendRTP(packets [][]byte) bool {
	t.frames = t.frames[:0]
	for _, packet := range packets {
		t.frames = appendFrame(t.frames, t.channels[0], packet)
	}
	return t.connection.write(t.frames)
}

func (t *interleaved) sendRTCP(packet []byte) {
	t.connection.write(appendFrame(nil, t.channels[1], packet))
}

func (t *interleaved) close() {}

func appendFrame(dst []byte, channel int, packet []byte) []byte {
	return append(append(dst, '$', byte(channel), byte(len(packet)>>8), byte(len(packet))), packet...)
}

// udp sends from a pair of ports of its own. A datagram that cannot be sent is
// lost like any other: only the connection says whether the viewer is there.
type udp struct {
	rtp, rtcp     *net.UDPConn
	rtpTo, rtcpTo netip.AddrPort
}

// openUDP binds an even port and the next, on the address that the viewer connected to.
func openUDP(control net.Conn, clientPorts [2]int) (*udp, error) {
	local := control.LocalAddr().(*net.TCPAddr)
	viewer := control.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
	listen := func(port int) (*net.UDPConn, error) {
		return net.ListenUDP("udp", &net.UDPAddr{IP: local.IP, Zone: local.Zone, Port: port})
	}
	var err error
	for range 100 {
		u := &udp{
			rtpTo:  netip.AddrPortFrom(viewer, uint16(clientPorts[0])),
			rtcpTo: netip.AddrPortFrom(viewer, uint16(clientPorts[1])),
		}
		if u.rtp, err = listen(0); err != nil {
			break
		}
		if u.rtcp, err = listen(port(u.rtp) ^ 1); err != nil {
			u.rtp.Close()
			continue
		}
		if port(u.rtp)%2 == 1 {
			u.rtp, u.rtcp = u.rtcp, u.rtp
		}
		return u, nil
	}
	return nil, fmt.Errorf("finding two free ports side by side: %w", err)
}

func port(c *net.UDPConn) int { return c.LocalAddr().(*net.UDPAddr).Port }

func (u *udp) sendRTP(packets [][]byte) bool {
	for _, packet := range packets {
		_, _ = u.rtp.WriteToUDPAddrPort(packet, u.rtpTo)
	}
	return true
}

func (u *udp) sendRTCP(packet []byte) { _, _ = u.rtcp.WriteToUDPAddrPort(packet, u.rtcpTo) }

func (u *udp) close() {
	u.rtp.Close()
	u.rtcp.Close()
}
