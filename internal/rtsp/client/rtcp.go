package client

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/tsproxy/tsproxy/internal/ntp"
)

// RTCP is read by hand, because the library gives up on a whole compound packet if
// one part is malformed, and allocates.

const rtpHeader, rtcpHeader = 12, 4

func hasRTPVersion(data []byte) bool { return data[0]>>6 == 2 }

// beginsRTCP looks at the byte that is RTP's payload type (RFC 5761 section 4).
func beginsRTCP(data []byte) bool {
	return len(data) >= rtcpHeader && hasRTPVersion(data) && data[1] >= 192 && data[1] <= 223
}

func rtcpSize(data []byte) int { return 4 * (1 + int(binary.BigEndian.Uint16(data[2:]))) }

// isWholeRTCP reports whether the parts' lengths add up, as those of a piece of bare
// MPEG-TS that happens to begin like RTCP will not.
func isWholeRTCP(data []byte) bool {
	for beginsRTCP(data) && rtcpSize(data) <= len(data) {
		data = data[rtcpSize(data):]
	}
	return len(data) == 0
}

// senderOf returns the SSRC of what begins like RTP or RTCP.
func senderOf(data []byte) (ssrc uint32, ok bool) {
	switch {
	case len(data) >= 8 && beginsRTCP(data):
		return binary.BigEndian.Uint32(data[4:]), true
	case len(data) >= rtpHeader && hasRTPVersion(data):
		return binary.BigEndian.Uint32(data[8:]), true
	}
	return 0, false
}

// readRTCP takes sender reports and goodbyes from anywhere in a compound packet. It
// needs the lock, and returns ErrEnded once every track has said goodbye.
func (f *Feed) readRTCP(in *inlet, data []byte, arrival time.Time) error {
	r := &in.reception
	for beginsRTCP(data) {
		size := min(rtcpSize(data), len(data))
		kind, body := rtcp.PacketType(data[1]), data[rtcpHeader:size]
		data = data[size:]
		switch {
		case kind == rtcp.TypeSenderReport && len(body) >= 16:
			stamp := binary.BigEndian.Uint64(body[4:])
			r.reporter, r.lastReport, r.reported = binary.BigEndian.Uint32(body), uint32(stamp>>16), arrival
			if stamp != 0 { // which stands for a sender with no clock
				f.sink.Report(in.track, ntp.Time(stamp), binary.BigEndian.Uint32(body[12:]))
			}
		// A group without a session goes on when its encoder is back.
		case kind == rtcp.TypeGoodbye && f.connection != nil:
			// It may be another receiver that leaves a group, or an SSRC that is no longer in use.
			isKnown := len(body) >= 4 && slices.Contains([]uint32{r.ssrc, r.reporter}, binary.BigEndian.Uint32(body))
			if isKnown || in.medium != byMulticast && (!r.begun || len(body) < 4) {
				in.left = arrival
			}
		}
	}
	if slices.ContainsFunc(f.inlets, func(in *inlet) bool { return in.left.IsZero() }) {
		return nil
	}
	return ErrEnded
}

// A reception is what a receiver report says of one track (RFC 3550 appendices A.3 and A.8).
type reception struct {
	rate  float64
	types []uint8 // others, such as FEC, have numbers of their own

	begun          bool
	ssrc           uint32
	began          time.Time
	first, highest uint32 // sequence numbers, extended
	received       uint32
	transit        int32
	jitter         uint32 // times 16

	expectedBefore, receivedBefore uint32 // at the last report

	reporter, lastReport uint32 // of the last sender report,
	reported             time.Time
}

func (r *reception) count(packet []byte, arrival time.Time) {
	if !slices.Contains(r.types, packet[1]&0x7f) {
		return
	}
	const maxDropout = 3000
	sequence, timestamp, ssrc := binary.BigEndian.Uint16(packet[2:]), binary.BigEndian.Uint32(packet[4:]), binary.BigEndian.Uint32(packet[8:])
	ahead := int(int16(sequence - uint16(r.highest)))
	switch {
	case !r.begun || ssrc != r.ssrc || max(ahead, -ahead) > maxDropout:
		r.begun, r.ssrc, r.began, r.transit = true, ssrc, arrival, -int32(timestamp)
		r.first, r.highest = uint32(sequence), uint32(sequence)
		r.received, r.expectedBefore, r.receivedBefore = 0, 0, 0
	case ahead > 0:
		r.highest += uint32(ahead)
	}
	r.received++
	transit := int32(int64(float64(arrival.Sub(r.began))*r.rate*1e-9)) - int32(timestamp)
	r.jitter += uint32(max(transit-r.transit, r.transit-transit)) - (r.jitter+8)>>4
	r.transit = transit
}

// report returns a compound packet: a receiver report, and the name that must go with it.
func (r *reception) report(own uint32, name string, now time.Time) ([]byte, error) {
	report := &rtcp.ReceiverReport{SSRC: own}
	if r.begun {
		expected := r.highest - r.first + 1
		block := rtcp.ReceptionReport{
			SSRC: r.ssrc, LastSequenceNumber: r.highest, Jitter: r.jitter >> 4,
			TotalLost: min(expected-min(r.received, expected), 1<<23-1),
		}
		if due, came := uint64(expected-r.expectedBefore), uint64(r.received-r.receivedBefore); came < due {
			block.FractionLost = uint8(min((due-came)<<8/due, 255))
		}
		if !r.reported.IsZero() {
			block.LastSenderReport, block.Delay = r.lastReport, uint32(now.Sub(r.reported).Seconds()*65536)
		}
		r.expectedBefore, r.receivedBefore = expected, r.received
		report.Reports = []rtcp.ReceptionReport{block}
	}
	return rtcp.Marshal([]rtcp.Packet{report, rtcp.NewCNAMESourceDescription(own, name)})
}
