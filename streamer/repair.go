package streamer

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

const (
	// repairTime is for how long a packet can be asked for again.
	repairTime = 2 * time.Second
	// A viewer earns one byte of repair for every repairShare that it is sent, and can
	// save up to repairTime's worth. So no flood of requests adds over a quarter.
	repairShare = 4
	// mostWanted bounds the requests that wait for their turn.
	mostWanted = 256
)

// A history says where the packets are that a track has lately been sent. It is a
// ring, by their sequence numbers.
type history struct {
	sent   []sentPacket
	copies []cache.Packet // of those that are not in the cache, with their numbers for timestamps
	known  int            // how many numbers before the track's next it covers
}

type sentPacket struct {
	ref       cache.Ref
	timestamp uint32
	number    uint16
	exists    bool
}

func newHistory(rate int) history {
	packets := min(max(rate*int(repairTime/time.Second)/fullPacket, 256), 8192)
	return history{sent: make([]sentPacket, 1<<bits.Len(uint(packets-1)))}
}

func (h *history) index(number uint16) int { return int(number) & (len(h.sent) - 1) }

func (h *history) note(number uint16, timestamp uint32, p *cache.Packet) {
	i := h.index(number)
	h.sent[i], h.known = sentPacket{p.Ref, timestamp, number, true}, min(h.known+1+int(p.Lost), len(h.sent))
	if p.Ref != 0 {
		return
	}
	if h.copies == nil {
		h.copies = make([]cache.Packet, mostWanted)
	}
	kept := &h.copies[int(number)%mostWanted]
	kept.Payload = append(kept.Payload[:0], p.Payload...)
	kept.PayloadType, kept.Marker, kept.Timestamp = p.PayloadType, p.Marker, uint32(number)
}

// recall returns a packet as it was sent, if that was lately and it is still held.
func (o *outbox) recall(t *track, number uint16) (p cache.Packet, found bool) {
	h := &t.history
	if age := int(t.sequence - number); age == 0 || age > h.known {
		return p, false
	}
	switch sent := h.sent[h.index(number)]; {
	case !sent.exists || sent.number != number:
	case sent.ref != 0:
		p, found = o.streamer.options.Cache.Recall(sent.ref, &o.hold)
		p.Timestamp = sent.timestamp
	case h.copies[int(number)%mostWanted].Timestamp == uint32(number):
		p, found = h.copies[int(number)%mostWanted], true
		p.Payload, p.Timestamp = slices.Clone(p.Payload), sent.timestamp // this visit may write over it
	}
	return p, found
}

// repairs are those that a viewer has asked for, and may.
type repairs struct {
	wanted  []wantedPacket
	credit  int           // in bytes
	newest  time.Duration // since started, when its last packet was sent
	forward func(track int, numbers []uint16)
}

type wantedPacket struct {
	track  uint8
	number uint16
}

// ForwardRepairs has requests for lost packets passed to f, as long as another node
// sends the viewer's media. F must return at once. Nil ends that.
func (v *Viewer) ForwardRepairs(f func(track int, numbers []uint16)) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.repairs.forward = f
}

// Repair sends packets of a track again, by their sequence numbers, as far as they are
// held and the viewer's budget allows. RTCP NACKs lead here by themselves.
func (v *Viewer) Repair(track int, numbers []uint16) {
	s := v.streamer
	o := s.borrowOutbox()
	defer s.returnOutbox(o)
	v.mu.Lock()
	if v.repairs.forward != nil {
		v.repairs.forward(track, numbers)
		numbers = nil
	} else if track < 0 || track >= len(v.tracks) || v.tracks[track].history.sent == nil {
		numbers = nil
	}
	for _, number := range numbers {
		v.want(wantedPacket{uint8(track), number}, o.now)
	}
	if v.stream != nil {
		v.mu.Unlock()
	} else if o.admit(v) {
		v.repair(o)
	}
}

func (v *Viewer) want(w wantedPacket, now time.Duration) {
	r := &v.repairs
	// Some players ask for the next packet when it is a little late, and it may be on its way.
	switch age := int16(v.tracks[w.track].sequence - w.number); {
	case age <= 0, age == 1 && now-r.newest < burst, slices.Contains(r.wanted, w):
	case len(r.wanted) == mostWanted:
		v.streamer.unrepaired.Add(1)
	default:
		r.wanted = append(r.wanted, w)
	}
}

// repair queues as many of the wanted packets as may go now.
func (v *Viewer) repair(o *outbox) {
	r, done := &v.repairs, 0
	for ; done < len(r.wanted) && v.shaper.fitting(min(v.shaper.allowance(o.now), o.granted-o.sent)) > 0; done++ {
		w := r.wanted[done]
		t := &v.tracks[w.track]
		p, found := o.recall(t, w.number)
		if !found || r.credit <= 0 {
			v.streamer.unrepaired.Add(1)
			continue
		}
		from := len(o.headers)
		o.headers = t.appendRepairHeader(o.headers, w.number, &p)
		size := o.queue(t, o.headers[from:], p.Payload)
		v.shaper.spend(size)
		r.credit -= size
		v.streamer.repaired.Add(1)
		v.vigil.repaired++
		v.eventful.Store(true)
	}
	r.wanted = slices.Delete(r.wanted, 0, done)
}

// earn adds to the budget for repairs, after so many bytes of media.
func (v *Viewer) earn(bytes int, now time.Duration) {
	most := max(v.shaper.rate*int(repairTime/time.Second)/repairShare, mostAtOnce)
	v.repairs.credit, v.repairs.newest = min(v.repairs.credit+bytes/repairShare, most), now
}

// appendRepairHeader writes the header that p had or, for a viewer that was offered
// it, that of a retransmission (RFC 4588 section 4).
func (t *track) appendRepairHeader(b []byte, number uint16, p *cache.Packet) []byte {
	if t.RepairType == 0 || p.PayloadType != t.RepairedType {
		return appendRTPHeader(b, p.Marker, p.PayloadType, number, p.Timestamp, t.ssrc)
	}
	t.repairSequence++
	b = appendRTPHeader(b, p.Marker, t.RepairType, t.repairSequence, p.Timestamp, ^t.ssrc)
	return binary.BigEndian.AppendUint16(b, number)
}
