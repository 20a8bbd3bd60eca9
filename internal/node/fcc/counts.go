package fcc

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
)

// A Refusal is why a box is told to just join.
type Refusal uint8

// The refusals, after the lack of one.
const (
	Granted     Refusal = iota
	Unlisted            // no channel has the group
	Ambiguous           // several have
	NotHeld             // the group is not being received, or has shown no key frame yet
	NotRTP              // its packets cannot be sent under their own numbers
	OldKeyFrame         // a burst would not catch up in time
	TooOften            // the address has zapped too often
	TooMany             // it has all the bursts that it may
	Full                // the node has
	Refusals
)

func (r Refusal) String() string {
	return [Refusals]string{"", "unlisted", "ambiguous", "not_held", "not_rtp", "old_key_frame", "zaps_per_second", "bursts_per_address", "full"}[r]
}

// An Ending is how a burst has ended.
type Ending uint8

// The endings.
const (
	Joined   Ending = iota // at the packet that the box named
	Aborted                // by the box
	Replaced               // by the next request from its port
	Gone                   // the network says that the box is not there
	Expired                // it was out of time
	Broken                 // its stream or the server has ended
	Endings
)

func (e Ending) String() string {
	return [Endings]string{"joined", "aborted", "replaced", "gone", "expired", "broken"}[e]
}

// A Fault is why a datagram gets no answer.
type Fault uint8

// The faults.
const (
	Stranger Fault = iota // it is from outside the networks
	Malformed
	Flood // too many wait already
	Faults
)

func (f Fault) String() string { return [Faults]string{"network", "malformed", "flood"}[f] }

// A Zap is a request, and the answer to it.
type Zap struct {
	Time       time.Time
	Box, Group netip.Addr
	Channel    string // empty if the group names none
	Dialect    message.Dialect
	Action     message.Action
	Refusal    Refusal
}

// Stats counts from the start of a server.
type Stats struct {
	Zaps     [message.Redirect + 1]int64 // by action
	Refusals [Refusals]int64
	Endings  [Endings]int64
	Ignored  [Faults]int64
	Bursts   int // under way
	// Repaired and Unrepaired count the packets that boxes have asked for again.
	Repaired, Unrepaired int64
	Recent               []Zap // oldest first
}

type counts struct {
	mu sync.Mutex
	Stats
}

func (c *counts) lock() (unlock func()) {
	c.mu.Lock()
	return c.mu.Unlock
}

func (c *counts) zap(z Zap) {
	const recent = 50
	defer c.lock()()
	c.Zaps[z.Action]++
	c.Refusals[z.Refusal]++
	if c.Recent = append(c.Recent[max(0, len(c.Recent)+1-recent):], z); z.Action == message.Burst {
		c.Bursts++
	}
}

func (c *counts) end(how Ending) {
	defer c.lock()()
	c.Endings[how]++
	c.Bursts--
}

func (c *counts) ignore(f Fault) {
	defer c.lock()()
	c.Ignored[f]++
}

func (c *counts) repair(sent, refused int) {
	defer c.lock()()
	c.Repaired, c.Unrepaired = c.Repaired+int64(sent), c.Unrepaired+int64(refused)
}

func (c *counts) running() int {
	defer c.lock()()
	return c.Bursts
}

func (c *counts) snapshot() Stats {
	defer c.lock()()
	s := c.Stats
	s.Recent = slices.Clone(s.Recent)
	return s
}
