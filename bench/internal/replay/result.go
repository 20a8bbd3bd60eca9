package replay

import (
	"fmt"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/proxy"
)

// Result is the outcome of a replay. Its times and sizes are those that were played.
type Result struct {
	Topology sim.Topology  `json:"topology"`
	Requests int           `json:"requests"`
	Seed     uint64        `json:"seed"`
	Scale    float64       `json:"scale"`
	Bitrate  units.Bitrate `json:"bits_per_second"`
	Seconds  float64       `json:"seconds"`
	Runs     []*Run        `json:"runs"`
}

// A Run is one policy with one memory. Every share is of the media that viewers received.
type Run struct {
	Policy sim.Policy  `json:"policy"`
	Memory units.Bytes `json:"memory_bytes"` // of each node
	// Void says why the figures do not count, if the viewers did not get their media.
	Void string `json:"void,omitempty"`

	OriginShare       float64  `json:"origin_share"`
	OriginSessions    int64    `json:"origin_sessions"`
	PeakOriginStreams int64    `json:"peak_origin_streams"`
	Viewers           Viewers  `json:"viewers"`
	Nodes             []Node   `json:"nodes"`
	Simulated         *sim.Run `json:"simulated"`
}

// A Node is one node's part in a run, by its own counters.
type Node struct {
	Name        string              `json:"name"`
	SentShare   float64             `json:"sent_share"`
	SourceShare float64             `json:"source_share"` // fetched from the origin or a parent
	PeerShare   float64             `json:"peer_share"`   // fetched from peers
	Requests    proxy.RequestCounts `json:"requests"`
	Handovers   int64               `json:"handovers"`
	Jumps       int64               `json:"jumps"`
	Merges      int64               `json:"merges"`
	LateSends   int64               `json:"late_sends"`
}

func (r *Run) name() string {
	name := fmt.Sprintf("%s, %s", r.Policy, r.Memory.Rounded())
	if r.Void != "" {
		name += " (void)"
	}
	return name
}

func share(x float64) string { return report.Float(x, 3) }

func count(n int64) string { return report.Int(int(n)) }

// Report gives the origin's shares, and then where the traffic went.
func (r *Result) Report() report.Report {
	shares := report.Table{Header: []string{"Origin's share", "Real nodes", "Simulator", "Bound", "Sessions", "Simulated", "Peak streams", "Simulated"}}
	nodes := report.Table{Header: []string{"Run", "Node", "Sent", "From source", "From peers", "Hits", "Peer hits", "Misses", "Handovers", "Jumps", "Merges"}}
	viewers := report.Table{Header: []string{"Viewers of", "Packets", "Lost", "Repeated", "Failed", "Stalls", "Longest wait, s", "Latest start, s"}}
	var notes []string
	for _, run := range r.Runs {
		name, simulated := run.name(), run.Simulated
		v := run.Viewers
		viewers.Add(name, count(v.Packets), count(v.Lost), count(v.Repeated), report.Int(v.Failed), count(v.Stalls),
			report.Float(v.LongestWait, 2), report.Float(v.LatestStart, 2))
		if run.Void == "" {
			notes = append(notes, name+": every viewer got its media, and no packet was lost or repeated.")
		} else {
			notes = append(notes, fmt.Sprintf("%s: %s.", name, run.Void))
		}
		shares.Add(name, share(run.OriginShare), share(simulated.OriginShare), share(simulated.OriginBound),
			count(run.OriginSessions), report.Int(simulated.OriginSessions), count(run.PeakOriginStreams), report.Int(simulated.PeakOriginStreams))
		for _, n := range run.Nodes {
			nodes.Add(name, n.Name, share(n.SentShare), share(n.SourceShare), share(n.PeerShare),
				count(n.Requests.Cache), count(n.Requests.Peer), count(n.Requests.Source), count(n.Handovers), count(n.Jumps), count(n.Merges))
		}
	}
	return report.Report{
		Answer: fmt.Sprintf("%s on %s (%s) at scale %g: %v of channels of %s.",
			report.Count(r.Requests, "request", "requests"), report.Count(len(r.Runs[0].Nodes), "node", "nodes"), r.Topology,
			r.Scale, time.Duration(r.Seconds*float64(time.Second)).Round(time.Second), r.Bitrate.Rounded()),
		Tables: []report.Table{shares, nodes, viewers},
		Notes:  append(notes, "Memory is each node's after shrinking. The simulator had the same memory, bitrate and requests."),
	}
}

// Chart has three bars for each run.
func (r *Result) Chart() chart.Chart {
	bars := chart.Bars{
		Title: fmt.Sprintf("The origin's share at scale %g", r.Scale), YLabel: "Share of the media watched",
		Series: []chart.BarSeries{{Name: "real nodes"}, {Name: "simulator"}, {Name: "bound"}},
	}
	for _, run := range r.Runs {
		bars.Categories = append(bars.Categories, run.name())
		for i, value := range []float64{run.OriginShare, run.Simulated.OriginShare, run.Simulated.OriginBound} {
			bars.Series[i].Values = append(bars.Series[i].Values, value)
		}
	}
	return bars
}
