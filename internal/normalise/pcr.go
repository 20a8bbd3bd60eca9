package normalise

import (
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/sequence"
)

const (
	// pcrAbsent is how long packets may flow without a PCR before it is done without.
	pcrAbsent = 2 * time.Second
	// pcrEvery is the longest that ISO 13818-1 allows between two.
	pcrEvery = 100 * time.Millisecond
	// stampSlack is how far RTP timestamps may stray from the PCR. Once they have
	// kept to it for forgiveAfter, one lapse is forgiven: clocks drift, and splice.
	stampSlack, forgiveAfter = 50 * time.Millisecond, 5 * time.Second
	// maxHeld bounds the payloads that wait for a PCR, at 100 ms of 100 Mbit/s.
	maxHeld = 1024
)

// A pcrClock times MPEG-TS. RTP timestamps that keep to the programme clock
// reference (PCR) time each payload as it comes. Otherwise payloads wait for the
// next PCR, and lie between the two by their bytes, as the standard defines.
type pcrClock struct {
	track  *track
	wanted bool // the timestamps are of no use
	leads  bool // so the PCR times the payloads

	// Of the last PCR.
	known    bool
	pid      uint16
	value    int64
	at       time.Duration
	arrival  time.Duration
	position int // in bytes of the stream
	// Of the interval before it, if that was unbroken.
	interval time.Duration
	bytes    int

	flowed    time.Duration // how long packets have come since
	heard     time.Duration
	kept      time.Duration // how long the timestamps have kept to it
	offset    time.Duration // from the timestamps' times to its own
	last      time.Duration // the time of the last payload passed on
	end, sent int           // positions: of all that has come, and of what is not held
	held      sequence.Queue
}

// add takes a payload, and the time that its timestamp gives it.
func (c *pcrClock) add(p *sequence.Packet, stamped time.Duration) error {
	start := c.end
	c.end += len(p.Payload)
	c.flowed, c.heard = c.flowed+min(p.Arrival-c.heard, pcrEvery), p.Arrival
	if c.known && c.flowed > pcrAbsent {
		if err := c.guess(); err != nil {
			return err
		}
		if c.leads {
			c.offset = c.last - stamped
		}
		c.known, c.leads = false, false
	}
	stamped += c.offset
	if c.known && c.kept == 0 && !c.wanted && stamped-c.at > p.Arrival-c.arrival+2*pcrEvery {
		c.distrust() // before they have carried it far
	}

	packet, offset := c.find(p.Payload)
	switch {
	case packet != nil:
		return c.tick(p, packet, start+offset, stamped)
	case !c.leads:
		return c.pass(p, stamped)
	}
	c.held.Push(p)
	if len(c.held.Packets) == maxHeld || p.Arrival-c.held.Packets[0].Arrival > holdFor {
		return c.guess()
	}
	return nil
}

// find returns the first packet in a payload with a PCR of the programme followed.
func (c *pcrClock) find(payload []byte) (*ts.Packet, int) {
	for at := 0; at < len(payload); at += ts.PacketSize {
		p := (*ts.Packet)(payload[at:])
		if _, ok := p.PCR(); ok && !p.Damaged() && (!c.known || p.PID() == c.pid) {
			return p, at
		}
	}
	return nil, 0
}

// tick takes a payload with a PCR at some position.
func (c *pcrClock) tick(p *sequence.Packet, packet *ts.Packet, position int, stamped time.Duration) (err error) {
	value, _ := packet.PCR()
	const wrap = ts.Wrap * ts.PCRScale
	step := time.Duration((value-c.value+wrap)%wrap) * time.Microsecond / 27
	elapsed, bytes := p.Arrival-c.arrival, position-c.position
	unbroken := c.known && step > 0 && step <= elapsed+time.Second && (step <= pcrEvery || !packet.Break() && !p.Restart)

	at := stamped
	switch {
	case unbroken && (c.leads || !c.forgives(stamped, step, bytes, len(p.Payload))):
		at = c.at + step
	case unbroken:
	case c.leads && (c.bytes == 0 || elapsed > time.Second):
		at = c.at + elapsed
	case c.leads:
		at = c.at + min(scale(c.interval, bytes, c.bytes), pcrEvery)
	}

	if c.leads {
		c.held.Push(p)
		err = c.release(at-c.at, bytes, at)
	} else {
		err = c.pass(p, stamped)
	}
	if unbroken {
		c.interval, c.bytes = step, bytes
	}
	c.known, c.pid, c.value, c.at, c.arrival, c.position = true, packet.PID(), value, at, p.Arrival, position
	c.flowed, c.leads = 0, c.wanted
	return err
}

// forgives holds a timestamp against the PCR, which may lie anywhere in its
// payload. It reports whether they have parted, and are to be compared from here.
func (c *pcrClock) forgives(stamped, step time.Duration, bytes, payload int) bool {
	switch {
	case c.wanted:
	case (stamped - c.at - step).Abs() <= stampSlack+2*scale(step, payload, bytes):
		c.kept += step
	case c.kept > forgiveAfter:
		c.kept = 0
		return true
	default:
		c.distrust()
	}
	return false
}

func (c *pcrClock) distrust() {
	c.wanted, c.leads = true, true
	c.track.owner.notice("its RTP timestamps do not keep to its PCR, and are not used")
}

// release passes on what is held, at a pace of so many bytes in an interval from
// the last PCR, and no later than limit.
func (c *pcrClock) release(interval time.Duration, bytes int, limit time.Duration) (err error) {
	for i := 0; i < len(c.held.Packets) && err == nil; i++ {
		err = c.pass(&c.held.Packets[i], min(c.at+scale(interval, c.sent-c.position, bytes), limit))
	}
	c.held.Remove(0, len(c.held.Packets))
	return err
}

// guess passes on what is held as if the last pace had gone on. It stops short of
// the next PCR: a key frame has many more bytes to its interval.
func (c *pcrClock) guess() error {
	if c.bytes == 0 {
		return c.release(c.flowed, c.end-c.position, c.at+c.flowed)
	}
	return c.release(c.interval, c.bytes, c.at+max(c.interval, c.flowed-holdFor))
}

func (c *pcrClock) pass(p *sequence.Packet, at time.Duration) error {
	if c.sent > 0 {
		at = max(at, c.last)
	}
	c.last, c.sent = at, c.sent+len(p.Payload)
	return c.track.owner.emit(c.track, p, moment{reached: at, due: at})
}

func (c *pcrClock) expire(now time.Duration) (again time.Duration, err error) {
	if len(c.held.Packets) == 0 {
		return 0, nil
	}
	if due := c.held.Packets[0].Arrival + holdFor; now < due {
		return due, nil
	}
	return 0, c.guess()
}

// scale returns d times part over whole.
func scale(d time.Duration, part, whole int) time.Duration {
	return time.Duration(float64(d) * float64(part) / float64(max(whole, 1)))
}
