package normalise

import (
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/sequence"
)

// A track is the way of one stream from datagrams to timed packets.
type track struct {
	Track
	owner *Normaliser
	index int

	parser sequence.Parser
	parsed sequence.Packet
	mender mender

	// Of MPEG-TS only.
	format formatFinder
	cutter cutter
	pcr    pcrClock

	order sequence.Sequencer // last, as it is large
}

func newTrack(n *Normaliser, index int, described Track) *track {
	t := &track{Track: described, owner: n, index: index}
	t.order.Out, t.cutter.track, t.pcr.track, t.format.track, t.mender.track = t, t, t, t, t
	t.order.Wait = t.usualWait()
	return t
}

func (t *track) usualWait() time.Duration {
	if t.Nack {
		return askFor
	}
	return sequence.Wait
}

func (t *track) numbered() bool { return t.format.decided != bare && !t.cutter.recutting }

// receive takes a datagram.
func (t *track) receive(data []byte, arrival time.Duration) error {
	if len(data) == 0 { // it keeps a NAT open
		return nil
	}
	p := &t.parsed
	isRTP := t.parser.Parse(p, data)
	p.Arrival = arrival
	switch repaired, isRepair := t.repairs(p); {
	case isRTP && isRepair:
		return t.receive(t.mender.unwrap(p, repaired), arrival)
	case t.isTS():
		return t.format.receive(data, p, isRTP)
	case !isRTP:
		t.owner.sink.Discard(Unreadable)
	case t.describes(p):
		return t.mender.add(p)
	default:
		t.order.Pass(p)
		t.owner.sink.Discard(Undescribed)
	}
	return nil
}

func (t *track) repairs(p *sequence.Packet) (repaired uint8, isRepair bool) {
	if t.Repaired != nil {
		repaired, isRepair = t.Repaired[p.PayloadType]
	}
	return repaired, isRepair && slices.Contains(t.PayloadTypes, repaired) && !t.describes(p)
}

func (t *track) describes(p *sequence.Packet) bool {
	return slices.Contains(t.PayloadTypes, p.PayloadType)
}

// Ordered implements sequence.Output.
func (t *track) Ordered(p *sequence.Packet) error {
	if p.Restart {
		t.owner.notice("it has restarted its sequence numbers or changed its SSRC")
	}
	if t.isTS() {
		p.PayloadType = t.PayloadTypes[0]
		return t.cutter.add(p)
	}
	return t.owner.emit(t, p, t.owner.clock.time(t.index, p))
}

// Refused implements sequence.Output.
func (t *track) Refused(f sequence.Fault) {
	if f == sequence.Repeated && (t.Nack || t.owner.pair != nil) {
		return // as was to be expected
	}
	t.owner.sink.Discard([...]Reason{sequence.Repeated: Repeated, sequence.Late: Late, sequence.Stray: Stray}[f])
}

// timeTS takes whole packets of MPEG-TS.
func (t *track) timeTS(p *sequence.Packet) error {
	if t.index != t.owner.primary {
		return t.owner.emit(t, p, t.owner.clock.time(t.index, p))
	}
	// The timestamps of a stream that is cut anew are those of other packets.
	t.pcr.wanted = t.pcr.wanted || !t.numbered() || t.owner.clock.tracks[t.index].judge.condemned
	if t.format.decided == bare {
		p.Timestamp = ticks(p.Arrival, t.ClockRate)
	}
	return t.pcr.add(p, t.owner.clock.time(t.index, p).reached)
}

// expire lets each stage pass on what has waited long enough, in turn.
func (t *track) expire(now time.Duration) (again time.Duration, err error) {
	again, err = t.order.Expire(now)
	if again = sooner(again, t.mender.ask(now)); err != nil || !t.isTS() {
		return again, err
	}
	cut, err := t.cutter.expire(now)
	if err != nil {
		return 0, err
	}
	timed, err := t.pcr.expire(now)
	return sooner(again, sooner(cut, timed)), err
}
