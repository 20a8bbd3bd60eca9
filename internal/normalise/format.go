package normalise

import (
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/media/ts"
	"github.com/tsproxy/tsproxy/internal/sequence"
)

// A format is how MPEG-TS is carried. Neither a URL's scheme nor a SETUP reply can
// be trusted to say, and one datagram of bare MPEG-TS can look like anything.
type format int

const (
	undecided format = iota
	bare
	inRTP
)

const (
	// reconsiderAfter is how long nothing may fit the format before it is decided anew.
	reconsiderAfter = 300 * time.Millisecond
	// maxMisfits bounds the datagrams that are kept for that.
	maxMisfits = 64
	// adoptAfter is how many datagrams it takes to believe in MPEG-TS under a
	// payload type that is not described.
	adoptAfter = 8
)

// A formatFinder decides the format of a track of MPEG-TS, and holds datagrams to it.
type formatFinder struct {
	track       *track
	decided     format
	payloadType uint8
	fitted      time.Duration  // when a datagram last did
	misfits     sequence.Queue // since then, each with the whole datagram as its payload
}

// receive takes a datagram, and what it reads as if it is RTP.
func (f *formatFinder) receive(data []byte, p *sequence.Packet, isRTP bool) error {
	if f.fits(p, isRTP) {
		f.discard(len(f.misfits.Packets))
		return f.accept(data, p)
	}
	if isRTP {
		f.track.order.Pass(p)
	}
	f.misfits.Push(&sequence.Packet{Payload: data, Arrival: p.Arrival})
	if f.decided == undecided || p.Arrival-f.fitted > reconsiderAfter {
		if found, payloadType := f.evidence(); found != undecided {
			return f.decide(found, payloadType)
		}
	}
	if len(f.misfits.Packets) == maxMisfits {
		f.discard(maxMisfits / 2)
	}
	return nil
}

func (f *formatFinder) fits(p *sequence.Packet, isRTP bool) bool {
	if f.decided == bare {
		return !isRTP || !f.track.describes(p) || !ts.Plain(p.Payload)
	}
	return f.decided == inRTP && isRTP && p.PayloadType == f.payloadType
}

func (f *formatFinder) accept(data []byte, p *sequence.Packet) error {
	if f.fitted = p.Arrival; f.decided == inRTP {
		return f.track.mender.add(p)
	}
	*p = sequence.Packet{Payload: data, Arrival: p.Arrival}
	return f.track.Ordered(p)
}

// discard gives up on the oldest n misfits.
func (f *formatFinder) discard(n int) {
	if n == 0 {
		return
	}
	for _, m := range f.misfits.Packets[:n] {
		f.blame(m.Payload)
	}
	f.misfits.Remove(0, n)
}

func (f *formatFinder) blame(data []byte) {
	const version2 = 2
	reason := Unreadable
	if len(data) >= 12 && data[0]>>6 == version2 && !slices.Contains(f.track.PayloadTypes, data[1]&0x7f) {
		reason = Undescribed
	}
	f.track.owner.sink.Discard(reason)
}

// evidence returns the format that the latest misfit shows, with those before it.
func (f *formatFinder) evidence() (format, uint8) {
	var parser sequence.Parser
	var latest, p sequence.Packet
	misfits := f.misfits.Packets
	isRTP := parser.Parse(&latest, misfits[len(misfits)-1].Payload)
	var all, run []byte // the datagrams, and the payloads of those that go with the latest
	inRun, aligned := 0, true
	for _, m := range misfits {
		all = append(all, m.Payload...)
		if isRTP && parser.Parse(&p, m.Payload) && p.SSRC == latest.SSRC && p.PayloadType == latest.PayloadType {
			run, inRun, aligned = append(run, p.Payload...), inRun+1, aligned && ts.Plain(p.Payload)
		}
	}
	switch described := f.track.describes(&latest); {
	case !isRTP && (ts.Plain(all) || ts.Holds(all)):
		return bare, 0
	case !isRTP:
	case described && (aligned || inRun > 1 && ts.Holds(run)):
		return inRTP, latest.PayloadType
	case inRun >= adoptAfter && aligned: // FEC can have sync bytes too, but behind a header
		return inRTP, latest.PayloadType
	}
	return undecided, 0
}

// decide takes up a format, and the misfits that are in it.
func (f *formatFinder) decide(found format, payloadType uint8) error {
	t := f.track
	if f.decided != undecided {
		t.owner.notice("it has changed how it carries MPEG-TS")
		t.cutter.aligner.Break()
	}
	if found == inRTP && !slices.Contains(t.PayloadTypes, payloadType) {
		t.owner.notice("it sends MPEG-TS under a payload type that is not described; viewers get the described one")
	}
	restart := f.decided != undecided
	f.decided, f.payloadType = found, payloadType
	defer f.misfits.Remove(0, len(f.misfits.Packets))
	for _, m := range f.misfits.Packets {
		p := sequence.Packet{Arrival: m.Arrival}
		if !f.fits(&p, t.parser.Parse(&p, m.Payload)) {
			f.blame(m.Payload)
			continue
		}
		t.cutter.restart, restart = t.cutter.restart || restart, false
		if err := f.accept(m.Payload, &p); err != nil {
			return err
		}
	}
	return nil
}
