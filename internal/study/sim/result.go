package sim

import (
	"time"

	"github.com/tsproxy/tsproxy/internal/units"
)

// Result is the outcome of a scenario.
type Result struct {
	*Run              // the only run, unless the scenario sweeps a setting
	Topology Topology `json:"topology"`
	Nodes    int      `json:"nodes"`
	Requests int      `json:"requests"`
	Seed     uint64   `json:"seed"`
	Runs     []*Run   `json:"runs"`

	asked Scenario
}

// A Run is one evening. Every share is of the media that viewers watched.
type Run struct {
	Policy               Policy      `json:"policy"`
	Memory               units.Bytes `json:"memory_bytes"` // of each node
	TotalMemory          units.Bytes `json:"total_memory_bytes"`
	RequestPeriodSeconds float64     `json:"request_period_seconds,omitempty"`

	OriginShare float64 `json:"origin_share"`
	// OriginBound is the least that any policy could reach with TotalMemory.
	OriginBound float64 `json:"origin_bound"`
	// CacheShare is what the nodes that viewers ask sent beyond what they fetched,
	// and ParentShare the same for their parent. With OriginShare they add up to 1.
	CacheShare  float64 `json:"cache_share"`
	ParentShare float64 `json:"parent_share"`
	// DownlinkShare went down the links to the nodes, and UplinkShare up to peers.
	DownlinkShare float64 `json:"downlink_share"`
	UplinkShare   float64 `json:"uplink_share"`

	OriginSessions    int     `json:"origin_sessions"`
	PeakOriginStreams int     `json:"peak_origin_streams"`
	PeakViewers       int     `json:"peak_viewers"`
	Caches            []Cache `json:"caches"`

	timeline []moment
}

// A Cache is one node's part in a run.
type Cache struct {
	Name         string      `json:"name"`
	SentShare    float64     `json:"sent_share"`
	FetchedShare float64     `json:"fetched_share"`
	PeakMemory   units.Bytes `json:"peak_memory_bytes"`
}

// A meter counts streams, and the media that they carry.
type meter struct {
	open, peak, opened int
	seconds            float64
	since              time.Duration
}

func (m *meter) add(streams int, now time.Duration) {
	m.seconds += float64(m.open) * (now - m.since).Seconds()
	m.open, m.since = m.open+streams, now
	m.peak, m.opened = max(m.peak, m.open), m.opened+max(streams, 0)
}

const timelinePoints = 600

type timeline struct {
	next, every time.Duration
	moments     []moment
}

// A moment is how many streams each level was supplying at some time.
type moment struct {
	at                     time.Duration
	origin, parent, caches int
}

func (w *world) sample() {
	if w.now < w.timeline.next {
		return
	}
	w.timeline.next = w.now + w.timeline.every
	m := moment{at: w.now, origin: w.origin.open}
	for i, n := range w.nodes {
		if i < w.access {
			m.caches += n.sent.open - n.fetched.open
		} else {
			m.parent += n.sent.open - n.fetched.open
		}
	}
	w.timeline.moments = append(w.timeline.moments, m)
}

// measure sums up a world that has run.
func (w *world) measure() *Run {
	share := func(m meter) float64 { return m.seconds / w.watched.seconds }
	r := &Run{
		Policy: w.Policy[0], Memory: w.Memory[0], TotalMemory: w.Memory[0] * units.Bytes(len(w.nodes)),
		OriginShare: share(w.origin), OriginBound: w.bound(w.requests, len(w.nodes)),
		OriginSessions: w.origin.opened, PeakOriginStreams: w.origin.peak, PeakViewers: w.watched.peak,
		timeline: w.timeline.moments,
	}
	if w.RequestsCSV == "" {
		r.RequestPeriodSeconds = w.RequestPeriod[0].Seconds()
	}
	for i, n := range w.nodes {
		c := Cache{n.name, share(n.sent), share(n.fetched), units.Bytes(n.peak)}
		r.Caches = append(r.Caches, c)
		if i == w.access {
			r.ParentShare = c.SentShare - c.FetchedShare
			continue
		}
		r.CacheShare += c.SentShare - c.FetchedShare
		r.DownlinkShare += c.FetchedShare
		r.UplinkShare += share(n.toPeers)
	}
	return r
}
