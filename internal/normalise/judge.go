package normalise

import "time"

const (
	// A judge looks at stretches of at least this long, and this many frames.
	hearing, hearingFrames = 250 * time.Millisecond, 3
	// longestBurst is how far timestamps that have not proved sound may run ahead
	// of their arrival. Many sources open with the pictures since the last key frame.
	longestBurst = 6 * time.Second
)

// A judge tells whether a track's timestamps keep time, by their arrival. A stall
// or a burst upsets one or two stretches; a wrong clock upsets them all.
type judge struct {
	paced bool // the source sends at normal speed, as an archive need not
	// credit is how far its opening may yet run ahead, as the source said that it starts behind live.
	credit time.Duration

	media, elapsed time.Duration // of this stretch
	frames         int
	lead           time.Duration // of media over elapsed, since the start

	good, slow, still, fast int // stretches in a row
	proved, condemned       bool
}

// observe takes the step between two frames, and reports whether the timestamps are sound.
func (j *judge) observe(media, elapsed time.Duration) bool {
	if media.Abs() > elapsed+maxStep { // a restart, unless they all are
		media = elapsed + maxStep
	}
	forgiven := min(max(media-elapsed, 0), j.credit)
	j.credit, media = j.credit-forgiven, media-forgiven
	j.media, j.elapsed, j.frames, j.lead = j.media+media, j.elapsed+elapsed, j.frames+1, j.lead+media-elapsed
	if j.elapsed >= hearing && j.frames >= hearingFrames {
		j.weigh(float64(j.media) / float64(j.elapsed))
		j.media, j.elapsed, j.frames = 0, 0, 0
	}
	return !j.condemned
}

func (j *judge) weigh(speed float64) {
	fastest := 5.0
	if !j.paced {
		fastest = 100
	}
	count := func(run *int, holds bool) {
		if *run++; !holds {
			*run = 0
		}
	}
	count(&j.good, speed >= 0.6 && speed <= fastest)
	count(&j.slow, speed < 0.6) // 48 kHz in place of 90 kHz gives 0.53
	count(&j.still, speed < 0.1)
	count(&j.fast, speed > fastest)
	switch {
	case j.good >= 4:
		j.proved, j.condemned = true, false
	case j.proved:
		// A congested link is slow too, and catches up after. It takes more to lose trust.
		j.condemned = j.condemned || j.still >= 8 || j.fast >= 20
	default:
		j.condemned = j.condemned || j.still >= 2 || j.slow >= 8 || j.fast >= 4
	}
}

// suspects reports whether the timestamps have run too far ahead to be followed
// until there is a verdict.
func (j *judge) suspects() bool { return j.paced && j.good == 0 && !j.proved && j.lead > longestBurst }
