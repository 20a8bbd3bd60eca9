package normalise

import (
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/sequence"
)

const (
	fullPayload = ts.PerPayload * ts.PacketSize
	// holdFor is how long MPEG-TS waits for what would complete or time it: a
	// little more than ISO 13818-1 allows between two PCRs.
	holdFor = 150 * time.Millisecond
)

// A cutter makes payloads of whole MPEG-TS packets, seven at most.
//
// A source that sends such payloads keeps its own. Any other is cut anew, before
// each PAT and PCR and then after every seventh packet. The cuts then depend on
// the stream alone, so two feeds of it can be spliced wherever they began.
type cutter struct {
	track     *track
	aligner   ts.Aligner
	recutting bool

	// For the next payload.
	lost    int
	restart bool

	count  int // packets since the last cut
	open   sequence.Packet
	buffer [fullPayload]byte
}

func (c *cutter) add(p *sequence.Packet) error {
	if p.Lost > 0 || p.Restart {
		c.aligner.Break()
		if err := c.flush(); err != nil {
			return err
		}
		c.lost, c.restart = c.lost+p.Lost, c.restart || p.Restart
	}
	found := c.aligner.Align(p.Payload)
	if found.Junk > 0 {
		c.track.owner.sink.Discard(Junk)
	}
	if len(found.Packets) > 0 && len(found.Packets) < len(p.Payload) && found.Whole && found.Junk == 0 {
		c.track.owner.notice("its MPEG-TS packets are longer than 188 bytes; viewers get the 188")
	}
	if !c.recutting && (!found.Whole || len(found.Packets) > fullPayload) {
		c.recutting = true
		c.track.owner.notice("its datagrams are not up to seven whole MPEG-TS packets, so they are cut anew")
	}
	switch {
	case len(found.Packets) == 0:
		return nil
	case c.recutting:
		return c.recut(p, found.Packets)
	}
	p.Payload = found.Packets
	return c.pass(p)
}

func (c *cutter) recut(from *sequence.Packet, packets []byte) error {
	for ; len(packets) > 0; packets = packets[ts.PacketSize:] {
		packet := (*ts.Packet)(packets)
		if _, timed := packet.PCR(); timed || packet.PID() == ts.PATPID && packet.Start() {
			if err := c.flush(); err != nil {
				return err
			}
			c.count = 0
		}
		if len(c.open.Payload) == 0 {
			c.open = *from
			c.open.Payload, c.open.Marker = c.buffer[:0], false
		}
		c.open.Payload, c.open.Arrival = append(c.open.Payload, packet[:]...), from.Arrival
		if c.count++; c.count%ts.PerPayload == 0 {
			if err := c.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *cutter) flush() error {
	if len(c.open.Payload) == 0 {
		return nil
	}
	err := c.pass(&c.open)
	c.open.Payload = nil
	return err
}

func (c *cutter) pass(p *sequence.Packet) error {
	p.Lost, p.Restart, c.lost, c.restart = c.lost, c.restart, 0, false
	return c.track.timeTS(p)
}

func (c *cutter) expire(now time.Duration) (again time.Duration, err error) {
	if due := c.open.Arrival + holdFor; len(c.open.Payload) > 0 && now < due {
		return due, nil
	}
	return 0, c.flush()
}
