package normalise

import (
	"encoding/binary"
	"time"

	"github.com/tsproxy/tsproxy/internal/sequence"
)

// A Likeness is what is known of a feed's second path.
type Likeness int

// It may not have sent enough to tell, or carry the same RTP as the first, or not.
const (
	Untried Likeness = iota
	Same
	Different
)

const (
	// skew is how far one path may lag the other. SMPTE 2022-7's widest class has 450 ms.
	skew = 500 * time.Millisecond
	// pairTrial is how long both paths may flow without a packet in common.
	pairTrial = 3 * time.Second
	// mostUntried bounds the packets that are kept until that is known.
	mostUntried = 1024
)

// A pair merges a second path into the feed, packet by packet, if both carry the same RTP.
type pair struct {
	likeness Likeness
	heard    [2]time.Duration // each path, last
	since    time.Duration    // both have flowed without a packet in common
	tracks   []pairedTrack
	datagram []byte
}

type pairedTrack struct {
	twins   sequence.Twins
	ssrc    [2]uint32
	untried sequence.Queue // of the second path, each with the whole datagram as its payload
}

func (p *pair) merges() bool { return p != nil && p.likeness == Same }

// Second takes a datagram from the feed's second path, and says whether that is of use.
func (n *Normaliser) Second(track int, data []byte, arrival time.Time) (Likeness, error) {
	t, at := n.tracks[track], arrival.Sub(n.began)
	if n.pair == nil {
		return Different, nil
	}
	isRTP := t.parser.Parse(&t.parsed, data) && t.describes(&t.parsed)
	err := n.compare(t, 1, isRTP, at)
	switch {
	case err != nil || n.pair == nil:
		return Different, err
	case !isRTP:
	case n.pair.likeness == Same:
		err = n.merge(t, data, at)
	default:
		q := &n.pair.tracks[track].untried
		if q.Push(&sequence.Packet{Payload: data, Arrival: at}); len(q.Packets) > mostUntried {
			q.Remove(0, mostUntried/2)
		}
	}
	return n.pair.likeness, err
}

// compare notes the packet that t has just parsed, from path 0 or 1.
func (n *Normaliser) compare(t *track, path int, isRTP bool, at time.Duration) error {
	p, own := n.pair, &n.pair.tracks[t.index]
	p.heard[path] = at
	// A packet is waited for while the other path may still bring it.
	both := at-p.heard[1-path] < 2*skew
	if t.order.Wait = t.usualWait(); both {
		t.order.Wait = skew
	}
	if !both || p.since == 0 {
		p.since = at
	}
	if isRTP && own.ssrc[path] != t.parsed.SSRC { // its sender may have restarted alone
		own.ssrc[path], p.likeness, p.since = t.parsed.SSRC, Untried, at
		if path == 1 {
			own.untried.Remove(0, len(own.untried.Packets))
		}
	}
	switch same := isRTP && own.twins.Same(path, &t.parsed); {
	case same && p.likeness != Same:
		p.likeness, p.since = Same, at
		n.notice("its backup carries the same RTP, and the two are merged")
		return n.mergeUntried()
	case same:
		p.since = at
	case at-p.since > 2*skew && p.likeness == Same:
		p.likeness = Untried
	case at-p.since > pairTrial:
		n.pair = nil
		for _, t := range n.tracks {
			t.order.Wait = t.usualWait()
		}
	}
	return nil
}

func (n *Normaliser) mergeUntried() error {
	for i, t := range n.tracks {
		untried := n.pair.tracks[i].untried.Packets
		n.pair.tracks[i].untried = sequence.Queue{}
		for _, p := range untried {
			if err := n.merge(t, p.Payload, max(p.Arrival, n.pair.heard[0])); err != nil {
				return err
			}
		}
	}
	return nil
}

// merge takes a datagram of the second path as if it were of the first, whose SSRC may differ.
func (n *Normaliser) merge(t *track, data []byte, at time.Duration) error {
	const ssrcAt = 8
	p := n.pair
	if !t.order.Wants(binary.BigEndian.Uint16(data[2:])) {
		return nil
	}
	p.datagram = append(p.datagram[:0], data...)
	binary.BigEndian.PutUint32(p.datagram[ssrcAt:], t.order.SSRC())
	return t.receive(p.datagram, at)
}
