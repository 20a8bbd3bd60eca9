package streamer

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/pion/rtcp"

	"github.com/tsproxy/tsproxy/internal/sock"
)

// readNacks finds the requests for lost packets in a datagram (RFC 4585 section 6.2.1).
// They come alone, or among parts that the library would refuse the whole for.
func readNacks(datagram []byte, found func(ssrc uint32, numbers []uint16)) {
	const version2, header = 2, 4
	for len(datagram) >= header && datagram[0]>>6 == version2 {
		size := min(4*(1+int(binary.BigEndian.Uint16(datagram[2:]))), len(datagram))
		var nack rtcp.TransportLayerNack
		if rtcp.PacketType(datagram[1]) == rtcp.TypeTransportSpecificFeedback && nack.Unmarshal(datagram[:size]) == nil {
			var numbers []uint16
			for i := 0; i < len(nack.Nacks) && len(numbers) < mostWanted; i++ {
				numbers = append(numbers, nack.Nacks[i].PacketList()...)
			}
			found(nack.MediaSSRC, numbers)
		}
		datagram = datagram[size:]
	}
}

// answerNacks repairs what a datagram asks for, if the stream goes to the address that it came from.
func (s *Streamer) answerNacks(d sock.Datagram) {
	readNacks(d.Data, func(ssrc uint32, numbers []uint16) {
		if e := s.rtp.find(d.From.Addr(), func(e *endpoint) bool { return e.ssrc == ssrc }); e != nil {
			e.viewer.Repair(e.track, numbers)
		}
	})
}

// A viewer is gone when the network has said so for goneAfter, without a break of
// over reportGap. ARP, which gives up after 3 s, says so that often.
const goneAfter, reportGap = 5 * time.Second, 4500 * time.Millisecond

// unreachable takes a report that nothing listens at an address, or that its host is not there.
func (p *port) unreachable(addr netip.AddrPort, now time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, e := range p.endpoints[addr.Addr()] {
		if e.addr() != addr {
			continue
		}
		if e.lastMissed == 0 || now-e.lastMissed > reportGap || int64(e.firstMissed) < e.viewer.heard.Load() {
			e.firstMissed = now
		}
		if e.lastMissed = now; now-e.firstMissed >= goneAfter {
			e.viewer.gone.Store(true)
		}
	}
}
