package fcc

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	// mostWanted bounds the packets that one address waits for, and mostStreams the ports and channels.
	mostWanted, mostStreams = 256, 8
	repairEvery             = 5 * time.Millisecond
	// A box may see a gap before the node has stored what is missing: up to mostAhead
	// packets beyond the latest are waited for, for aheadWait.
	mostAhead, aheadWait = 2048, 600 * time.Millisecond
)

// A mender sends one address the packets that it asks for again, in the order of asking.
type mender struct {
	wanted  []wantedPacket
	streams []*repairStream // oldest first
	bucket  bucket
}

type wantedPacket struct {
	stream *repairStream
	number uint16
	asked  time.Time
}

// A repairStream is the retransmissions (RFC 4588) of one stream to one port.
type repairStream struct {
	listing *Listing
	ssrc    uint32 // of the original
	to      *sock.Destination
	next    uint16
}

func (d *desk) takeNack(now time.Time, l letter) {
	s := d.settings.Load()
	if s.RepairRate == 0 || len(l.nack.numbers) == 0 {
		return
	}
	listing, h := s.findStream(now, l.nack), d.homeOf(now, l.from.Addr())
	if listing == nil || h == nil {
		d.counts.repair(0, len(l.nack.numbers))
		return
	}
	listing.Channel.Hold()
	m, refused := &h.mender, 0
	if len(m.wanted) == 0 {
		d.repairing = append(d.repairing, h)
	}
	stream := m.streamFor(d.out.socket, l, listing, listing.Ledger.state(now).latest.SSRC)
	for _, number := range l.nack.numbers {
		switch {
		case len(m.wanted) == mostWanted:
			refused++
		case !slices.ContainsFunc(m.wanted, func(w wantedPacket) bool { return w.stream == stream && w.number == number }):
			m.wanted = append(m.wanted, wantedPacket{stream, number, now})
		}
	}
	d.counts.repair(0, refused)
}

// findStream returns the channel that a NACK names, by its SSRC or its group's address.
// Encoders may all have one SSRC, so among several the sequence number must decide.
func (s *Settings) findStream(now time.Time, n *nack) *Listing {
	address := netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, n.ssrc)))
	var named, near []*Listing
	for i := range s.Listings {
		l := &s.Listings[i]
		if state := l.Ledger.state(now); l.Group.Addr() == address || state.latest.SSRC == n.ssrc && state.latest != (Header{}) {
			named = append(named, l)
			if distance := int(int16(state.latest.Number - n.numbers[0])); max(distance, -distance)*fullPacket < state.rate {
				near = append(near, l) // within a second of its latest
			}
		}
	}
	switch {
	case len(named) == 1:
		return named[0]
	case len(near) == 1:
		return near[0]
	}
	return nil
}

func (m *mender) streamFor(socket *sock.UDP, l letter, listing *Listing, ssrc uint32) *repairStream {
	for _, s := range m.streams {
		if s.to.Addr() == l.from && s.listing.Ledger == listing.Ledger && s.ssrc == ssrc {
			return s
		}
	}
	if len(m.streams) == mostStreams {
		m.streams[0].close()
		m.streams = slices.Delete(m.streams, 0, 1)
	}
	s := &repairStream{listing: listing, ssrc: ssrc, to: socket.Destination(l.from, l.to), next: uint16(rand.Uint32())}
	m.streams = append(m.streams, s)
	return s
}

func (s *repairStream) close() {
	s.to.Close()
	s.to = nil
}

func (m *mender) close() {
	for _, s := range m.streams {
		s.close()
	}
}

// repairRate returns the bytes a second that repairs may take at present.
func (d *desk) repairRate() int {
	const usual = 1_000_000 // for one address, at most
	return min(d.settings.Load().RepairRate, len(d.repairing)*usual)
}

// sendRepairs gives addresses their turns, until the meter or the budget for all allows no more.
func (d *desk) sendRepairs(now time.Time) {
	if len(d.repairing) == 0 {
		return
	}
	s, turns := d.settings.Load(), 0
	rate := float64(s.RepairRate)
	budget := int(d.repairs.fill(now, rate, max(2*repairEvery.Seconds()*rate, mostAtOnce)))
	d.out.metered(min(max(budget, 0), len(d.repairing)*mostAtOnce), func() {
		granted := d.out.room
		// With no budget at all, what is wanted must still grow old.
		for ; turns < len(d.repairing) && (d.out.room >= fullPacket || rate == 0); turns++ {
			d.counts.repair(d.repairing[turns].mender.visit(now, &d.out, s))
		}
		d.repairs.tokens -= float64(granted - d.out.room)
	})
	d.repairing = append(d.repairing[turns:], d.repairing[:turns]...)
	d.repairing = slices.DeleteFunc(d.repairing, func(h *home) bool { return len(h.mender.wanted) == 0 })
}

// visit queues what fits on the line beside the multicast. It returns how many packets it has sent, and given up.
func (m *mender) visit(now time.Time, o *outbox, s *Settings) (sent, refused int) {
	defer func() { m.wanted = slices.Delete(m.wanted, 0, sent+refused) }()
	for _, w := range m.wanted {
		stream, waited := w.stream, now.Sub(w.asked)
		state := stream.listing.Ledger.state(now)
		e, found := stream.listing.Ledger.byNumber(w.number)
		switch ahead := w.number - state.latest.Number; {
		case stream.to == nil || state.rate == 0 || state.latest.SSRC != stream.ssrc || waited > RepairTime:
			found = false
		case !found && ahead <= mostAhead && waited < aheadWait:
			return sent, refused
		}
		if !found {
			refused++
			continue
		}
		if ready, _ := stream.to.Ready(); !ready || min(int(m.bucket.fill(now, (s.Rate-1)*float64(state.rate), mostAtOnce)), o.room) < fullPacket {
			break
		}
		p, held := o.store.Recall(e.ref, &o.hold)
		if !held {
			refused++
			continue
		}
		h := Header{SSRC: ^stream.ssrc, Timestamp: e.timestamp, Number: stream.next, PayloadType: s.RepairType}
		m.bucket.tokens -= float64(o.add(stream.to, h, &p, binary.BigEndian.AppendUint16(nil, w.number)))
		stream.next++
		sent++
	}
	return sent, refused
}
