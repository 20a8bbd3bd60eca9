package proxy

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cse"
	"github.com/tsproxy/tsproxy/verdict"
)

// Status is what a node holds and has done since it started.
type Status struct {
	Node        string          `json:"node"`
	MemoryBytes int64           `json:"memory_bytes"`
	UsedBytes   int64           `json:"used_bytes"`
	Channels    []ChannelStatus `json:"channels"`

	// Bytes are those of RTP payloads.
	SentPackets int64 `json:"sent_packets"`
	SentBytes   int64 `json:"sent_bytes"`
	SourceBytes int64 `json:"source_bytes"` // received from origins and parents
	PeerBytes   int64 `json:"peer_bytes"`   // received from peers
	LostPackets int64 `json:"lost_packets"` // on their way here
	Handovers   int64 `json:"handovers"`
	Jumps       int64 `json:"jumps"` // handovers that found no source for the next packet
	Merges      int64 `json:"merges"`
}

// ChannelStatus is one channel of a Status.
type ChannelStatus struct {
	Name     string          `json:"name"`
	Viewers  int             `json:"viewers"`
	Feeds    int             `json:"feeds"`
	Segments []SegmentStatus `json:"segments"`
}

// SegmentStatus is a segment, here or at a peer.
type SegmentStatus struct {
	Channel string    `json:"channel"`
	From    time.Time `json:"from"`
	To      time.Time `json:"to"`
	Part    string    `json:"part"`
	Fed     bool      `json:"fed"`
	Growing bool      `json:"growing"`
}

// ClusterStatus is the whole cluster, as one node knows it.
type ClusterStatus struct {
	// Gossip is the address at which other nodes can join this one.
	Gossip          string         `json:"gossip"`
	GossipSentBytes int64          `json:"gossip_sent_bytes"`
	GossipDropped   int64          `json:"gossip_dropped"`
	Nodes           []MemberStatus `json:"nodes"` // in order of name, this one among them
}

// MemberStatus is what one node advertises.
type MemberStatus struct {
	Name      string          `json:"name"`
	RTSP      string          `json:"rtsp"`
	Place     string          `json:"place"`
	Load      float64         `json:"load"`
	RoomBytes int64           `json:"room_bytes"`
	Segments  []SegmentStatus `json:"segments"`
}

// Status returns the node's state as it is now.
func (n *Node) Status() Status {
	sent, c := n.streamer.Stats(), &n.counts
	status := Status{
		Node: n.config.Node, MemoryBytes: n.config.Memory, UsedBytes: n.cache.Used(), Channels: []ChannelStatus{},
		SentPackets: sent.Packets, SentBytes: sent.Bytes, SourceBytes: c.fromSources.Load(), PeerBytes: c.fromPeers.Load(),
		LostPackets: c.lost.Load(), Handovers: c.handovers.Load(), Jumps: c.jumps.Load(), Merges: c.merges.Load(),
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, key := range slices.Sorted(maps.Keys(n.channels)) {
		ch := n.channels[key]
		channel := ChannelStatus{Name: key, Viewers: len(ch.viewers), Feeds: len(ch.feeds), Segments: []SegmentStatus{}}
		for _, s := range ch.segments {
			order := ch.orders[s.ID]
			channel.Segments = append(channel.Segments, SegmentStatus{
				Channel: key, From: s.Tail.Time(), To: s.Head.Time(),
				Part: order.Part.String(), Fed: s.Fed, Growing: s.Fed && order.Fate == verdict.Grow,
			})
		}
		status.Channels = append(status.Channels, channel)
	}
	return status
}

// ClusterStatus returns what every node of the cluster advertises. Outside a
// cluster it lists none.
func (n *Node) ClusterStatus() ClusterStatus {
	status := ClusterStatus{Nodes: []MemberStatus{}}
	if n.cluster == nil {
		return status
	}
	stats := n.cluster.Stats()
	status.Gossip, status.GossipSentBytes, status.GossipDropped = n.cluster.Addr(), stats.BytesSent, stats.Dropped
	nodes := append(n.cluster.Peers(""), n.cluster.Self())
	slices.SortFunc(nodes, func(a, b cse.Node) int { return cmp.Compare(a.Name, b.Name) })
	for _, node := range nodes {
		member := MemberStatus{Name: node.Name, RTSP: node.RTSP, Place: node.Place, Load: node.Load, RoomBytes: node.Room, Segments: []SegmentStatus{}}
		for _, s := range node.Segments {
			member.Segments = append(member.Segments, SegmentStatus{
				Channel: s.Channel, From: s.Tail, To: s.Head,
				Part: verdict.Part(s.Part).String(), Fed: s.Fed, Growing: s.Fed && s.Growing,
			})
		}
		status.Nodes = append(status.Nodes, member)
	}
	return status
}
