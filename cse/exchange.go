package cse

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
)

const (
	// maxUpdate leaves room in a 1,400-byte datagram for names and encryption.
	maxUpdate   = 1000
	maxDatagram = 1300
	// retryEvery is how often a node asks again for state that it lacks. The
	// last change of a run is followed by a notice after the same time, in case
	// it was lost.
	retryEvery = 400 * time.Millisecond
	// rejoinEvery bounds how long a healed partition goes unnoticed.
	rejoinEvery = time.Second
	// forgetAfter is how long a failed node's address is tried.
	forgetAfter = 24 * time.Hour
)

// A peer is another member.
type peer struct {
	meta
	replica
	node   memberlist.Node
	latest uint64 // the highest version heard of
	joined time.Time
	asked  time.Time // for its whole state
	wants  bool      // ours
	busy   bool      // ours is on its way over TCP
	leaves bool      // it has said so, which memberlist does not pass on
}

func (c *Cluster) wake() {
	select {
	case c.nudge <- struct{}{}:
	default:
	}
}

// A letter is a message for one member.
type letter struct {
	to   *peer
	node memberlist.Node
	text []byte
}

// exchange does all the sending.
func (c *Cluster) exchange(ctx context.Context) {
	ticker := time.NewTicker(retryEvery / 2)
	defer ticker.Stop()
	for {
		for _, l := range c.letters(time.Now()) {
			if len(l.text) <= maxDatagram {
				_ = c.members.SendBestEffort(&l.node, l.text) // a loss is repaired like any other
				continue
			}
			c.running.Go(func() {
				_ = c.members.SendReliable(&l.node, l.text)
				c.mu.Lock()
				defer c.mu.Unlock()
				l.to.busy = false
			})
		}
		select {
		case <-ticker.C:
		case <-c.nudge:
		case <-ctx.Done():
			return
		}
	}
}

func (c *Cluster) letters(now time.Time) (letters []letter) {
	c.mu.Lock()
	defer c.mu.Unlock()
	own := digest{c.config.Name, c.meta.epoch, c.own.version}
	news := c.changes
	if c.changes = nil; !c.changed.IsZero() && now.Sub(c.changed) > retryEvery {
		news, c.changed = append(news, (&message{kind: kindNotice, digest: own}).encode()), time.Time{}
	}
	whole := sync.OnceValue(func() []byte {
		return (&message{kind: kindWhole, digest: own, State: c.own.state(now, "")}).encode()
	})
	for _, p := range c.peers {
		for _, text := range news {
			letters = append(letters, letter{p, p.node, text})
		}
		if p.version < p.latest && now.Sub(p.asked) > retryEvery {
			p.asked = now
			letters = append(letters, letter{p, p.node, (&message{kind: kindWant, digest: own}).encode()})
		}
		if p.wants && !p.busy {
			p.wants, p.busy = false, len(whole()) > maxDatagram
			letters = append(letters, letter{p, p.node, whole()})
		}
	}
	return letters
}

func (c *Cluster) takeLeave() {
	c.mu.Lock()
	text := (&message{kind: kindLeaving, digest: digest{c.config.Name, c.meta.epoch, c.own.version}}).encode()
	c.mu.Unlock()
	for _, member := range c.members.Members() {
		_ = c.members.SendBestEffort(member, text) // one that does not hear it only warns
	}
}

// receive takes one message from a peer.
func (c *Cluster) receive(b []byte) {
	m, err := decode(b)
	if err != nil {
		c.drop(err)
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, d := range m.digests {
		c.hear(d)
	}
	p := c.hear(m.digest)
	switch {
	case p == nil:
	case m.kind == kindLeaving:
		p.leaves = true
	case m.kind == kindWant:
		p.wants = true
		c.wake()
	case m.kind == kindChange && len(p.segments)+len(m.Segments) > 2*maxSegments:
		c.drop(errMalformed)
	case m.kind == kindWhole && m.version > p.version, m.kind == kindChange && p.version > 0 && m.version == p.version+1:
		p.apply(&m, time.Now())
	}
	if p != nil && p.version < p.latest {
		c.wake()
	}
}

// hear notes a version, and returns its peer unless it is of an earlier start.
func (c *Cluster) hear(d digest) *peer {
	p := c.peers[d.name]
	if p == nil || p.epoch != d.epoch {
		return nil
	}
	p.latest = max(p.latest, d.version)
	return p
}

func (c *Cluster) drop(reason error) {
	if c.dropped.Add(1) == 1 {
		c.config.Logger.Warn("dropped gossip; further drops are only counted", "reason", reason)
	}
}

// rejoin keeps trying the configured addresses and those of failed nodes.
// memberlist alone would stay apart after a partition.
func (c *Cluster) rejoin(ctx context.Context) {
	const atOnce = 3
	reached := map[string]time.Time{} // a configured name may stand for a member's address
	for warned := false; ; {
		absent := slices.DeleteFunc(c.absent(), func(address string) bool {
			return time.Since(reached[address]) < 5*rejoinEvery
		})
		rand.Shuffle(len(absent), func(i, j int) { absent[i], absent[j] = absent[j], absent[i] })
		absent = absent[:min(len(absent), atOnce)]
		failures := make([]error, len(absent))
		var attempts sync.WaitGroup
		for i, address := range absent {
			attempts.Go(func() { _, failures[i] = c.members.Join([]string{address}) })
		}
		attempts.Wait()
		for i, err := range failures {
			if err == nil {
				reached[absent[i]] = time.Now()
			} else if !warned && c.members.NumMembers() == 1 {
				warned = true
				c.config.Logger.Warn("cannot join yet; is that node up, with the same key?", "address", absent[i])
			}
		}
		select {
		case <-time.After(rejoinEvery):
		case <-ctx.Done():
			return
		}
	}
}

// absent returns the addresses at which a member should be, and none is.
func (c *Cluster) absent() []string {
	present := map[string]bool{c.Addr(): true}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, p := range c.peers {
		present[p.node.Address()] = true
	}
	maps.DeleteFunc(c.missing, func(address string, since time.Time) bool { return present[address] || time.Since(since) > forgetAfter })
	addresses := slices.AppendSeq(slices.Clone(c.config.Join), maps.Keys(c.missing))
	slices.Sort(addresses)
	return slices.DeleteFunc(slices.Compact(addresses), func(address string) bool { return present[address] })
}
