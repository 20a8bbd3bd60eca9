package fcc

import (
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
	"github.com/tsproxy/tsproxy/internal/sock"
)

// Sizes are of bytes on the wire, and rates of those a second.
const (
	// overhead is a packet's RTP, UDP, IP and Ethernet headers.
	overhead   = rtpHeader + 8 + 20 + 14
	rtpHeader  = 12
	fullPacket = 1316 + overhead
	// mostAtOnce is what a box may get back to back.
	mostAtOnce = 16 << 10
)

// An outbox collects many boxes' packets for one system call, and holds their chunks until then.
type outbox struct {
	socket *sock.UDP
	store  *cache.Cache
	meter  Meter

	batch   sock.Batch
	hold    cache.Hold
	headers []byte
	packets [mostAtOnce / fullPacket]cache.Packet

	room, count, bytes int // what the meter has left of its grant; the packets and payload queued under it
}

// metered sends what fill queues, which must keep within room. It returns how soon more may go.
func (o *outbox) metered(wanted int, fill func()) time.Duration {
	return o.meter.Meter(wanted, func(granted int) (packets, payloadBytes int) {
		o.room, o.count, o.bytes = granted, 0, 0
		fill()
		o.flush()
		return o.count, o.bytes
	})
}

// add queues a packet, with some bytes before its payload, and returns its size on the wire.
func (o *outbox) add(to *sock.Destination, h Header, p *cache.Packet, prefix []byte) int {
	from := len(o.headers)
	o.headers = append(append(o.headers, make([]byte, rtpHeader)...), prefix...)
	header := rtp.Header{Version: 2, Marker: p.Marker, PayloadType: h.PayloadType, SequenceNumber: h.Number, Timestamp: h.Timestamp, SSRC: h.SSRC}
	_, _ = header.MarshalTo(o.headers[from:]) // which has the room
	o.batch.Add(to, o.headers[from:], p.Payload)
	size := len(prefix) + len(p.Payload)
	o.room, o.count, o.bytes = o.room-size-overhead, o.count+1, o.bytes+size
	return size + overhead
}

func (o *outbox) flush() {
	o.socket.Send(&o.batch) // what the system refuses, a box can ask for again
	o.hold.Release()
	o.headers = o.headers[:0]
}

// tell sends a message at once, from the address that the box knows.
func (o *outbox) tell(box netip.AddrPort, local netip.Addr, m message.Message) {
	to := o.socket.Destination(box, local)
	defer to.Close()
	o.batch.Add(to, nil, m.Bytes())
	o.flush()
}
