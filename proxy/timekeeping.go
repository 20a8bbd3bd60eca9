package proxy

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/sock"
)

// tendEvery bounds how late a deadline of the core is met.
const tendEvery = 2 * sock.Beat

// started is the zero of core.Now.Up, which must be above it from the first.
var started = time.Now().Add(-time.Second)

// clockOffset is added to the system clock. Tests step the clock with it.
var clockOffset atomic.Int64

func readClock() core.Now {
	t := time.Now()
	return core.Now{Up: t.Sub(started), Wall: cache.InstantOf(t).Add(time.Duration(clockOffset.Load()))}
}

// instantOf keeps the zero time as zero.
func instantOf(t time.Time) cache.Instant {
	if t.IsZero() {
		return 0
	}
	return cache.InstantOf(t)
}

// keepTime meets the core's deadlines, on the beat that all regular work shares. Each
// job has a goroutine of its own, so that none waits for another.
func (n *Node) keepTime() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	var reviewing atomic.Bool
	for {
		select {
		case <-timer.C:
		case <-n.ctx.Done():
			return
		}
		up := time.Since(started)
		for _, ch := range n.channels.all() {
			if ch.isDue(up) {
				n.unlessBusy(&ch.ticking, ch.tick)
			}
		}
		// A review that is due before the next beat is nearer to this one.
		if up+tendEvery/2 >= n.steward.NextReview() {
			n.unlessBusy(&reviewing, n.review)
		}
		timer.Reset(sock.UntilBeat(tendEvery))
	}
}

func (n *Node) unlessBusy(busy *atomic.Bool, job func()) {
	if busy.CompareAndSwap(false, true) {
		n.running.Go(func() {
			defer busy.Store(false)
			job()
		})
	}
}

func (n *Node) review() {
	channels := n.channels.all()
	advert := n.steward.Review(readClock(), func(visit func(*core.Channel)) {
		for _, ch := range channels {
			ch.lock()
			ch.reviewBoxes()
			visit(ch.core)
			ch.watchViewers()
			ch.unlock()
		}
	})
	for _, ch := range channels {
		ch.hls.Expire(time.Now())
	}
	// During an upgrade the other process speaks for the node.
	if n.serving.Load() && !n.handedOver.Load() {
		n.publish(advert)
		n.forgetUnused()
		n.logWarnings()
	}
}

// await polls for a condition that mostly holds at once.
func await(ctx context.Context, limit time.Duration, holds func() bool) {
	const pollEvery = 2 * time.Millisecond
	for began := time.Now(); !holds() && time.Since(began) < limit && ctx.Err() == nil; {
		time.Sleep(pollEvery)
	}
}
