package verdict

import (
	"slices"
	"time"
)

const (
	// quietIntervals is how long a programme is remembered without a request.
	quietIntervals = 3
	// mostProgrammes bounds what requests for odd times make a channel remember.
	mostProgrammes = 64
)

// A programme is the recent demand for one programme at this node.
type programme struct {
	start time.Time
	// entry is the earliest position that was asked for, and so where the next
	// viewer is expected. It is zero while all have joined live.
	entry time.Time
	// score is the thesis's A in this interval, and last in the one before.
	score, last int
	quiet       int // intervals since the last request
	// It is charged to S until fresh, and may grow in L until promised.
	fresh, promised time.Time
}

func (p *programme) popularity() int { return p.score + p.last }

// demand counts requests by programme and interval.
type demand struct {
	interval time.Duration
	ends     time.Time               // of this interval
	channels map[string][]*programme // each in order of start
}

func (d *demand) find(r Request) (at int, found bool) {
	return slices.BinarySearchFunc(d.channels[r.Channel], r.Programme, func(p *programme, start time.Time) int {
		return p.start.Compare(start)
	})
}

// count adds a request of the given weight to its programme's score.
func (d *demand) count(r Request, weight int, now time.Time) {
	at, found := d.find(r)
	known := d.channels[r.Channel]
	if !found {
		if len(known) == mostProgrammes {
			return
		}
		known = slices.Insert(known, at, &programme{start: r.Programme, fresh: now.Add(d.interval)})
		d.channels[r.Channel] = known
	}
	p := known[at]
	p.score, p.quiet = p.score+weight, 0
	entry := r.At
	if r.Live {
		if between(r.Programme, now) > d.interval {
			return
		}
		entry = r.Programme // those who come a little later will want it
	}
	if p.entry.IsZero() || entry.Before(p.entry) {
		p.entry = entry
	}
}

// popularity is the recent score of the programme that r asks for.
func (d *demand) popularity(r Request) int {
	if at, found := d.find(r); found {
		return d.channels[r.Channel][at].popularity()
	}
	return 0
}

// turn starts a new interval if one is due, and reports whether it did.
// Intervals follow the clock, so that all nodes turn together.
func (d *demand) turn(now time.Time) bool {
	ends := now.Truncate(d.interval).Add(d.interval)
	if ends.Equal(d.ends) {
		return false
	}
	first := d.ends.IsZero()
	if d.ends = ends; first {
		return false
	}
	for channel, known := range d.channels {
		for _, p := range known {
			p.last, p.score = p.score, 0
			p.quiet++
		}
		d.channels[channel] = slices.DeleteFunc(known, func(p *programme) bool { return p.quiet > quietIntervals })
		if len(d.channels[channel]) == 0 {
			delete(d.channels, channel)
		}
	}
	return true
}
