package suite

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
)

// Result is all that a run measured.
type Result struct {
	System   string   `json:"system"`
	Cores    int      `json:"cores"`
	Seconds  float64  `json:"seconds"`
	Figures  []Figure `json:"figures"`
	Notes    []string `json:"notes"`
	Failures []string `json:"failures"` // of rows that could not be finished
}

// A Figure is one number, with its target if it has one.
type Figure struct {
	Row     string    `json:"row"`
	Stream  string    `json:"stream"` // that the row's channels carry
	Name    string    `json:"name"`
	Value   float64   `json:"value"`
	Unit    string    `json:"unit,omitempty"`
	Rounds  []float64 `json:"rounds,omitempty"` // of which the value is the median
	AtMost  float64   `json:"at_most,omitempty"`
	AtLeast float64   `json:"at_least,omitempty"`
	// Verdict is met or missed; or void, if a load behind the figure was not
	// held, or tsproxy's was not smooth, or a sample failed.
	Verdict string `json:"verdict,omitempty"`

	unsound bool
}

const met, missed, void = "met", "missed", "void"

func (f Figure) atMost(limit float64) Figure {
	f.AtMost = limit
	return f.judged(f.Value <= limit)
}

func (f Figure) atLeast(limit float64) Figure {
	f.AtLeast = limit
	return f.judged(f.Value >= limit)
}

func (f Figure) judged(good bool) Figure {
	switch {
	case f.unsound:
		f.Verdict = void
	case good:
		f.Verdict = met
	default:
		f.Verdict = missed
	}
	return f
}

func (f Figure) amount(value float64) string {
	return strings.TrimSpace(measure.Figure(value) + " " + f.Unit)
}

func (f Figure) target() string {
	switch {
	case f.AtMost > 0:
		return "at most " + f.amount(f.AtMost)
	case f.AtLeast > 0:
		return "at least " + f.amount(f.AtLeast)
	}
	return ""
}

func (r *Result) targets() []Figure {
	return slices.DeleteFunc(slices.Clone(r.Figures), func(f Figure) bool { return f.Verdict == "" })
}

// Err tells of the first row that could not be finished.
func (r *Result) Err() error {
	if len(r.Failures) == 0 {
		return nil
	}
	return fmt.Errorf("%s could not be finished; the first was %s", report.Count(len(r.Failures), "row", "rows"), r.Failures[0])
}

// Report numbers the targets as the chart does, then gives the other figures.
func (r *Result) Report() report.Report {
	targets := report.Table{Header: []string{"", "Row", "Stream", "Figure", "Measured", "Target", "Verdict"}}
	var others [][]string
	reached := 0
	for _, f := range r.Figures {
		if f.Verdict == "" {
			others = append(others, []string{f.Row, f.Stream, f.Name, f.amount(f.Value)})
			continue
		}
		targets.Add(report.Int(len(targets.Rows)+1), f.Row, f.Stream, f.Name, f.amount(f.Value), f.target(), f.Verdict)
		if f.Verdict == met {
			reached++
		}
	}
	tables := []report.Table{targets}
	const longestTable = 30 // that a report prints whole
	for rows := range slices.Chunk(others, longestTable) {
		tables = append(tables, report.Table{Header: []string{"Row", "Stream", "Figure", "Measured"}, Rows: rows})
	}
	answer := fmt.Sprintf("tsproxy met %d of %s, with %s (%s).",
		reached, report.Count(len(targets.Rows), "target", "targets"), report.Count(r.Cores, "core", "cores"), r.System)
	return report.Report{Answer: answer, Tables: tables, Notes: slices.Concat(r.Notes, r.Failures)}
}

// Chart shows how much of its allowance each figure took.
func (r *Result) Chart() chart.Chart {
	bars := chart.Bars{Title: "tsproxy against its targets", XLabel: "Target, as numbered in the table", YLabel: "Share of the allowance; 1 is the target", Stacked: true}
	targets := r.targets()
	for _, verdict := range []string{met, missed, void} {
		series := chart.BarSeries{Name: verdict, Values: make([]float64, len(targets))}
		for i, f := range targets {
			if f.Verdict == verdict {
				series.Values[i] = f.share()
			}
		}
		bars.Series = append(bars.Series, series)
	}
	for i := range targets {
		bars.Categories = append(bars.Categories, report.Int(i+1))
	}
	return bars
}

// share is at most 1 for a target that is met.
func (f Figure) share() float64 {
	if f.AtLeast > 0 {
		return f.AtLeast / max(f.Value, 1)
	}
	return f.Value / f.AtMost
}
