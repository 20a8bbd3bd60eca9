package proxy

import (
	"os"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/verdict"
)

// Status is what a node holds and has done since it started.
type Status struct {
	Node  string    `json:"node"`
	Time  time.Time `json:"time"`
	RTSP  string    `json:"rtsp"` // the address that it listens on
	PID   int       `json:"pid"`  // which an upgrade changes
	Ready bool      `json:"ready"`
	// ClusterNodes counts this node too, and is zero outside a cluster.
	ClusterNodes int `json:"cluster_nodes"`

	MemoryBytes int64           `json:"memory_bytes"`
	UsedBytes   int64           `json:"used_bytes"`
	PartBytes   PartBytes       `json:"part_bytes"`
	Viewers     int             `json:"viewers"`
	Feeds       int             `json:"feeds"`
	Channels    []ChannelStatus `json:"channels"` // in order of name

	// Bytes are those of RTP payloads, and of segments of HLS.
	SentPackets   int64 `json:"sent_packets"`
	SentBytes     int64 `json:"sent_bytes"`
	SourceBytes   int64 `json:"source_bytes"`   // received from origins and parents
	PeerBytes     int64 `json:"peer_bytes"`     // received from peers
	LostPackets   int64 `json:"lost_packets"`   // on their way here
	UnsentPackets int64 `json:"unsent_packets"` // datagrams that the system would not send
	LateSends     int64 `json:"late_sends"`     // more than 20 ms behind their time
	// DroppedPackets were dropped by a queue in this machine, and sent again.
	DroppedPackets int64 `json:"dropped_packets"`
	// Repairs counts the packets that viewers have asked for again: those sent, and those refused.
	Repairs map[string]int64 `json:"repairs"`
	// Mended counts the packets that were lost on their way here and had after all, by how.
	Mended    map[string]int64 `json:"mended"`
	Handovers int64            `json:"handovers"`
	Jumps     int64            `json:"jumps"` // handovers that found no source for the next packet
	Merges    int64            `json:"merges"`
	// ArchiveFailures counts requests for the past that a source refused or failed.
	ArchiveFailures int64 `json:"archive_failures"`
	// Discarded counts what sources sent and viewers do not get, by the reason.
	Discarded map[string]int64 `json:"discarded"`

	// Stalls counts viewers' waits of over 200 ms, by their cause.
	Stalls map[string]int64 `json:"stalls"`
	// FailedRequests counts those of RTSP and HTTP, by the status of the reply.
	FailedRequests map[string]int64 `json:"failed_requests"`
	Warnings       []Warning        `json:"warnings"`

	Requests       RequestCounts    `json:"requests"`
	Verdicts       map[string]int64 `json:"verdicts"`        // by action
	Refusals       map[string]int64 `json:"refusals"`        // by limit
	RecentVerdicts []VerdictStatus  `json:"recent_verdicts"` // newest first
	FirstPacket    Histogram        `json:"first_packet"`    // the wait from PLAY

	FCC *FCCStatus `json:"fcc,omitempty"` // nil unless it is configured
}

// PartBytes is the memory that segments take, by the part they are charged to.
type PartBytes struct {
	S        int64 `json:"S"`
	L1       int64 `json:"L1"`
	L2       int64 `json:"L2"`
	Uncached int64 `json:"uncached"`
}

// ChannelStatus is one channel of a Status.
type ChannelStatus struct {
	Name    string `json:"name"`
	GuideID string `json:"guide_id"`
	// Group is the URL of its source, if that is a multicast group.
	Group string `json:"group,omitempty"`
	// Listed is false for a channel that is under Config.Origin, or intercepted.
	Listed bool `json:"listed"`
	// Kept says that the channel is fetched whether or not anyone watches.
	Kept bool `json:"kept"`
	// SourceDown says that the last feed from the source failed, and none has worked since.
	SourceDown bool `json:"source_down"`
	// Live and Oldest bound what can be played, from memory or from an archive.
	Live     time.Time       `json:"live"`
	Oldest   time.Time       `json:"oldest"`
	Viewers  int             `json:"viewers"`
	Feeds    int             `json:"feeds"`
	Segments []SegmentStatus `json:"segments"`
	Health   Health          `json:"health"`
}

// SegmentStatus is a segment, here or at a peer.
type SegmentStatus struct {
	Channel string    `json:"channel"`
	From    time.Time `json:"from"`
	To      time.Time `json:"to"`
	Part    string    `json:"part"`
	Fed     bool      `json:"fed"`
	Growing bool      `json:"growing"`
	Bytes   int64     `json:"bytes,omitempty"` // not known of a peer's
}

// Status returns the node's state as it is now. Its cost grows with the number
// of channels, not of viewers.
func (n *Node) Status() Status {
	sent := n.streamer.Stats()
	status := Status{
		Time: time.Now().UTC(), PID: os.Getpid(), RTSP: n.address.String(), Ready: n.Ready(), Refusals: n.gate.refused(), UsedBytes: n.cache.Used(),
		SentPackets: sent.Packets, SentBytes: sent.Bytes + n.counts.segmentBytes.Load(), UnsentPackets: sent.Refused, LateSends: sent.Late,
		DroppedPackets: sent.Dropped, Repairs: map[string]int64{"sent": sent.Repaired, "refused": sent.Unrepaired},
	}
	if n.cluster != nil {
		status.ClusterNodes = len(n.cluster.Peers("")) + 1
	}

	status.Node, status.MemoryBytes = n.config.Node, n.config.Memory
	n.reportCounts(&status)
	status.FCC = n.fccStatus()
	status.Channels = []ChannelStatus{}
	for _, ch := range n.channels.all() {
		c := ch.status(ch.lock())
		for s := range ch.core.Segments {
			status.PartBytes.add(s.Order.Part, s.Bytes)
		}
		ch.unlock()
		status.Channels, status.Viewers, status.Feeds = append(status.Channels, c), status.Viewers+c.Viewers, status.Feeds+c.Feeds
	}
	status.Warnings = n.warnings(&status)
	return status
}

// Ready reports whether the node takes new viewers. That does not depend on its
// sources: what it holds can be played without them.
func (n *Node) Ready() bool { return n.ctx.Err() == nil && !n.draining.Load() }

func (p *PartBytes) add(part verdict.Part, bytes int64) {
	switch part {
	case verdict.S:
		p.S += bytes
	case verdict.L1:
		p.L1 += bytes
	case verdict.L2:
		p.L2 += bytes
	default:
		p.Uncached += bytes
	}
}

func (ch *channel) status(now core.Now) ChannelStatus {
	c := ch.core.Status(now)
	status := ChannelStatus{
		Name: ch.key, GuideID: ch.config.GuideID, Group: ch.config.groupURL(), Listed: ch.listed, Kept: ch.config.Keep > 0, SourceDown: c.Failure != nil,
		Live: c.Live.Time(), Oldest: c.Oldest.Time(), Viewers: c.Viewers - ch.markers, Feeds: c.Feeds, Segments: []SegmentStatus{},
		Health: ch.health(c),
	}
	for s := range ch.core.Segments {
		full := s.Order.Window > 0 && s.Head.Sub(s.Tail) >= s.Order.Window
		status.Segments = append(status.Segments, SegmentStatus{
			Channel: ch.key, From: s.Tail.Time(), To: s.Head.Time(), Bytes: s.Bytes,
			Part: s.Order.Part.String(), Fed: s.Fed, Growing: s.Fed && s.Order.Fate == verdict.Grow && !full,
		})
	}
	return status
}
