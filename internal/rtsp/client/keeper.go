package client

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

const (
	// Firewalls forget a quiet connection, however long the source would wait.
	longestKeepAlive = 20 * time.Second
	reportEvery      = 5 * time.Second
	// provocation is how soon after something that we sent a hang-up is put down to it.
	provocation = 500 * time.Millisecond
)

var errForgotten = errors.New("the source has forgotten the session")

// A keeper keeps a feed's session alive. Sources differ in what they count as a
// sign of life, so it sends both requests and RTCP.
type keeper struct {
	feed  *Feed
	every time.Duration // a third of the timeout, which leaves time to try the other method

	reconnected time.Time // belongs to the reader

	mu       sync.Mutex
	method   string
	awaited  bool // the last request has had no reply
	refusals int  // since the last tick
	status   int  // of the last of those
	// What was last sent for the first time, and when.
	sent     map[habit]bool
	novelty  habit
	ventured time.Time
}

func newKeeper(f *Feed) *keeper {
	c := f.connection
	k := &keeper{feed: f, every: min(c.timeout/3, longestKeepAlive), method: c.keepAlive, sent: map[habit]bool{}}
	if f.source.Habits.has(hates(k.method)) {
		k.method = otherMethod(k.method)
	}
	return k
}

func otherMethod(method string) string {
	if method == options {
		return getParameter
	}
	return options
}

func (k *keeper) run(ctx context.Context) {
	requests := time.Tick(k.every)
	// Reports are out of step with requests, so that a hang-up can be put down to one of them.
	interval := min(k.every, reportEvery)
	reports := time.NewTimer(interval / 2)
	defer reports.Stop()
	if k.feed.source.Peer {
		reports.Stop()
	}
	for {
		select {
		case <-requests:
			k.feed.punch()
			k.tick()
		case now := <-reports.C:
			k.report(now)
			reports.Reset(interval)
		case <-ctx.Done():
			return
		}
	}
}

func (k *keeper) tick() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if !k.feed.connection.isConnected() {
		return
	}
	if k.awaited {
		k.change("does not answer " + k.method)
	}
	k.refusals = 0
	k.ask()
}

// change and ask need the lock.
func (k *keeper) change(why string) {
	if other := otherMethod(k.method); !k.feed.source.Habits.has(hates(other)) {
		k.feed.source.notice(fmt.Sprintf("it %s, so %s is tried to keep the session alive", why, other))
		k.method = other
	}
}

func (k *keeper) ask() {
	k.awaited = true
	k.venture(hates(k.method))
	_, _ = k.feed.connection.send(request{method: k.method, url: k.feed.controls[0]}) // the reader sees a failure
}

func (k *keeper) venture(risk habit) {
	if !k.sent[risk] {
		k.sent[risk], k.novelty, k.ventured = true, risk, time.Now()
	}
}

// answered takes a reply. A refusal is followed at once by the other method, since
// the session's time is running.
func (k *keeper) answered(reply *wire.Message) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if !k.awaited || reply.Status < wire.StatusOK {
		return nil
	}
	c, earlier := k.feed.connection, k.status
	k.awaited, k.novelty, k.status = false, "", reply.Status
	switch {
	case reply.Status/100 == 2:
		c.learnFrom(k.method, reply)
		return nil
	case reply.Status == wire.StatusUnauthorized && c.challenged(reply, k.refusals):
	case k.refusals == 0:
		k.change(fmt.Sprintf("refuses %s with %d", k.method, reply.Status))
	case reply.Status == wire.StatusNoSession && earlier == wire.StatusNoSession:
		return errForgotten
	default:
		return nil
	}
	k.refusals++
	k.ask()
	return nil
}

func (k *keeper) report(now time.Time) {
	f := k.feed
	for _, in := range f.inlets {
		if wire.Profiles[in.way.profile].Bare {
			continue
		}
		f.mu.Lock()
		packet, err := in.reception.report(f.ssrc, wire.Product, now)
		f.mu.Unlock()
		switch {
		case err != nil:
		case in.medium != byTCP:
			in.sendBack(1, packet)
		case !f.source.Habits.has(hatesReports):
			k.mu.Lock()
			k.venture(hatesReports)
			k.mu.Unlock()
			header := binary.BigEndian.AppendUint16([]byte{'$', in.channels[1]}, uint16(len(packet)))
			_ = f.connection.write(append(header, packet...)) // the reader sees a failure
		}
	}
}

// reconnect follows a hang-up. A session over UDP outlives its connection, and a new
// one shows whether it has. It returns the cause if the feed cannot go on.
func (k *keeper) reconnect(ctx context.Context, cause error) error {
	c, s := k.feed.connection, k.feed.source
	k.mu.Lock()
	if k.novelty != "" && time.Since(k.ventured) < provocation {
		s.notice(fmt.Sprintf("it %s, so that is no longer sent", k.novelty))
		if s.Habits.learn(k.novelty); k.novelty == hates(k.method) {
			k.method = otherMethod(k.method)
		}
	}
	k.awaited, k.novelty = false, ""
	k.mu.Unlock()
	if c.pinned {
		return cause
	}

	c.disconnect()
	select {
	case <-time.After(k.every - time.Since(k.reconnected)):
	case <-ctx.Done():
		return cause
	}
	k.reconnected = time.Now()
	dialling, cancel := context.WithTimeout(ctx, k.every)
	defer cancel()
	if err := c.connect(dialling); err != nil {
		return err
	}
	s.notice("it closes its connection while it plays, so it is dialled again")
	k.tick()
	return nil
}
