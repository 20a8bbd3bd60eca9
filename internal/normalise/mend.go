package normalise

import (
	"encoding/binary"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/sequence"
)

// A Remedy is how a packet that was lost on its way was had after all.
type Remedy int

// The remedies.
const (
	Nack Remedy = iota
	FEC
	Backup
	// Remedies is how many there are.
	Remedies
)

// String returns one word, for metrics.
func (r Remedy) String() string { return [Remedies]string{"nack", "fec", "backup"}[r] }

const (
	// A source that takes NACKs is asked every askEvery, for askFor.
	askEvery, askFor = 50 * time.Millisecond, 300 * time.Millisecond
	mostAsked        = 128
	// parityTrial is how long packets are kept for FEC that has not come yet, and
	// trialReach how many a gap waits for meanwhile.
	parityTrial, trialReach = 2 * time.Second, 60
)

// A mender gets a track's lost packets again, by asking for them or from FEC.
type mender struct {
	track *track

	asked   time.Duration // when all that is missing last was
	newest  uint16        // the last number that has been
	asking  bool          // something has been missing ever since
	numbers []uint16

	parity    *sequence.Parity // nil unless there is FEC, or may be
	parityDue time.Duration    // when it is given up
	plain     []byte
}

// add puts a packet of the stream in order.
func (m *mender) add(p *sequence.Packet) error {
	t := m.track
	if m.parity != nil && p.Arrival > m.parityDue {
		m.parity, t.order.Reach = nil, 0
	}
	if m.parity != nil {
		m.parity.Media(p)
	}
	if t.order.Awaits(p) {
		if t.owner.pair.merges() {
			t.owner.sink.Mended(Backup)
		} else if m.asking {
			t.owner.sink.Mended(Nack)
		}
	}
	arrival := p.Arrival
	if err := t.order.Add(p); err != nil || !t.order.Waits() {
		m.asking = false
		return err
	}
	m.ask(arrival)
	return m.restore()
}

// ask asks for what is newly missing and, now and then, for all that still is. It
// returns when that is next due, or zero.
func (m *mender) ask(now time.Duration) time.Duration {
	t := m.track
	if m.asking = m.asking && t.order.Waits(); !t.Nack || !t.order.Waits() {
		return 0
	}
	all := !m.asking || now-m.asked >= askEvery
	m.numbers = m.numbers[:0]
	for number := range t.order.Missing {
		if (all || int16(number-m.newest) > 0) && len(m.numbers) < mostAsked {
			m.numbers = append(m.numbers, number)
		}
	}
	if m.asking = true; all {
		m.asked = now
	}
	if len(m.numbers) > 0 {
		m.newest = m.numbers[len(m.numbers)-1]
		t.owner.sink.Ask(t.index, t.order.SSRC(), m.numbers)
	}
	return m.asked + askEvery
}

// unwrap returns the packet that a retransmission holds (RFC 4588 section 4), or nil.
func (m *mender) unwrap(p *sequence.Packet, repaired uint8) []byte {
	const version2, marker = 0x80, 0x80
	if len(p.Payload) <= 2 {
		return nil
	}
	if p.Marker {
		repaired |= marker
	}
	m.plain = append(m.plain[:0], version2, repaired, p.Payload[0], p.Payload[1])
	m.plain = binary.BigEndian.AppendUint64(m.plain, uint64(p.Timestamp)<<32|uint64(m.track.order.SSRC()))
	m.plain = append(m.plain, p.Payload[2:]...)
	return m.plain
}

func (m *mender) expectParity(until time.Duration) {
	if m.parity == nil {
		m.parity, m.track.order.Reach = &sequence.Parity{}, trialReach
	}
	m.parityDue = until
}

// Parity takes a datagram from a port on which FEC may come for a track, and reports
// whether it is that.
func (n *Normaliser) Parity(track int, data []byte, arrival time.Time) (isParity bool, err error) {
	t := n.tracks[track]
	var p sequence.Packet
	if !t.parser.Parse(&p, data) || t.describes(&p) || !sequence.IsParity(p.Payload) {
		return false, nil
	}
	n.notice("it sends FEC, from which lost packets are restored")
	m, now := &t.mender, arrival.Sub(n.began)
	m.expectParity(now + time.Minute)
	m.parity.Sum(&p)
	if t.order.Reach = m.parity.Reach(); now < parityTrial { // its columns may be still to come
		t.order.Reach = max(t.order.Reach, trialReach)
	}
	return true, m.restore()
}

func (m *mender) restore() error {
	t := m.track
	for m.parity != nil && t.order.Waits() {
		p := m.parity.Restore()
		if p == nil {
			break
		}
		if !t.order.Awaits(p) || t.isTS() && !t.cutter.recutting && !ts.Plain(p.Payload) {
			continue
		}
		t.owner.sink.Mended(FEC)
		if err := t.order.Add(p); err != nil {
			return err
		}
	}
	return nil
}
