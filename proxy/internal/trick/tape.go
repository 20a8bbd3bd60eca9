package trick

import (
	"bytes"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// mostAhead bounds the packets that are read ahead, at more than any key frame has.
const mostAhead = 4096

// A tape is a cursor that can be read ahead of. Its packets are copies, fit to decode
// from the random-access point at which it began.
type tape struct {
	format Format
	cursor *cache.Cursor
	ahead  []*taped
	opener *opener // nil once it has nothing more to do
	jumped bool    // the cursor has, and the streamer has yet to hear of it
	// program is that of the last tables seen.
	program *ts.Program
}

type taped struct {
	cache.Packet
	aired cache.Instant
}

// restart begins at the cursor, for a decoder that may have had other pictures.
func (t *tape) restart(primed, edit bool) {
	if t.ahead, t.opener = nil, nil; edit {
		t.opener = newOpener(t.format, primed)
	}
}

// isClear reports whether the cursor can be read in its place.
func (t *tape) isClear() bool { return len(t.ahead) == 0 && t.opener == nil }

// peek returns the packet that so many others are before, or why there is none.
func (t *tape) peek(i int) (*taped, cache.Status) {
	for len(t.ahead) <= i {
		if i >= mostAhead {
			return nil, cache.Ended
		}
		next := &taped{aired: t.cursor.Position().At}
		var status cache.Status
		if next.Packet, status = take(t.cursor); next.Payload == nil {
			return nil, status
		}
		if o := t.opener; o != nil {
			keep := o.edit(&next.Packet)
			if o.program != nil {
				t.program = o.program
			}
			if o.done {
				t.opener = nil
			}
			if !keep {
				continue
			}
		}
		t.ahead = append(t.ahead, next)
	}
	return t.ahead[i], cache.Ahead
}

func (t *tape) pop() { t.ahead = t.ahead[1:] }

func (t *tape) putBack(p *taped) {
	if p != nil {
		t.ahead = slices.Insert(t.ahead, 0, p)
	}
}

// keep takes packets that have just been read from the cursor itself.
func (t *tape) keep(packets []cache.Packet) {
	last := packets[len(packets)-1].At
	for _, p := range packets {
		p.Payload = bytes.Clone(p.Payload)
		t.ahead = append(t.ahead, &taped{p, t.cursor.Position().At.Add(p.At.Sub(last))})
	}
}

// appendFirsts adds the next packet of each track that firsts lacks.
func (t *tape) appendFirsts(firsts []cache.Packet, tracks int) []cache.Packet {
	add := func(p cache.Packet) {
		if !slices.ContainsFunc(firsts, func(q cache.Packet) bool { return q.Track == p.Track }) {
			firsts = append(firsts, p)
		}
	}
	for _, p := range t.ahead {
		add(p.Packet)
	}
	for _, p := range t.cursor.Peek(tracks) {
		add(p)
	}
	return firsts
}

// A clock ties the PCR to due time.
type clock struct {
	at  cache.Instant
	pcr int64
}

func (c clock) read(t cache.Instant) int64 {
	const wrap = ts.Wrap * ts.PCRScale
	passed := t.Sub(c.at)
	return ((c.pcr+int64(passed/time.Microsecond)*27+int64(passed%time.Microsecond)*27/1000)%wrap + wrap) % wrap
}

// firstClock returns the programme's next PCR that is here, or else the zero clock.
func (t *tape) firstClock() clock {
	for i := 0; t.program != nil; i++ {
		next, status := t.peek(i)
		if t.jumped = t.jumped || status == cache.Jumped; next == nil || next.At.Sub(t.ahead[0].At) > time.Second {
			break
		}
		for _, p := range packetsOf(next.Payload) {
			if pcr, ok := p.PCR(); ok && p.PID() == t.program.PCRPID {
				return clock{next.At, pcr}
			}
		}
	}
	return clock{}
}

// take returns a copy of the cursor's next packet or, with no payload, why there is none.
func take(c *cache.Cursor) (cache.Packet, cache.Status) {
	var hold cache.Hold
	defer hold.Release()
	var room [1]cache.Packet
	packets, status := c.Read(room[:0], &hold, never, time.Hour)
	if len(packets) == 0 {
		return cache.Packet{}, status
	}
	packets[0].Payload = append([]byte{}, packets[0].Payload...)
	return packets[0], status
}

// packetsOf returns the transport packets of a payload, in place.
func packetsOf(payload []byte) (packets []*ts.Packet) {
	for ; len(payload) >= ts.PacketSize && payload[0] == ts.SyncByte; payload = payload[ts.PacketSize:] {
		packets = append(packets, (*ts.Packet)(payload))
	}
	return packets
}
