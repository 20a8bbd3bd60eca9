package vcdn

import (
	"fmt"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
)

// Result is the cheapest policy at the scenario's weight, and all policies at
// that and other weights.
type Result struct {
	Outcome
	Weighted
	CostUnit string     `json:"cost_unit"`
	Sweep    []Weighted `json:"sweep"`
}

// Weighted is the policies at one weight, closest-proxy first.
type Weighted struct {
	StorageWeight float64   `json:"storage_weight"`
	Policies      []Outcome `json:"policies"`
}

// Outcome is a policy's mean over the trials.
type Outcome struct {
	Policy       string  `json:"policy"`
	DelaySeconds float64 `json:"delay_seconds"`
	Cost         float64 `json:"cost"`
	Spending

	policy policy
}

func (o Outcome) name() string {
	if o.policy.delay == 0 {
		return o.Policy
	}
	return fmt.Sprintf("%s with a delay of %s", o.Policy, o.policy.delay)
}

// Report puts the result in words.
func (r *Result) Report() report.Report {
	table := report.Table{Header: []string{"Policy", "Cost", "Streaming", "Copying", "Storage", "Copies made"}}
	for _, o := range r.Policies {
		table.Add(o.name(), report.Float(o.Cost, 2), report.Float(o.Streaming, 2), report.Float(o.Copying, 2), report.Float(o.Storage, 2), report.Float(o.Copies, 1))
	}
	answer := fmt.Sprintf("Use %s, for a cost of %s %s", r.name(), report.Float(r.Cost, 2), r.CostUnit)
	if closest := r.Policies[0]; r.Cost < closest.Cost {
		answer += fmt.Sprintf(": %s less than closest-proxy", report.Percent(1-r.Cost/closest.Cost))
	}
	return report.Report{
		Answer: answer + ".", Tables: []report.Table{table},
		Notes: []string{fmt.Sprintf("Storage weighs %s and the links %s; --chart shows other weights.", report.Percent(r.StorageWeight), report.Percent(1-r.StorageWeight))},
	}
}

// Chart draws each policy's cost against the weight.
func (r *Result) Chart() chart.Chart {
	lines := chart.Lines{Title: "Cost of delivering one title", XLabel: "Weight of storage", YLabel: "Cost (" + r.CostUnit + ")"}
	for i, o := range r.Policies {
		curve := chart.Series{Name: o.name(), Markers: true, Dashed: o.policy.closest}
		for _, w := range r.Sweep {
			curve.Points = append(curve.Points, chart.Point{X: w.StorageWeight, Y: w.Policies[i].Cost})
		}
		lines.Series = append(lines.Series, curve)
	}
	return lines
}
