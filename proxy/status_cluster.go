package proxy

import (
	"cmp"
	"slices"

	"github.com/tsproxy/tsproxy/cse"
	"github.com/tsproxy/tsproxy/verdict"
)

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
	FCC       string          `json:"fcc,omitempty"`
	Place     string          `json:"place"`
	Load      float64         `json:"load"`
	RoomBytes int64           `json:"room_bytes"`
	Segments  []SegmentStatus `json:"segments"`
	// Bursts names the channels for which boxes can be redirected to its FCC address.
	Bursts []string `json:"bursts,omitempty"`
}

// ClusterStatus returns what every node of the cluster advertises. Outside a
// cluster it lists none.
func (n *Node) ClusterStatus() ClusterStatus {
	status := ClusterStatus{Nodes: []MemberStatus{}}
	if n.cluster == nil || n.cluster.gossip.Load() == nil {
		return status
	}
	gossip := n.cluster.gossip.Load()
	stats := gossip.Stats()
	status.Gossip, status.GossipSentBytes, status.GossipDropped = gossip.Addr(), stats.BytesSent, stats.Dropped
	nodes := append(gossip.Peers(""), gossip.Self())
	slices.SortFunc(nodes, func(a, b cse.Node) int { return cmp.Compare(a.Name, b.Name) })
	for _, node := range nodes {
		member := MemberStatus{Name: node.Name, RTSP: node.RTSP, FCC: node.FCC, Bursts: node.Bursts, Place: node.Place, Load: node.Load, RoomBytes: node.Room, Segments: []SegmentStatus{}}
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
