package media

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

const (
	// maxStep is how far a timestamp may stray from where the last one and the
	// time between their arrivals put it, before it counts as a restart.
	maxStep = 2 * time.Second
	// maxLead is the same for the first timestamp and RTP-Info's, which a
	// source may put a whole group of pictures apart.
	maxLead = 15 * time.Second
	// secondaryLag keeps other tracks from setting the time while the primary
	// one flows, so that how they are interleaved does not change it.
	secondaryLag = 250 * time.Millisecond
	// lipSync is the least error between tracks worth correcting in mid-stream.
	// Up to maxStep that is done gradually, as players dislike a step.
	lipSync = 40 * time.Millisecond
)

// A Clock gives one feed's packets their broadcast time, and puts the
// timestamps of all its tracks on one axis. Its times never run backwards, and
// a step of the system clock does not move them.
type Clock struct {
	tracks  []trackClock
	primary int
	told    bool          // whether the source said what start is
	start   cache.Instant // the broadcast time at began
	began   time.Time
	at      cache.Instant
}

type trackClock struct {
	rate int

	anchored, flowing bool
	base              cache.Instant // the presentation time at ticks = 0
	ticks             int64         // of the last packet
	timestamp, ssrc   uint32        // of the last packet
	arrival           time.Time

	report      *report
	needsReview bool
	owed        time.Duration // of a correction
}

// A report is an RTCP sender report.
type report struct {
	wall      time.Time
	timestamp uint32
}

// NewClock starts at broadcast time start, now. If the source told that time,
// packets are timed by their timestamps; otherwise by their arrival.
func NewClock(rates []int, primary int, start cache.Instant, told bool, now time.Time) *Clock {
	c := &Clock{tracks: make([]trackClock, len(rates)), primary: primary, told: told, start: start, began: now}
	for i, rate := range rates {
		c.tracks[i].rate = rate
	}
	return c
}

// Anchor says which of a track's timestamps goes with the start, from RTP-Info.
func (c *Clock) Anchor(track int, timestamp uint32) {
	t := &c.tracks[track]
	t.anchored, t.base, t.timestamp, t.arrival = true, c.start, timestamp, c.began
}

// Report takes a sender report, by which tracks are brought into sync.
func (c *Clock) Report(track int, wall time.Time, timestamp uint32) {
	c.tracks[track].report = &report{wall, timestamp}
	c.tracks[track].needsReview = true
	if track == c.primary {
		for i := range c.tracks {
			c.tracks[i].needsReview = true
		}
	}
}

// Time returns a packet's broadcast time, and its timestamp on the common axis.
func (c *Clock) Time(track int, ssrc, timestamp uint32, arrival time.Time) (cache.Instant, uint32) {
	t := &c.tracks[track]
	arrived := c.start.Add(arrival.Sub(c.began))
	step := int64(int32(timestamp - t.timestamp))
	elapsed, limit := arrival.Sub(t.arrival), maxStep
	if !t.flowing {
		limit = maxLead
	}
	switch {
	case !t.anchored && c.at == 0 && c.told:
		t.base, c.began = c.start, arrival
	case !t.anchored:
		t.base = arrived
	case t.flowing && ssrc != t.ssrc, t.duration(step) < -limit, t.duration(step) > elapsed+limit:
		t.base, t.ticks = t.presented().Add(elapsed), 0
		if t.flowing {
			t.report = nil
		}
	default:
		t.ticks += step
		most := t.duration(max(step, 0)) / 10
		paid := min(max(t.owed, -most), most)
		t.base, t.owed = t.base.Add(paid), t.owed-paid
	}
	t.anchored, t.timestamp, t.ssrc, t.arrival = true, timestamp, ssrc, arrival
	if track != c.primary && t.needsReview {
		t.follow(&c.tracks[c.primary])
	}
	t.flowing = true

	switch {
	case !c.told:
		c.at = max(c.at, arrived)
	case track == c.primary:
		c.at = max(c.at, t.presented())
	default:
		c.at = max(c.at, t.presented().Add(-secondaryLag))
	}
	return c.at, t.base.Ticks(t.rate) + uint32(t.ticks)
}

func (t *trackClock) duration(ticks int64) time.Duration {
	rate := int64(t.rate)
	return time.Duration(ticks/rate)*time.Second + time.Duration(ticks%rate)*time.Second/time.Duration(rate)
}

func (t *trackClock) presented() cache.Instant { return t.base.Add(t.duration(t.ticks)) }

// reported returns the presentation time that t's report speaks of.
func (t *trackClock) reported() cache.Instant {
	return t.presented().Add(t.duration(int64(int32(t.report.timestamp - t.timestamp))))
}

// follow moves t so that its report and the primary track's agree.
func (t *trackClock) follow(primary *trackClock) {
	if t.report == nil || primary.report == nil || !primary.anchored {
		return
	}
	t.needsReview = false
	off := t.reported().Sub(primary.reported()) - t.report.wall.Sub(primary.report.wall)
	switch {
	case off.Abs() > maxLead:
	case !t.flowing || off.Abs() > maxStep:
		t.base, t.owed = t.base.Add(-off), 0
	case off.Abs() > lipSync:
		t.owed = -off
	}
}
