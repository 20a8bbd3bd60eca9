package streamer

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	// batchBytes bounds one system call, during which its viewers are locked. The meter counts
	// all of it for the time that this takes as well, so a longer one lowers what a busy node can send.
	batchBytes = 64 << 10
	// mostPackets bounds one visit.
	mostPackets = mostAtOnce / fullPacket
)

// What a visit returns, if not the number of ticks until the next.
const (
	never  = 0
	atHome = slots
)

// An outbox collects many viewers' datagrams for one system call. Until that is
// made, it holds their chunks, and their locks: so when Pause returns, nothing
// more is on its way.
type outbox struct {
	streamer *Streamer
	now      time.Duration // since started, as last seen
	batch    sock.Batch
	reports  sock.Batch
	hold     cache.Hold
	locked   []*Viewer
	headers  []byte
	packets  [mostPackets]cache.Packet
	frames   [][]byte // of the TCP viewer being visited

	granted, sent int // bytes on the wire, by the meter
	count, bytes  int64
	mean          int // by how much the meter's has changed
}

func newOutbox(s *Streamer) *outbox { return &outbox{streamer: s, headers: make([]byte, 0, 4096)} }

// makeRoom reports whether the meter lets so many more bytes go now.
func (o *outbox) makeRoom(bytes int) bool {
	if o.granted-o.sent >= bytes {
		return true
	}
	if o.granted > 0 {
		o.flush()
	}
	o.granted = o.streamer.meter.grant(o.now, batchBytes)
	return o.granted >= bytes
}

// visit queues what is due to a viewer, and returns in how many ticks to come back.
func (o *outbox) visit(e *entry) (ticks int) {
	v, mean := e.viewer, 0
	// Waiting for one viewer while holding others could deadlock with another
	// sender, which has a lapsed entry for it.
	if !v.mu.TryLock() {
		o.send()
		v.mu.Lock()
	}
	switch {
	case v.run != e.run:
		v.mu.Unlock()
	case !o.admit(v):
		v.held(o.now, Blocked)
		ticks = slots / 2
	default:
		ticks = v.pump(o, e.due)
		if v.stream != nil {
			v.stream.Send(o.frames)
			o.frames = o.frames[:0]
		}
		if ticks != never {
			mean = v.shaper.rate
			e.refresh()
		}
	}
	o.mean, e.mean = o.mean+mean-e.mean, mean
	return ticks
}

// admit takes over a viewer's lock, and reports whether its way is clear.
func (o *outbox) admit(v *Viewer) bool {
	if o.locked = append(o.locked, v); v.stream != nil {
		return v.stream.Reserve()
	}
	for i := range v.tracks {
		if to := v.tracks[i].rtp; to != nil {
			ready, refused := to.destination.Load().Ready()
			if refused > 0 {
				o.streamer.refused.Add(int64(refused))
			}
			if !ready {
				return false
			}
		}
	}
	return true
}

// add queues one packet for t, and returns its size on the wire.
func (o *outbox) add(t *track, p *cache.Packet) int {
	o.count++
	o.bytes += int64(len(p.Payload))
	if t.Packer != nil {
		o.frames, o.sent = t.Packer.Pack(o.frames, p), o.sent+len(p.Payload)+overhead
		return len(p.Payload) + overhead
	}
	from := len(o.headers)
	o.headers = t.appendHeader(o.headers, p)
	return o.queue(t, o.headers[from:], p.Payload)
}

func (o *outbox) queue(t *track, header, payload []byte) int {
	if t.Stream != nil {
		o.frames = append(o.frames, header, payload)
	} else {
		o.batch.Add(t.rtp.destination.Load(), header, payload)
	}
	o.sent += len(payload) + overhead
	return len(payload) + overhead
}

// report queues an RTCP packet for t.
func (o *outbox) report(t *track, packet []byte) {
	if t.Stream != nil {
		o.frames = append(o.frames, appendFrameHeader(nil, t.Channels[1], len(packet)), packet)
	} else if t.rtcp != nil {
		o.reports.Add(t.rtcp.destination.Load(), nil, packet)
	}
}

// send hands what is queued to the system, and lets its viewers go.
func (o *outbox) send() {
	s := o.streamer
	s.rtcp.socket.Send(&o.reports)
	if refused := s.rtp.socket.Send(&o.batch); refused > 0 {
		s.refused.Add(int64(refused))
	}
	s.packets.Add(o.count)
	s.bytes.Add(o.bytes)
	o.hold.Release()
	for _, v := range o.locked {
		if v.untraced {
			v.untraced = false
			v.trace(v.mark())
		}
		v.mu.Unlock()
	}
	clear(o.locked)
	o.locked, o.headers, o.count, o.bytes = o.locked[:0], o.headers[:0], 0, 0
}

// flush sends, and settles with the meter.
func (o *outbox) flush() {
	o.send()
	m := &o.streamer.meter
	o.now = o.streamer.clock()
	m.settle(o.now, o.granted, o.sent)
	if o.granted, o.sent = 0, 0; o.mean != 0 {
		m.mean.Add(int64(o.mean))
		o.mean = 0
	}
}
