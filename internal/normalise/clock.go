package normalise

import (
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/sequence"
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
	// maxReorder is the most pictures that are sent ahead of one shown before them.
	maxReorder = 4
)

// A moment is a packet's place on the media's own clock, from the feed's start.
type moment struct {
	reached   time.Duration // the latest time that the media has shown
	due       time.Duration // the same, but even where pictures are sent out of order
	timestamp uint32
}

// A clock reads RTP timestamps, and puts those of all tracks on one axis.
type clock struct {
	tracks  []trackClock
	primary int
	told    bool
	notice  func(string)

	begun    bool
	origin   time.Duration // the arrival that goes with the start
	now      moment
	upcoming []time.Duration // when the pictures that were sent early are shown, in order
	reorder  int             // how many those have been at most
}

type trackClock struct {
	rate   int
	framed bool // several packets may share a timestamp
	judge  judge

	anchored, flowing bool
	base              time.Duration // the presentation time at ticks = 0
	ticks             int64         // of the last packet
	timestamp         uint32        // of the last packet
	marker            bool          // of the last packet
	arrival           time.Duration // of the first packet of its frame

	report      report
	needsReview bool
	owed        time.Duration // of a correction
}

// A report is an RTCP sender report.
type report struct {
	wall      time.Time // zero if there is none
	timestamp uint32
}

func newClock(f Feed, notice func(string)) clock {
	c := clock{primary: f.Primary, told: f.Start != Untold, notice: notice}
	for i, described := range f.Tracks {
		t := trackClock{rate: described.ClockRate, framed: described.Video && !described.isTS(), judge: judge{paced: f.Start != Past}}
		if t.timestamp, t.anchored = f.Timestamps[i]; f.Start == Told {
			t.judge.credit = min(max(f.Behind, 0), maxLead)
		}
		c.tracks = append(c.tracks, t)
	}
	return c
}

func (c *clock) report(track int, wall time.Time, timestamp uint32) {
	c.tracks[track].report = report{wall, timestamp}
	for i := range c.tracks {
		c.tracks[i].needsReview = c.tracks[i].needsReview || track == i || track == c.primary
	}
}

// time returns the moment of a track's next packet.
func (c *clock) time(track int, p *sequence.Packet) moment {
	t, primary := &c.tracks[track], &c.tracks[c.primary]
	if !c.begun && c.told {
		c.origin = p.Arrival
	}
	newFrame := !t.flowing || !t.framed || t.marker || p.Timestamp != t.timestamp
	if newFrame {
		if !t.anchored {
			t.base = p.Arrival - c.origin
		} else if !t.advance(p) {
			c.notice("its RTP timestamps stand still or are in the wrong unit, and are not used")
		}
		t.anchored, t.timestamp, t.arrival = true, p.Timestamp, p.Arrival
	}
	if t != primary && t.needsReview {
		t.follow(primary)
	}
	t.flowing, t.marker = true, p.Marker

	reached, due := t.presented(), c.now.due
	switch {
	case t != primary:
		reached = min(reached-secondaryLag, c.now.reached+p.Arrival-primary.arrival)
		due = reached
	case !t.framed:
		due = reached
	case newFrame:
		due = c.decodeTime(reached)
	}
	if !c.begun {
		c.begun, c.now.reached, c.now.due = true, reached, due
	}
	c.now = moment{max(c.now.reached, reached), max(c.now.due, due), ticks(t.base, t.rate) + uint32(t.ticks)}
	return c.now
}

// decodeTime returns when a picture is due, given when it is shown. With B pictures
// those times come out of order; put in order, they are one picture apart.
func (c *clock) decodeTime(shown time.Duration) time.Duration {
	if c.begun && shown < c.now.due {
		c.reorder = min(c.reorder+1, maxReorder)
	}
	at, _ := slices.BinarySearch(c.upcoming, shown)
	c.upcoming = slices.Insert(c.upcoming, at, shown)
	if len(c.upcoming) <= c.reorder {
		return c.now.due
	}
	due := c.upcoming[0]
	c.upcoming = slices.Delete(c.upcoming, 0, 1)
	return due
}

// advance moves t on to a new frame, and reports whether its timestamps are sound.
func (t *trackClock) advance(p *sequence.Packet) (sound bool) {
	step := int64(int32(p.Timestamp - t.timestamp))
	length, elapsed, limit := t.duration(step), max(p.Arrival-t.arrival, 0), maxStep
	if !t.flowing {
		elapsed, limit = 0, maxLead
	}
	sound = !t.flowing || p.Restart || t.judge.observe(length, elapsed)
	if !sound || p.Restart || length < -limit || length > elapsed+limit || t.judge.suspects() {
		t.base, t.ticks = t.presented()+elapsed, 0
		if t.flowing {
			t.report = report{}
		}
		return sound
	}
	most := max(length, 0) / 10
	paid := min(max(t.owed, -most), most)
	t.ticks, t.base, t.owed = t.ticks+step, t.base+paid, t.owed-paid
	return true
}

func (t *trackClock) duration(ticks int64) time.Duration {
	const videoRate = 90_000
	rate := int64(t.rate)
	if max(ticks, -ticks) < 1<<32 { // which spares two divisions, and a constant the third
		if rate == videoRate {
			return time.Duration(ticks * int64(time.Second) / videoRate)
		}
		return time.Duration(ticks * int64(time.Second) / rate)
	}
	return time.Duration(ticks/rate)*time.Second + time.Duration(ticks%rate*int64(time.Second)/rate)
}

// ticks returns the nearest to d on a clock of some rate.
func ticks(d time.Duration, rate int) uint32 {
	seconds, rest := d/time.Second, d%time.Second
	if rest < 0 {
		seconds, rest = seconds-1, rest+time.Second
	}
	return uint32(seconds*time.Duration(rate) + (rest*time.Duration(rate)+time.Second/2)/time.Second)
}

func (t *trackClock) presented() time.Duration { return t.base + t.duration(t.ticks) }

// reported returns the presentation time that t's report speaks of.
func (t *trackClock) reported() time.Duration {
	return t.presented() + t.duration(int64(int32(t.report.timestamp-t.timestamp)))
}

// follow moves t so that its report and the primary track's agree.
func (t *trackClock) follow(primary *trackClock) {
	if t.report.wall.IsZero() || primary.report.wall.IsZero() || !primary.anchored {
		return
	}
	t.needsReview = false
	off := t.reported() - primary.reported() - t.report.wall.Sub(primary.report.wall)
	switch {
	case off.Abs() > maxLead:
	case !t.flowing || off.Abs() > maxStep:
		t.base, t.owed = t.base-off, 0
	case off.Abs() > lipSync:
		t.owed = -off
	}
}
