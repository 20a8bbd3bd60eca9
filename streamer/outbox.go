package streamer

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	// maxBurst bounds the packets of one burst, where a whole key frame has one
	// time. It fits a default receive buffer, and allows 100 Mbit/s.
	maxBurst = 48
	// batchPackets bounds one system call, during which its viewers are locked.
	batchPackets = 256
	// headerSpace holds an RTP header behind an interleaved frame's.
	headerSpace = 4 + 12
)

// An outbox collects many viewers' datagrams for one system call. Until that is
// made, it holds their chunks, and their locks: so when Pause returns, nothing
// more is on its way.
type outbox struct {
	streamer *Streamer
	batch    sock.Batch
	reports  sock.Batch
	hold     cache.Hold
	locked   []*Viewer
	headers  []byte
	packets  []cache.Packet
	frames   [][]byte // of the TCP viewer being visited

	count, bytes int64
}

func newOutbox(s *Streamer) *outbox {
	return &outbox{
		streamer: s,
		headers:  make([]byte, 0, (batchPackets+maxBurst)*headerSpace),
		packets:  make([]cache.Packet, 0, maxBurst),
	}
}

// visit queues what is due to a viewer, and returns in how many ticks to come
// back, or 0 for never.
func (o *outbox) visit(e *entry, now time.Time) (ticks int) {
	v := e.viewer
	// Waiting for one viewer while holding others could deadlock with another
	// sender, which has a lapsed entry for it.
	if !v.mu.TryLock() {
		o.flush()
		v.mu.Lock()
	}
	if v.run != e.run {
		v.mu.Unlock()
		return 0
	}
	o.locked = append(o.locked, v)
	if v.stream != nil && !v.stream.Reserve() {
		return slotsPerBurst / 2
	}
	ticks = v.pump(o, now)
	if v.stream != nil {
		v.stream.Send(o.frames)
		o.frames = o.frames[:0]
	}
	if o.count >= batchPackets {
		o.flush()
	}
	return ticks
}

// add queues one packet for t.
func (o *outbox) add(t *track, p *cache.Packet) {
	from := len(o.headers)
	o.headers = t.appendHeader(o.headers, p)
	if header := o.headers[from:]; t.Stream != nil {
		o.frames = append(o.frames, header, p.Payload)
	} else {
		o.batch.Add(t.rtp.destination.Load(), header, p.Payload)
	}
	o.count++
	o.bytes += int64(len(p.Payload))
}

// report queues an RTCP packet for t.
func (o *outbox) report(t *track, packet []byte) {
	if t.Stream != nil {
		o.frames = append(o.frames, appendFrameHeader(nil, t.Channels[1], len(packet)), packet)
	} else if t.rtcp != nil {
		o.reports.Add(t.rtcp.destination.Load(), nil, packet)
	}
}

func (o *outbox) flush() {
	s := o.streamer
	s.rtcp.socket.Send(&o.reports)
	if refused := s.rtp.socket.Send(&o.batch); refused > 0 {
		s.refused.Add(int64(refused))
	}
	s.packets.Add(o.count)
	s.bytes.Add(o.bytes)
	o.hold.Release()
	for _, v := range o.locked {
		v.mu.Unlock()
	}
	clear(o.locked)
	o.locked, o.headers, o.count, o.bytes = o.locked[:0], o.headers[:0], 0, 0
}
