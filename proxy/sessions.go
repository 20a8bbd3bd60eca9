package proxy

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	defaultSessionRecord = 5000
	// mostEvents bounds those of one session. The first is kept, and then the newest.
	mostEvents = 64
)

// A Session is what one viewer has been through.
type Session struct {
	ID      uint64         `json:"id"`
	Address netip.AddrPort `json:"address"`
	Agent   string         `json:"agent"`
	Channel string         `json:"channel"`
	// Transport is "udp" or "tcp" for RTSP, "http" for endless MPEG-TS, or "hls".
	Transport string    `json:"transport"`
	Proxy     bool      `json:"proxy"` // it is a peer or a child
	Began     time.Time `json:"began"`
	Ended     time.Time `json:"ended,omitzero"`
	EndReason string    `json:"end_reason,omitempty"`
	// ServedFrom is where its last seek was met: "cache", "peer" or "source".
	ServedFrom string `json:"served_from,omitempty"`

	SentPackets int64 `json:"sent_packets"`
	SentBytes   int64 `json:"sent_bytes"`
	Repairs     int64 `json:"repairs"`
	// ReportedLost and JitterSeconds are what the viewer's own receiver reports say.
	ReportedLost  int64   `json:"reported_lost"`
	JitterSeconds float64 `json:"jitter_seconds"`
	Stalls        int     `json:"stalls"`
	StallSeconds  float64 `json:"stall_seconds"`

	Events []Event `json:"events"` // oldest first
	// EventsLeftOut counts those after the first that have made room for newer ones.
	EventsLeftOut int `json:"events_left_out,omitempty"`
}

// An Event is something that a viewer has done, or that has befallen it.
type Event struct {
	Time time.Time `json:"time"`
	// Kind is start, seek, pause, resume, wind, refusal, handover, jump, stall, loss or end.
	Kind string `json:"kind"`
	// Cause is viewer, source, peer or node.
	Cause    string    `json:"cause"`
	Seconds  float64   `json:"seconds,omitempty"` // of a stall
	Packets  int64     `json:"packets,omitempty"` // of a loss
	Position time.Time `json:"position,omitzero"`
	Scale    float64   `json:"scale,omitempty"`
	From     string    `json:"from,omitempty"` // as Session.ServedFrom
	Peer     string    `json:"peer,omitempty"`
	Detail   string    `json:"detail,omitempty"`
}

// A SessionFilter chooses among sessions. The zero value takes all.
type SessionFilter struct {
	Network netip.Prefix
	Channel string
	Since   time.Time // they had not ended by then
	Limit   int
}

func (f SessionFilter) takes(s *Session) bool {
	return (!f.Network.IsValid() || f.Network.Contains(s.Address.Addr().WithZone(""))) && (f.Channel == "" || f.Channel == s.Channel) &&
		(s.Ended.IsZero() || !s.Ended.Before(f.Since))
}

// A journal is a node's record of sessions. Its lock may be taken under a channel's.
type journal struct {
	mu      sync.Mutex
	last    uint64 // ID
	present map[uint64]*viewer
	ended   []Session // in the order of their ends
}

func (j *journal) open(v *viewer) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.present == nil {
		j.present = map[uint64]*viewer{}
	}
	if v.record.ID == 0 {
		j.last++
		v.record.ID = j.last
	}
	j.present[v.record.ID] = v
}

func (j *journal) close(s Session, most int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	delete(j.present, s.ID)
	j.ended = append(j.ended, s)
	gone := max(len(j.ended)-most, 0)
	clear(j.ended[:gone])
	j.ended = j.ended[gone:]
}

// Sessions returns present and recent ones, the newest first, and how many more the filter's limit has left out.
func (n *Node) Sessions(filter SessionFilter) (sessions []Session, more int) {
	j := &n.journal
	j.mu.Lock()
	present := slices.Collect(maps.Values(j.present))
	for i := range j.ended {
		if filter.takes(&j.ended[i]) {
			sessions = append(sessions, j.ended[i])
		}
	}
	j.mu.Unlock()
	for _, v := range present {
		if filter.takes(&Session{Address: v.address, Channel: v.channel.key}) {
			sessions = append(sessions, v.session())
		}
	}
	slices.SortFunc(sessions, func(a, b Session) int { return cmp.Compare(b.ID, a.ID) })
	shown := min(len(sessions), cmp.Or(filter.Limit, len(sessions)))
	return append([]Session{}, sessions[:shown]...), len(sessions) - shown
}
