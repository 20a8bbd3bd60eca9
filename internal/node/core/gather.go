package core

import "time"

const (
	// Beat is the least time between two reads of a feed that is under way.
	Beat = 20 * time.Millisecond
	// longestGather is the longest that a packet waits to be read. Reading a feed costs
	// much the same whether one packet has come or fifty, so it is read as seldom as
	// no viewer could tell.
	longestGather = 10 * Beat
)

// gather sets how often the feed is read, once it is past its start, which a
// viewer waits for.
func (f *Feed) gather() {
	if f == nil || !f.measured {
		return
	}
	// The other half of the lead is for the source's own jitter.
	every := max(min(f.segment.lead/2, longestGather).Truncate(Beat), Beat)
	if f.Peer != "" || f.awaited() { // a peer's silence has to be noticed soon
		every = Beat
	}
	if every != f.ReadEvery {
		f.ReadEvery = every
		f.channel.orders = append(f.channel.orders, Order{Kind: Gather, Feed: f})
	}
}
