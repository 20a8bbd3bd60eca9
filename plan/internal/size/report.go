package size

import (
	"fmt"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/units"
)

// window is rounded to the second, unless that would leave nothing.
func (r *Result) window() units.Duration {
	exact := time.Duration(r.WindowSeconds * float64(time.Second))
	if exact < time.Second {
		return units.Duration(exact)
	}
	return units.Duration(exact.Round(time.Second))
}

func (r *Result) caveats() []string {
	var notes []string
	if r.asked.Programme > 0 && r.window() > r.asked.Programme {
		notes = append(notes, fmt.Sprintf("The window is longer than a programme (%s). The model holds only up to that length, so take the origin share as rough.", r.asked.Programme))
	}
	if r.Nodes > 1 && r.Policy == Fixed {
		notes = append(notes, "Each node holds the whole window: sharing it would save no memory.")
	}
	return notes
}

// Report puts the result in words.
func (r *Result) Report() report.Report {
	where := ""
	if r.Nodes > 1 {
		where = fmt.Sprintf(" on each of %s nodes", report.Int(r.Nodes))
	}
	parts := report.Table{Header: []string{"Part", "Per node", "Holds"}}
	parts.Add("S", r.S.Rounded(), fmt.Sprintf("the first %s of each programme", min(r.asked.Interval, r.window())))
	parts.Add("L1", r.L1.Rounded(), "segments that one node keeps for all")
	parts.Add("L2", r.L2.Rounded(), "segments that a node keeps for its own viewers")
	served := report.Table{Header: []string{"Served by", "Requests"}}
	served.Add("the viewer's node", report.Percent(r.LocalShare))
	if r.Policy == Elected {
		served.Add("another node", report.Percent(r.PeerShare))
	}
	served.Add("the origin", report.Percent(r.OriginShare))
	return report.Report{
		Answer: fmt.Sprintf("%s of memory%s holds a window of %s on %s and leaves %s of requests to the origin.",
			r.Memory.Rounded(), where, r.window(), report.Count(r.asked.Channels, "channel", "channels"), report.Percent(r.OriginShare)),
		Tables: []report.Table{parts, served},
		Notes:  r.Notes,
	}
}

// Chart draws the origin's share against memory, with the answer marked.
func (r *Result) Chart() chart.Chart {
	const steps, gigabyte = 200, 1e9
	s := r.asked
	alone, shared := chart.Series{Name: "each node alone"}, chart.Series{Name: fmt.Sprintf("%d nodes sharing", s.Nodes)}
	widest := max(1.5*float64(r.Memory), s.memoryFor(s.windowFor(0.01)))
	for i := range steps + 1 {
		memory := widest * float64(i) / steps
		alone.Points = append(alone.Points, chart.Point{X: memory / gigabyte, Y: 100 * s.missed(memory/s.bytesPerSecond())})
		shared.Points = append(shared.Points, chart.Point{X: memory / gigabyte, Y: 100 * s.missed(s.windowIn(memory))})
	}
	plan := chart.Series{Name: "this plan", Points: []chart.Point{{X: float64(r.Memory) / gigabyte, Y: 100 * r.OriginShare}}}
	if r.Policy == Elected && r.L2 > 0 {
		plan.Name += ", with L2"
	}
	series := []chart.Series{alone, plan}
	if s.Nodes > 1 {
		alone.Dashed = true
		series = []chart.Series{shared, alone, plan}
	}
	return chart.Lines{
		Title:  fmt.Sprintf("%s at %s, half-life %s", report.Count(s.Channels, "channel", "channels"), s.Bitrate.Rounded(), s.HalfLife),
		XLabel: "Memory per node (GB)", YLabel: "Requests served by the origin (%)", Series: series,
	}
}
