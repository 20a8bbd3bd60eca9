package trick

import (
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/ts"
)

const (
	// clockEvery is the longest between two PCRs, which DVB put at 40 ms.
	clockEvery = 35 * time.Millisecond
	// tablesEvery is the same for the PAT and the PMT, at half of what TR 101 290 allows.
	tablesEvery = 250 * time.Millisecond
	// decodeTime is how long after its last byte a picture is shown.
	decodeTime  = 100 * time.Millisecond
	fullPayload = ts.PerPayload * ts.PacketSize
)

// A muxer makes a legal transport stream on a timeline of its own: with a steady clock,
// regular tables, unbroken counters, and a flagged break at the start of each PID.
type muxer struct {
	program  *ts.Program
	template cache.Packet
	clock    clock
	pace     pace

	counters        map[uint16]int64
	clocked, tabled cache.Instant // when each was last sent
	timed           bool          // its PCR has been flagged as new
}

// due returns when the clock has to be sent next.
func (m *muxer) due() cache.Instant { return m.clocked.Add(clockEvery) }

// send returns the payloads for some packets, or for none, from now on.
func (m *muxer) send(packets []ts.Packet, now cache.Instant, withTables bool) (out []cache.Packet) {
	for len(out) == 0 || len(packets) > 0 {
		var batch []ts.Packet
		if now.Add(m.pace.cost(fullPayload)) >= m.due() || len(packets) == 0 || m.clocked == 0 {
			batch = append(batch, ts.NewClock(m.program.PCRPID, 0))
		}
		if withTables || now.Sub(m.tabled) >= tablesEvery {
			batch, m.tabled, withTables = slices.Concat(m.program.Tables, batch), now, false
		}
		// A payload must not take so long that the clock is late.
		n := min(max(ts.PerPayload-len(batch), 0), len(packets), max(m.pace.bytes(clockEvery)/ts.PacketSize, 1))
		for _, p := range m.pack(append(batch, packets[:n]...), now) {
			out, now = append(out, p), now.Add(m.pace.cost(len(p.Payload)))
		}
		packets = packets[n:]
	}
	return out
}

// pack numbers packets that are sent at one time, and sets the programme's PCR in them.
func (m *muxer) pack(packets []ts.Packet, now cache.Instant) (out []cache.Packet) {
	var all []byte
	for _, p := range packets {
		if _, timed := p.PCR(); timed && p.PID() == m.program.PCRPID {
			p.Retime(func(int64) int64 { return m.clock.read(now) }, func(stamp int64) int64 { return stamp })
			if m.clocked = now; !m.timed {
				p.FlagBreak()
				m.timed = true
			}
		}
		all = m.append(all, p)
	}
	for payload := range slices.Chunk(all, fullPayload) {
		out = append(out, cache.Packet{At: now, Track: m.template.Track, PayloadType: m.template.PayloadType, Payload: payload})
	}
	return out
}

// append numbers p. The first packet of each PID has a break flagged in it or before it.
func (m *muxer) append(payload []byte, p ts.Packet) []byte {
	if p.PID() == ts.NullPID {
		return append(payload, p[:]...)
	}
	if m.counters == nil {
		m.counters = map[uint16]int64{}
	}
	counter, seen := m.counters[p.PID()]
	if !seen && !p.Break() {
		mark := ts.NewBreak(p.PID())
		payload = append(payload, mark[:]...)
	}
	if p.HasPayload() {
		counter++
	}
	m.counters[p.PID()] = counter
	p.SetCounter(counter)
	return append(payload, p[:]...)
}
