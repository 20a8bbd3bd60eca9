package normalise

import (
	"math"
	"time"
)

const (
	// The delay of packets is looked at a second at a time, by its least: a stall
	// or a queue can only add to it.
	watch = time.Second
	// driftSlack is how far broadcast time may be off before it is steered, by one
	// part in steering. That is five times what a poor crystal drifts, and too
	// little for a player to notice.
	driftSlack, steering = 40 * time.Millisecond, 2000
	// earlySlack is how far a packet may seem to air after it has arrived.
	earlySlack = 60 * time.Millisecond
	// An error of over farOff for farFor watches is no drift of a crystal.
	farOff, farFor = 200 * time.Millisecond, 3
	// The media's clock is steady after so many watches that differ by less than this.
	steadyFor, steadyWithin = 5, 50 * time.Millisecond
)

// An airing keeps broadcast time true while it follows the media's clock.
//
// Small drift is steered out of both broadcast time and due time, so that live
// viewers neither starve nor fall behind. Any other correction moves broadcast time
// alone. So a wrong guess here can misplace a seek, but never harms the pacing.
type airing struct {
	start  Start
	behind time.Duration // how much later than its arrival a packet could have aired
	notice func(string)

	begun      bool
	reached    time.Duration // by the last packet
	at         time.Duration // of the last packet
	direction  int           // of the steering: -1, 0 or 1
	steered    time.Duration // times steering
	correction time.Duration

	watched     time.Duration // when this watch began
	least       time.Duration // delay in it, against the media's clock
	before      time.Duration // the same in the last
	usual       time.Duration // the delay at which broadcast time is right
	watches     int
	steady, far int  // watches in a row
	proved      bool // it has been steady
	upset       bool // and then not, since broadcast time was last right
}

func newAiring(f Feed, notice func(string)) airing {
	return airing{start: f.Start, behind: min(max(f.Behind, 0), maxLead), notice: notice, least: math.MaxInt64}
}

// time returns the broadcast time and the due time of the next packet.
func (a *airing) time(m moment, arrival time.Duration) (at, due time.Duration) {
	if !a.begun {
		a.begun, a.reached, a.at, a.watched = true, m.reached, math.MinInt64, arrival
		if a.start == Untold {
			a.correction = max(arrival, 0) - m.reached
		}
	}
	if m.reached > a.reached {
		a.steered += time.Duration(a.direction) * (m.reached - a.reached)
		a.reached = m.reached
	}
	if arrival-a.watched >= watch {
		a.review()
		a.watched, a.least = arrival, math.MaxInt64
	}
	a.least = min(a.least, arrival-a.reached)

	steered := a.steered / steering
	if a.start == Untold {
		a.correction = min(a.correction, arrival+earlySlack-a.reached-steered)
	}
	a.at = max(a.at, a.reached+steered+a.correction)
	return a.at, m.due + steered
}

// review ends a watch.
func (a *airing) review() {
	delay := a.least - a.steered/steering - a.correction // against broadcast time
	if a.watches++; a.watches == 1 && a.start != Untold {
		a.usual = delay
	}
	if a.steady++; (a.least - a.before).Abs() > steadyWithin {
		a.steady, a.upset = 0, a.proved
	}
	a.before, a.proved = a.least, a.proved || a.steady >= steadyFor

	off := delay - a.usual
	if a.direction = 0; a.steady >= steadyFor && off.Abs() > driftSlack {
		a.direction = int(off / off.Abs())
	}
	if a.far++; off.Abs() < farOff/2 || off.Abs() < farOff && a.far < farFor {
		a.far = 0
	}
	if a.upset = a.upset && (a.far > 0 || a.steady < steadyFor); a.far < farFor {
		return
	}
	// A source that told the time, and whose clock is good, has only come to send
	// earlier or later. So has one that is catching up with the present.
	if a.start == Past || a.start == Told && (a.upset || off < 0 && delay > -a.behind) {
		a.usual = delay
		return
	}
	a.correction += off
	a.notice("its media clock does not keep to real time; broadcast times are corrected")
}
