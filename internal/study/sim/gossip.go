package sim

import (
	"time"

	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// gossipEvery is how often peers hear from a node, and so how stale they can be.
	gossipEvery = time.Second
	// peerDistance is the hops between two nodes: up to the router, and down.
	peerDistance = 2
)

// news is what peers last heard from a node.
type news struct {
	at       time.Duration
	room     int64
	segments []verdict.Segment
	ends     [][]ends // by channel
}

// ends is where a segment's ends were when it was advertised.
type ends struct {
	index      int // in news.segments
	tail, head time.Duration
}

// advertise tells the peers of the node's room and cached segments, if it is time.
func (n *node) advertise() {
	if n.news.ends == nil {
		n.news.ends = make([][]ends, len(n.held))
	} else if n.now-n.news.at < gossipEvery {
		return
	}
	n.news.at, n.news.room, n.news.segments = n.now, n.room, n.news.segments[:0]
	for channel, held := range n.held {
		n.news.ends[channel] = n.news.ends[channel][:0]
		for _, g := range held {
			if g.part != verdict.Uncached {
				n.news.ends[channel] = append(n.news.ends[channel], ends{len(n.news.segments), g.tail, g.head})
				public := g.describe()
				public.Peer, public.Refetchable = "", false
				n.news.segments = append(n.news.segments, public)
			}
		}
	}
}

// hearPeers puts the peers' news in the state, with the channel's fed segments
// moved on to where their orders must have taken them by now.
func (n *node) hearPeers(channel int) {
	n.state.Peers = n.state.Peers[:0]
	for _, peer := range n.peers {
		news := &peer.news
		n.state.Peers = append(n.state.Peers, verdict.Peer{
			Name: peer.name, Distance: peerDistance, Room: news.room, Segments: news.segments,
		})
		if news.ends == nil {
			continue
		}
		for _, was := range news.ends[channel] {
			g, passed := &news.segments[was.index], n.now-news.at
			if !g.Fed {
				continue
			}
			g.To = clock(was.head + passed)
			if g.Fate == verdict.Slide || g.Window > 0 {
				g.From = clock(max(was.tail, was.head+passed-max(g.Window, was.head-was.tail)))
			}
		}
	}
}
