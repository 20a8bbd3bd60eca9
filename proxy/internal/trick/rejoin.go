package trick

import (
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// rejoinFor is how long after a move a PID may turn up and have its break flagged. The
// rarest of DVB's tables comes that often.
const rejoinFor = 30 * time.Second

// rejoin plays at normal speed. After a move in MPEG-TS it sends a flagged break ahead of
// the first packet of each PID, and of the first PCR. The payloads stay as they are.
type rejoin struct {
	*Player
	flags          bool
	counted, timed pidSet
	first, last    cache.Instant
}

type pidSet [(ts.NullPID + 1) / 64]uint64

func (s *pidSet) has(pid uint16) bool { return s[pid/64]>>(pid%64)&1 != 0 }
func (s *pidSet) add(pid uint16)      { s[pid/64] |= 1 << (pid % 64) }

func newRejoin(p *Player, flags bool) *rejoin {
	r := &rejoin{Player: p, flags: flags}
	r.counted.add(ts.NullPID)
	r.timed.add(ts.NullPID)
	return r
}

func (r *rejoin) isDone() bool { return !r.flags || r.last.Sub(r.first) > rejoinFor }

func (r *rejoin) fill() cache.Status {
	next, status := r.tape.peek(0)
	if next == nil {
		return status
	}
	r.tape.pop()
	if r.needsBreaks(&next.Packet) {
		for payload := range slices.Chunk(r.breaks(next.Payload), fullPayload) {
			mark := next.Packet
			mark.Payload, mark.Marker, mark.Ref, next.Lost = payload, false, 0, 0
			r.enqueue(mark)
		}
	}
	r.queue = append(r.queue, queued{next.Packet, next})
	return cache.Ahead
}

// pass takes packets straight from the cursor, and returns how many can be sent as they
// are. The others go to the tape.
func (r *rejoin) pass(packets []cache.Packet) int {
	for i := range packets {
		if r.needsBreaks(&packets[i]) {
			r.tape.keep(packets[i:])
			return i
		}
	}
	return len(packets)
}

func (r *rejoin) needsBreaks(p *cache.Packet) bool {
	if !r.flags || int(p.Track) != r.format.Primary {
		return false
	}
	if r.last = p.At; r.first == 0 {
		r.first = p.At
	}
	for rest := p.Payload; len(rest) >= ts.PacketSize; rest = rest[ts.PacketSize:] {
		packet := (*ts.Packet)(rest)
		if _, timed := packet.PCR(); !r.counted.has(packet.PID()) || timed && !r.timed.has(packet.PID()) {
			return true
		}
	}
	return false
}

// breaks returns the packets that flag whatever a payload is the first to bring.
func (r *rejoin) breaks(payload []byte) (marks []byte) {
	packets := packetsOf(payload)
	for i, p := range packets {
		pid := p.PID()
		if slices.ContainsFunc(packets[:i], func(q *ts.Packet) bool { return q.PID() == pid }) {
			continue
		}
		mark, needed := ts.NewBreak(pid), !r.counted.has(pid)
		for _, q := range packets[i:] {
			if pcr, timed := q.PCR(); timed && q.PID() == pid && !r.timed.has(pid) {
				mark, needed = ts.NewClock(pid, pcr), true
				mark.FlagBreak()
				r.timed.add(pid)
			}
		}
		if mark.SetCounter(p.Counter()); p.HasPayload() {
			mark.SetCounter(p.Counter() - 1)
		}
		if r.counted.add(pid); needed {
			marks = append(marks, mark[:]...)
		}
	}
	return marks
}
