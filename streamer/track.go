package streamer

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/pion/rtcp"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/ntp"
)

// A Stream is a viewer's control connection, shared with the replies on it.
type Stream interface {
	// Reserve reports whether the stream can take more. If so, Send must follow.
	Reserve() bool
	// Send writes the buffers without blocking, and does not keep them.
	Send(buffers [][]byte)
}

// A Packer turns a viewer's packets into a stream of bytes.
type Packer interface {
	// Pack appends to the buffers of one Stream.Send, and they must last until that.
	Pack(buffers [][]byte, p *cache.Packet) [][]byte
}

// An Output is where one track goes: to UDP ports, or interleaved in a Stream.
// All of a viewer's tracks go the same way.
type Output struct {
	RTP  netip.AddrPort
	RTCP netip.AddrPort // may be left out
	From netip.Addr     // the local address that the viewer dialled

	Stream   Stream
	Channels [2]uint8 // for RTP and RTCP

	// Bare leaves out the RTP header, and RTCP.
	Bare bool

	// Packer, with Bare and a Stream, makes the bytes that stand for each packet. They
	// are sent with nothing around them.
	Packer Packer

	// RepairType, if not zero, is the payload type in which lost packets of RepairedType
	// are sent again, as in RFC 4588. Otherwise they are sent as they were.
	RepairType, RepairedType uint8
}

// A track is the state of one RTP stream to one viewer.
type track struct {
	Output
	rtp, rtcp *endpoint // nil when interleaved
	clockRate int

	ssrc     uint32
	sequence uint16 // of the next packet
	offset   uint32 // from the cache's timestamps to the viewer's

	packets, octets uint32
	lost, jitter    uint32 // as the viewer has reported

	history        history
	repairSequence uint16
}

func appendFrameHeader(b []byte, channel uint8, size int) []byte {
	return binary.BigEndian.AppendUint16(append(b, '$', channel), uint16(size))
}

// appendHeader writes what goes in front of p's payload (RFC 3550 section 5.1,
// RFC 2326 section 10.12), and counts p as sent. What was lost before it leaves
// a gap in the numbers, by which a player knows not to decode the rest of its unit.
func (t *track) appendHeader(b []byte, p *cache.Packet) []byte {
	const rtpHeader = 12
	t.sequence += uint16(p.Lost)
	size := len(p.Payload)
	if !t.Bare {
		size += rtpHeader
	}
	if t.Stream != nil {
		b = appendFrameHeader(b, t.Channels[0], size)
	}
	if !t.Bare {
		b = appendRTPHeader(b, p.Marker, p.PayloadType, t.sequence, p.Timestamp+t.offset, t.ssrc)
	}
	if t.history.sent != nil {
		t.history.note(t.sequence, p.Timestamp+t.offset, p)
	}
	t.sequence++
	t.packets++
	t.octets += uint32(len(p.Payload))
	return b
}

func appendRTPHeader(b []byte, marker bool, kind uint8, number uint16, timestamp, ssrc uint32) []byte {
	const version2, markerBit = 0x80, 0x80
	if marker {
		kind |= markerBit
	}
	b = binary.BigEndian.AppendUint16(append(b, version2, kind), number)
	return binary.BigEndian.AppendUint64(b, uint64(timestamp)<<32|uint64(ssrc))
}

// senderReport says that the instant presented is on screen at now, by which
// players keep tracks in sync (RFC 3550 section 6.4.1).
func (t *track) senderReport(now time.Time, presented cache.Instant, name string, goodbye bool) ([]byte, error) {
	packets := []rtcp.Packet{
		&rtcp.SenderReport{
			SSRC:        t.ssrc,
			NTPTime:     ntp.Of(now),
			RTPTime:     presented.Ticks(t.clockRate) + t.offset,
			PacketCount: t.packets,
			OctetCount:  t.octets,
		},
		rtcp.NewCNAMESourceDescription(t.ssrc, name),
	}
	if goodbye {
		packets = append(packets, &rtcp.Goodbye{Sources: []uint32{t.ssrc}})
	}
	return rtcp.Marshal(packets)
}
