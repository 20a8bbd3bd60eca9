package fcc

import (
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
	"github.com/tsproxy/tsproxy/internal/sock"
)

const (
	// tick is the least time between two rounds of sending.
	tick = time.Millisecond
	// forgetAfter is how long an address is remembered when it has nothing under way.
	forgetAfter = 10 * time.Second
	// mostRemembered bounds the addresses, and the answers that are kept for copies of a request.
	mostRemembered = 1 << 16
)

// A desk is the server's state. One goroutine calls it, with the time.
type desk struct {
	settings atomic.Pointer[Settings]
	counts   counts
	out      outbox
	load     load

	homes   map[netip.Addr]*home
	answers map[netip.AddrPort]answer
	swept   time.Time

	bursts    []*burst
	turn      int     // the burst that the meter last stopped at
	due       []int   // scratch
	repairing []*home // those that wait for a packet
	repairs   bucket  // for all of them together
	announced int     // the rate that the meter has been told
}

// A home is the boxes at one address.
type home struct {
	heard  time.Time
	zaps   bucket
	bursts []*burst
	mender mender
}

func newDesk(socket *sock.UDP, store *cache.Cache, meter Meter) *desk {
	d := &desk{out: outbox{socket: socket, store: store, meter: meter}, homes: map[netip.Addr]*home{}, answers: map[netip.AddrPort]answer{}}
	d.settings.Store(&Settings{})
	return d
}

// take acts on a letter.
func (d *desk) take(now time.Time, l letter) {
	h := d.homes[l.from.Addr()]
	switch {
	case l.nack != nil:
		d.takeNack(now, l)
	case l.unreachable:
		if b := h.find(func(b *burst) bool { return b.media.Addr() == l.from }); b != nil {
			d.finish(b, Gone)
		}
	case l.Kind == message.Request:
		d.takeRequest(now, l)
	case l.Kind == message.Probe:
		if b := h.find(func(b *burst) bool { return b.session != 0 && b.session == l.Session }); b != nil {
			b.follow(now, d.out.socket, l.from)
		}
	case l.Kind == message.End:
		d.takeEnd(h, l)
	}
}

func (d *desk) takeEnd(h *home, l letter) {
	if d.answers[l.from].request.Group.Addr() == l.Group.Addr() {
		delete(d.answers, l.from) // its next request is no copy
	}
	switch b := h.find(func(b *burst) bool { return b.box == l.from && b.listing.Group.Addr() == l.Group.Addr() }); {
	case b == nil:
	case l.Abort:
		d.finish(b, Aborted)
	default:
		b.endAt(l.Number)
	}
}

// find returns the first burst that matches, or nil. The home may be nil.
func (h *home) find(matches func(*burst) bool) *burst {
	if h != nil {
		if i := slices.IndexFunc(h.bursts, matches); i >= 0 {
			return h.bursts[i]
		}
	}
	return nil
}

// homeOf returns nil if there is no room for another.
func (d *desk) homeOf(now time.Time, ip netip.Addr) *home {
	h := d.homes[ip]
	if h == nil {
		if len(d.homes) >= mostRemembered {
			return nil
		}
		h = &home{}
		d.homes[ip] = h
	}
	h.heard = now
	return h
}

// send sends what is due, and returns how long after now more will be. If the meter has held
// some back, it also returns how soon that allows more.
func (d *desk) send(now time.Time) (wait, untilAllowed time.Duration) {
	rate := 0
	for _, b := range d.bursts {
		rate += b.rate()
	}
	if len(d.repairing) > 0 {
		rate += d.repairRate()
	}
	d.announce(rate)
	d.sendRepairs(now)
	untilAllowed = d.sendBursts(now)
	d.bursts = slices.DeleteFunc(d.bursts, func(b *burst) bool {
		if b.over {
			d.finish(b, b.ending)
		}
		return b.over
	})
	d.sweep(now)

	if wait = forgetAfter; len(d.repairing) > 0 {
		wait = repairEvery
	}
	for _, b := range d.bursts {
		wait = min(wait, b.due.Sub(now))
	}
	if len(d.bursts)+len(d.repairing) == 0 {
		d.announce(0)
	}
	return max(wait, tick), untilAllowed
}

func (d *desk) announce(rate int) {
	d.out.meter.Announce(rate - d.announced)
	d.announced = rate
}

// sendBursts visits those that are due, until the meter allows no more. The next round goes on
// from there. One that has yet to begin goes first, as its viewer is looking at a black screen.
func (d *desk) sendBursts(now time.Time) (untilAllowed time.Duration) {
	due, from := d.due[:0], d.turn
	for _, begun := range [...]bool{false, true} {
		for i := range d.bursts {
			if i = (from + i) % len(d.bursts); d.bursts[i].isDue(now) && d.bursts[i].sent > 0 == begun {
				due, d.load.late = append(due, i), max(d.load.late, now.Sub(d.bursts[i].due))
			}
		}
	}
	d.due = due
	for stopped := false; len(due) > 0 && !stopped; {
		untilAllowed = d.out.metered(len(due)*mostAtOnce, func() {
			for stopped = true; len(due) > 0 && d.out.room >= mostAtOnce/2; due, stopped = due[1:], false {
				d.bursts[due[0]].visit(now, &d.out)
			}
		})
	}
	if len(due) == 0 {
		return 0
	}
	if d.bursts[due[0]].sent > 0 {
		d.turn = due[0]
	}
	return max(untilAllowed, tick/10)
}

// finish frees what a burst has. It may be called again.
func (d *desk) finish(b *burst, how Ending) {
	if b.stop(how); b.viewer == nil {
		return
	}
	b.viewer.Close()
	b.media.Close()
	b.viewer = nil
	h := d.homes[b.box.Addr()]
	h.bursts = slices.DeleteFunc(h.bursts, func(other *burst) bool { return other == b })
	d.counts.end(b.ending)
}

func (d *desk) sweep(now time.Time) {
	if now.Sub(d.swept) < time.Second {
		return
	}
	d.swept = now
	maps.DeleteFunc(d.answers, func(_ netip.AddrPort, a answer) bool { return now.Sub(a.given) > copiesWithin })
	maps.DeleteFunc(d.homes, func(_ netip.Addr, h *home) bool {
		idle := len(h.bursts)+len(h.mender.wanted) == 0 && now.Sub(h.heard) > forgetAfter
		if idle {
			h.mender.close()
		}
		return idle
	})
}

// close tells the boxes that still wait for it to join, and frees everything.
func (d *desk) close() {
	for _, b := range d.bursts {
		if !b.over {
			b.sync(time.Now(), &d.out)
		}
		d.finish(b, Broken)
	}
	for _, h := range d.homes {
		h.mender.close()
	}
	d.announce(0)
}

// A load is how hard the desk has to work.
type load struct {
	since time.Time
	busy  time.Duration // sending, since then
	late  time.Duration // the most that a burst has waited for its visit, likewise
	// strained counts the spans before, in a row, in which it could hardly keep up. One may be a hiccup of the machine.
	strained int
}

func (l *load) add(now time.Time, took time.Duration) {
	const over, mostBusy = 40 * time.Millisecond, 0.6
	switch span := now.Sub(l.since); {
	case span < over:
	case float64(l.busy) > mostBusy*float64(span) || l.late > 2*visitEvery:
		*l = load{since: now, strained: l.strained + 1}
	default:
		*l = load{since: now}
	}
	l.busy += took
}

func (l *load) isFull() bool { return l.strained >= 4 }

// A bucket holds tokens that come at a rate. The zero value is full.
type bucket struct {
	tokens float64
	filled time.Time
}

// fill returns the tokens that there are now.
func (b *bucket) fill(now time.Time, rate, depth float64) float64 {
	b.tokens, b.filled = min(b.tokens+rate*now.Sub(b.filled).Seconds(), depth), now
	return b.tokens
}
