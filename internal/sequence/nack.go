package sequence

import (
	"encoding/binary"

	"github.com/pion/rtcp"
)

// ReadNacks finds the requests for lost packets in a datagram (RFC 4585 section 6.2.1), and reads
// about so many numbers of each at most. They come alone, or among parts that the library would
// refuse the whole for. It reports whether the datagram is RTCP at all.
func ReadNacks(datagram []byte, most int, found func(ssrc uint32, numbers []uint16)) (isRTCP bool) {
	const version2, header = 2, 4
	for len(datagram) >= header && datagram[0]>>6 == version2 {
		size, kind := min(4*(1+int(binary.BigEndian.Uint16(datagram[2:]))), len(datagram)), rtcp.PacketType(datagram[1])
		var nack rtcp.TransportLayerNack
		switch {
		case kind != rtcp.TypeTransportSpecificFeedback:
			isRTCP = isRTCP || kind >= rtcp.TypeSenderReport && kind <= rtcp.TypeExtendedReport
		case nack.Unmarshal(datagram[:size]) == nil:
			var numbers []uint16
			for i := 0; i < len(nack.Nacks) && len(numbers) < most; i++ {
				numbers = append(numbers, nack.Nacks[i].PacketList()...)
			}
			found(nack.MediaSSRC, numbers)
			isRTCP = true
		}
		datagram = datagram[size:]
	}
	return isRTCP
}
