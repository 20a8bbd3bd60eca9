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
	Demand   *Fit     `json:"demand,omitempty"` // if it was measured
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

	OriginSessions    int           `json:"origin_sessions"`
	PeakOriginStreams int           `json:"peak_origin_streams"`
	PeakOrigin        units.Bitrate `json:"peak_origin_bps"`
	PeakViewers       int           `json:"peak_viewers"`
	Caches            []Cache       `json:"caches"`

	timeline []moment
}

// A Cache is one node's part in a run.
type Cache struct {
	Name         string      `json:"name"`
	SentShare    float64     `json:"sent_share"`
	FetchedShare float64     `json:"fetched_share"`
	PeakMemory   units.Bytes `json:"peak_memory_bytes"`
	PeakStreams  int         `json:"peak_streams"` // that it sends
}

// A meter counts streams, and the media that they carry.
type meter struct {
	open, peak, opened   int
	bitrate, peakBitrate units.Bitrate
	bits                 float64
	since                time.Duration
}

func (m *meter) add(streams int, each units.Bitrate, now time.Duration) {
	m.bits += float64(m.bitrate) * (now - m.since).Seconds()
	m.open, m.bitrate, m.since = m.open+streams, m.bitrate+units.Bitrate(streams)*each, now
	m.peak, m.peakBitrate, m.opened = max(m.peak, m.open), max(m.peakBitrate, m.bitrate), m.opened+max(streams, 0)
}

// restart forgets what filled the keeps before the first request.
func (m *meter) restart(now time.Duration) {
	*m = meter{open: m.open, peak: m.open, opened: m.open, bitrate: m.bitrate, peakBitrate: m.bitrate, since: now}
}

func (w *world) eachMeter(do func(*meter)) {
	do(&w.origin)
	for _, n := range w.nodes {
		do(&n.sent)
		do(&n.fetched)
		do(&n.toPeers)
	}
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
	w.eachMeter(func(m *meter) { m.add(0, 0, w.now) })
	share := func(m meter) float64 { return m.bits / w.watched.bits }
	r := &Run{
		Policy: w.Policy[0], Memory: w.Memory[0], TotalMemory: w.Memory[0] * units.Bytes(len(w.nodes)),
		OriginShare: share(w.origin), PeakOrigin: w.origin.peakBitrate,
		OriginSessions: w.origin.opened, PeakOriginStreams: w.origin.peak, PeakViewers: w.watched.peak,
		timeline: w.timeline.moments,
	}
	r.OriginBound = w.newBound(w.requests, instants).At(r.TotalMemory)
	if !w.Measured() {
		r.RequestPeriodSeconds = w.RequestPeriod[0].Seconds()
	}
	for i, n := range w.nodes {
		c := Cache{n.name, share(n.sent), share(n.fetched), units.Bytes(n.peak), n.sent.peak}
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
