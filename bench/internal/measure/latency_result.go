package measure

import (
	"fmt"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
)

// LatencyResult is the cases that were timed.
type LatencyResult struct {
	Transport string `json:"transport"`
	Cases     []Case `json:"cases"`
}

// Report has a line for each wait of each case.
func (r *LatencyResult) Report() report.Report {
	table := report.Table{Header: []string{"Case", "PLAY to", "Samples", "p50", "p99", "Maximum"}}
	var notes []string
	for _, c := range r.Cases {
		add := func(event string, s Spread) {
			table.Add(c.Name, event, report.Int(int(s.Count)), Figure(s.P50), Figure(s.P99), Figure(s.Max))
		}
		add("first packet", c.FirstPacket)
		if c.RandomAccess.Count > 0 {
			add("random-access point", c.RandomAccess)
		} else {
			notes = append(notes, c.Name+" shows no key frames; they are found in MPEG-TS, H.264 and H.265.")
		}
		if c.Failed > 0 {
			notes = append(notes, fmt.Sprintf("%s: %s failed, the first because %s.", c.Name, report.Count(c.Failed, "sample", "samples"), c.FirstFailure))
		}
	}
	return report.Report{Answer: "The wait after PLAY, in milliseconds.", Tables: []report.Table{table}, Notes: notes}
}

// Chart shows both waits of each case.
func (r *LatencyResult) Chart() chart.Chart {
	bars := chart.Bars{Title: "The wait after PLAY", YLabel: "Milliseconds"}
	bars.Series = []chart.BarSeries{{Name: "First packet, p50"}, {Name: "First packet, p99"}, {Name: "Random access, p50"}, {Name: "Random access, p99"}}
	for _, c := range r.Cases {
		AddBars(&bars, c.Name, c.FirstPacket.P50, c.FirstPacket.P99, c.RandomAccess.P50, c.RandomAccess.P99)
	}
	return bars
}
