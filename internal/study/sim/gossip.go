package sim

import (
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/verdict"
)

// peerDistance is the hops between two nodes: up to the router, and down.
const peerDistance = 2

// news is what a node told its peers after its last review.
type news struct {
	core.Advert
	at time.Duration
}

func (n *node) advertise(a core.Advert) { n.news = news{a, n.now} }

// hearPeers returns the peers' news, with fed segments moved on to where they must
// be by now, as package cse does.
func (n *node) hearPeers(channel string) []verdict.Peer {
	heard := &n.heard[min(len(channel), 1)]
	if *heard == nil {
		*heard = make([]verdict.Peer, len(n.peers))
	}
	for i, peer := range n.peers {
		segments, passed := (*heard)[i].Segments[:0], n.now-peer.news.at
		for j := range peer.news.Segments {
			if channel != "" && peer.news.Segments[j].Channel != channel {
				continue
			}
			segments = append(segments, peer.news.Segments[j])
			if s := &segments[len(segments)-1]; s.Fed && passed > 0 {
				head := cache.InstantOf(s.To).Add(passed)
				if s.To = head.Time(); head.Sub(cache.InstantOf(s.From)) > s.Window {
					s.From = head.Add(-s.Window).Time()
				}
			}
		}
		(*heard)[i] = verdict.Peer{Name: peer.name, Distance: peerDistance, Room: peer.news.Room, Segments: segments}
	}
	return *heard
}
