// Package erlang turns a mean number of simultaneous viewers into the stream
// slots to install for them, as in section 4.2.1 of Wauters's thesis.
package erlang

import (
	"cmp"
	"context"
	"fmt"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// Sizing is a rule for the number of slots.
type Sizing string

// The rules.
const (
	// B keeps the share of requests that are turned away within the limit.
	B Sizing = "erlang-b"
	// Normal keeps the share of time with more demand than slots within the limit.
	Normal Sizing = "normal"
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Sizing) UnmarshalText(text []byte) error { return scenario.Choose(s, string(text), B, Normal) }

// Phrase names the rule within a sentence.
func (s Sizing) Phrase() string {
	if s == Normal {
		return "the normal approximation"
	}
	return "Erlang B"
}

// Slots returns how many slots a load needs.
func (s Sizing) Slots(erlangs float64, blocking scenario.Share) int {
	if erlangs <= 0 {
		return 0
	}
	if s == Normal {
		return max(1, scenario.RoundUp(erlangs+distuv.UnitNormal.Quantile(1-float64(blocking))*distuv.Poisson{Lambda: erlangs}.StdDev()))
	}
	slots := 0
	for lost := 1.0; lost > float64(blocking); lost = oneMore(lost, erlangs, slots) {
		slots++
	}
	return slots
}

// oneMore is the recurrence of Erlang's B formula, from the loss with one slot fewer.
func oneMore(lost, erlangs float64, slots int) float64 {
	return erlangs * lost / (float64(slots) + erlangs*lost)
}

// losses returns the share of requests lost with 0, 1, … slots.
func losses(erlangs float64, most int) []float64 {
	lost := []float64{1}
	for slots := 1; slots <= most; slots++ {
		lost = append(lost, oneMore(lost[slots-1], erlangs, slots))
	}
	return lost
}

// CheckBlocking checks the setting called blocking.
func CheckBlocking(blocking scenario.Share) error {
	return scenario.Within("blocking", float64(blocking), 1e-9, 0.5)
}

// Scenario is the question.
type Scenario struct {
	Erlangs  float64        `yaml:"erlangs"`
	Blocking scenario.Share `yaml:"blocking"`
	Sizing   Sizing         `yaml:"sizing"`
}

// Result is the answer by the chosen rule, and by both.
type Result struct {
	Slots    int     `json:"slots"`
	Sizing   Sizing  `json:"sizing"`
	Erlangs  float64 `json:"erlangs"`
	Blocking float64 `json:"blocking"` // the share of requests lost with Slots
	ErlangB  int     `json:"erlang_b_slots"`
	Normal   int     `json:"normal_slots"`

	lost []float64
}

// Plan answers the scenario.
func Plan(_ context.Context, s Scenario) (*Result, error) {
	if s.Erlangs == 0 {
		return nil, scenario.Errorf("erlangs", "it is missing; give the mean number of simultaneous viewers, such as 833")
	}
	if err := cmp.Or(scenario.Within("erlangs", s.Erlangs, 1e-6, 1e6), CheckBlocking(s.Blocking)); err != nil {
		return nil, err
	}
	r := &Result{
		Slots: s.Sizing.Slots(s.Erlangs, s.Blocking), Sizing: s.Sizing, Erlangs: s.Erlangs,
		ErlangB: B.Slots(s.Erlangs, s.Blocking), Normal: Normal.Slots(s.Erlangs, s.Blocking),
	}
	most := max(r.ErlangB, r.Normal)
	r.lost = losses(s.Erlangs, most+2+max(0, most-int(s.Erlangs))/3)
	r.Blocking = r.lost[r.Slots]
	return r, nil
}

// Report puts the result in words.
func (r *Result) Report() report.Report {
	table := report.Table{Header: []string{"Sizing", "Slots", "Requests lost"}}
	table.Add(string(B), report.Int(r.ErlangB), report.Percent(r.lost[r.ErlangB]))
	table.Add(string(Normal), report.Int(r.Normal), report.Percent(r.lost[r.Normal]))
	return report.Report{
		Answer: fmt.Sprintf("Install %s for %g Erlang, by %s.", report.Count(r.Slots, "slot", "slots"), r.Erlangs, r.Sizing.Phrase()),
		Tables: []report.Table{table},
	}
}

// Chart draws the loss against the number of slots.
func (r *Result) Chart() chart.Chart {
	point := func(slots int) chart.Point { return chart.Point{X: float64(slots), Y: 100 * r.lost[slots]} }
	var curve []chart.Point
	for slots := min(int(r.Erlangs), r.ErlangB, r.Normal); slots < len(r.lost); slots++ {
		curve = append(curve, point(slots))
	}
	return chart.Lines{
		Title: fmt.Sprintf("Slots for %g Erlang", r.Erlangs), XLabel: "Slots", YLabel: "Requests lost (%)",
		Series: []chart.Series{
			{Points: curve},
			{Name: string(B), Points: []chart.Point{point(r.ErlangB)}},
			{Name: string(Normal), Points: []chart.Point{point(r.Normal)}},
		},
	}
}
