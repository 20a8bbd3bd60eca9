package broadcast

import (
	"fmt"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
)

// Result is the cheapest split that fits in the spectrum.
type Result struct {
	Split
	CostUnit     string      `json:"cost_unit"`
	Viewers      int         `json:"viewers_per_node"`
	StreamsPerRF int         `json:"streams_per_rf_channel"`
	MonteCarlo   *MonteCarlo `json:"monte_carlo,omitempty"`
	LocalMinima  []Split     `json:"local_minima"` // the first split, and each that saves the nodes an RF channel
	Splits       []Split     `json:"splits"`

	scenario Scenario
}

// Report puts the result in words.
func (r *Result) Report() report.Report {
	minima := report.Table{Header: []string{"Broadcast channels", "Broadcast RF", "Switched RF per node", "Spectrum", "Cost", ""}}
	for _, m := range r.LocalMinima {
		remark := ""
		if m == r.Split {
			remark = "chosen"
		} else if m.Spectrum > r.scenario.Spectrum {
			remark = "too wide"
		}
		minima.Add(report.Int(m.BroadcastChannels), report.Int(m.BroadcastRF), report.Int(m.SwitchedRF), report.Int(m.Spectrum), report.Number(m.Cost), remark)
	}
	confidence := report.Number(100*float64(r.scenario.Confidence)) + "%"
	streams := report.Table{Header: []string{"Switched streams per node", "Mean", "Deviation", "Enough for " + confidence}}
	streams.Add("Normal approximation", report.Float(r.SwitchedMean, 2), report.Float(r.SwitchedDeviation, 2), report.Int(r.SwitchedStreams))
	notes := []string{fmt.Sprintf("A node has %s at the peak, and an RF channel carries %s.",
		report.Count(r.Viewers, "viewer", "viewers"), report.Count(r.StreamsPerRF, "stream", "streams"))}
	notes = append(notes, fmt.Sprintf("Costs are in %s, of which an RF port at the head end takes %s.", r.CostUnit, report.Number(r.scenario.RFCost)))
	if m := r.MonteCarlo; m != nil {
		streams.Add("Monte Carlo", report.Float(m.SwitchedMean, 2), report.Float(m.SwitchedDeviation, 2), report.Int(m.SwitchedStreams))
		notes = append(notes, fmt.Sprintf("The design served every viewer in %s%% of %s.", report.Number(100*m.Served), report.Count(m.Trials, "simulated peak hour", "simulated peak hours")))
		if m.Served < float64(r.scenario.Confidence) {
			notes = append(notes, "That is short of "+confidence+", as the normal curve has too thin a tail; raise --confidence for a margin.")
		}
	}
	return report.Report{
		Answer: fmt.Sprintf("Broadcast the top %s of %s and switch the other %s, for a cost of %s %s and %s at each node.",
			report.Int(r.BroadcastChannels), report.Count(r.scenario.Channels, "channel", "channels"), report.Int(r.scenario.Channels-r.BroadcastChannels),
			report.Number(r.Cost), r.CostUnit, report.Count(r.Spectrum, "RF channel", "RF channels")),
		Tables: []report.Table{minima, streams},
		Notes:  notes,
	}
}

// Chart draws the cost of every split.
func (r *Result) Chart() chart.Chart {
	point := func(s Split) chart.Point { return chart.Point{X: float64(s.BroadcastChannels), Y: s.Cost} }
	// The splits that fit need not be neighbours, so no line joins them.
	all := chart.Series{Name: "any spectrum", Dashed: true}
	fitting := chart.Series{Name: fmt.Sprintf("within %d RF channels", r.scenario.Spectrum), Scatter: true}
	for _, s := range r.Splits {
		all.Points = append(all.Points, point(s))
		if s.Spectrum <= r.scenario.Spectrum {
			fitting.Points = append(fitting.Points, point(s))
		}
	}
	return chart.Lines{
		Title: "Cost of the head end's RF ports", XLabel: "Channels broadcast", YLabel: "Cost (" + r.CostUnit + ")",
		Series: []chart.Series{all, fitting, {Name: "chosen", Points: []chart.Point{point(r.Split)}}},
	}
}
