package streamer

import (
	"math"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

const (
	// proxySpeed and proxyPeak let another proxy over TCP have a GOP in a few visits.
	proxySpeed, proxyPeak = 50, 100_000_000 / 8
	// beaconEvery is how often a proxy that has to wait is told that this node is there.
	beaconEvery = 100 * time.Millisecond
)

// Pacing is how a viewer's differs from normal speed. The zero value does not.
type Pacing struct {
	// Speed, if over 1, is how fast the viewer closes on the newest packet.
	Speed float64
	// Lead is the most that it is run ahead by that, over UDP. Over TCP the player can
	// stop reading.
	Lead time.Duration
	// Proxy says that the viewer stores what it gets. With a Speed it closes at once, and
	// while its cursor has nothing it gets sender reports ten times a second.
	Proxy bool
	// Opening is how much media is sent first, as far as it is held, and past the peak rate.
	Opening time.Duration
	// Buffered says that the player keeps a second or more in hand. It is sent to half as
	// often, if that still fits in one burst.
	Buffered bool
}

// SetPacing takes effect at once.
func (v *Viewer) SetPacing(p Pacing) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if p.Proxy && p.Speed > 1 {
		p.Speed = proxySpeed
	}
	if p.Proxy || v.stream != nil {
		p.Lead = math.MaxInt64
	}
	v.pacing, v.shaper.unbound = p, p.Proxy && p.Speed > 1 && v.stream != nil
	v.shaper.buffered = p.Buffered
	v.shaper.choosePeak()
	v.pace.gain.ahead += p.Opening
	v.shaper.credit = int(headroom * p.Opening.Seconds() * float64(v.shaper.rate))
}

// A gain is how far a viewer has been run ahead of normal speed, which is about what
// its player has had to buffer.
type gain struct {
	ahead  time.Duration
	banked time.Duration // more, from before the pace was last anchored
	visit  time.Duration // the last, since started
	lags   bool          // it has not been sent all that was due
}

// grow is called at each visit.
func (g *gain) grow(p *Pacing, due, every time.Duration) {
	if p.Speed > 1 && !g.lags {
		step := time.Duration((p.Speed - 1) * float64(min(max(due-g.visit, 0), every)))
		g.ahead += max(min(step, p.Lead-g.banked-g.ahead), 0)
	}
	g.visit = due
}

// yield gives up as much of some time as it can, and returns the rest.
func (g *gain) yield(d time.Duration) time.Duration {
	given := min(max(d, 0), g.ahead)
	g.ahead -= given
	return d - given
}

// starve keeps a viewer that has had the newest packet from gaining on nothing.
func (v *Viewer) starve(now time.Time, horizon cache.Instant) {
	v.pace.gain.yield(horizon.Sub(v.pace.sent))
	if since := now.Sub(v.pace.busy); v.pacing.Proxy && since >= beaconEvery {
		v.pace.nextReport, v.pace.busy = now, now
	}
}
