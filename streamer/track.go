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
}

func appendFrameHeader(b []byte, channel uint8, size int) []byte {
	return binary.BigEndian.AppendUint16(append(b, '$', channel), uint16(size))
}

// appendHeader writes what goes in front of p's payload (RFC 3550 section 5.1,
// RFC 2326 section 10.12), and counts p as sent.
func (t *track) appendHeader(b []byte, p *cache.Packet) []byte {
	const version2, marker, rtpHeader = 0x80, 0x80, 12
	size := len(p.Payload)
	if !t.Bare {
		size += rtpHeader
	}
	if t.Stream != nil {
		b = appendFrameHeader(b, t.Channels[0], size)
	}
	if !t.Bare {
		kind := p.PayloadType
		if p.Marker {
			kind |= marker
		}
		b = binary.BigEndian.AppendUint16(append(b, version2, kind), t.sequence)
		b = binary.BigEndian.AppendUint32(b, p.Timestamp+t.offset)
		b = binary.BigEndian.AppendUint32(b, t.ssrc)
	}
	t.sequence++
	t.packets++
	t.octets += uint32(len(p.Payload))
	return b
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
