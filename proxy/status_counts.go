package proxy

import (
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/normalise"
	"github.com/tsproxy/tsproxy/verdict"
)

// RequestCounts counts requests for a position by where the media came from.
// Handovers are not among them.
type RequestCounts struct {
	Cache  int64 `json:"cache"`
	Peer   int64 `json:"peer"`
	Source int64 `json:"source"` // an origin or a parent
}

// VerdictStatus is a request and the policy's answer to it.
type VerdictStatus struct {
	Time     time.Time `json:"time"`
	Channel  string    `json:"channel"`
	At       time.Time `json:"at"` // the broadcast time asked for
	Live     bool      `json:"live"`
	Handover bool      `json:"handover"`
	Action   string    `json:"action"`
	Part     string    `json:"part,omitempty"` // of what is stored
	Peer     string    `json:"peer,omitempty"`
	Reason   string    `json:"reason"`
}

// A Histogram counts waits by their length.
type Histogram struct {
	Count      int64    `json:"count"`
	SumSeconds float64  `json:"sum_seconds"`
	Buckets    []Bucket `json:"buckets"`
}

// A Bucket counts all waits up to a length, so it includes the buckets before it.
type Bucket struct {
	UpToSeconds float64 `json:"up_to_seconds"`
	Count       int64   `json:"count"`
}

// reportCounts copies the counters into a Status.
func (n *Node) reportCounts(s *Status) {
	c, shared, verdicts := &n.counts, &n.steward.Counts, n.steward.Verdicts()
	s.SourceBytes, s.PeerBytes, s.LostPackets = c.fromSources.Load(), c.fromPeers.Load(), c.lost.Load()
	s.Handovers, s.Jumps, s.Merges = shared.Handovers.Load(), shared.Jumps.Load(), shared.Merges.Load()
	s.ArchiveFailures, s.Discarded = shared.ArchiveFailures.Load(), map[string]int64{}
	for reason := range normalise.Reasons {
		s.Discarded[reason.String()] = c.discarded[reason].Load()
	}
	s.Stalls, s.FailedRequests = c.stalls.read(bySource, byPeer, byNode, byViewer), c.failures.read("502", "504")
	s.Mended = map[string]int64{}
	for remedy := range normalise.Remedies {
		s.Mended[remedy.String()] = c.mended[remedy].Load()
	}

	s.Requests = RequestCounts{Cache: verdicts.Cache, Peer: verdicts.Peer, Source: verdicts.Source}
	s.Verdicts = map[string]int64{}
	for action, count := range verdicts.ByAction {
		s.Verdicts[verdict.Action(action).String()] = count
	}
	s.RecentVerdicts = make([]VerdictStatus, 0, len(verdicts.Recent))
	for _, d := range slices.Backward(verdicts.Recent) {
		s.RecentVerdicts = append(s.RecentVerdicts, verdictStatus(d))
	}

	h := &s.FirstPacket
	h.SumSeconds = time.Duration(c.firstPacketSum.Load()).Seconds()
	for i := range c.firstPacket {
		if h.Count += c.firstPacket[i].Load(); i < len(firstPacketBounds) {
			h.Buckets = append(h.Buckets, Bucket{firstPacketBounds[i].Seconds(), h.Count})
		}
	}
}

func verdictStatus(v core.Decision) VerdictStatus {
	status := VerdictStatus{
		Time: v.Time, Channel: v.Channel, At: v.At.UTC(), Live: v.Live, Handover: v.Handover,
		Action: v.Action.String(), Peer: v.Peer, Reason: v.Reason,
	}
	if v.Action == verdict.Store {
		status.Part = v.Part.String()
	}
	return status
}
