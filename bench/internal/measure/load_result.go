package measure

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/units"
)

// LoadResult is one trial, or those of a search.
type LoadResult struct {
	Transport string  `json:"transport"`
	MostHeld  int     `json:"most_viewers_held"`
	Trials    []Trial `json:"trials"` // from the fewest viewers to the most

	tolerance time.Duration
}

// Result sums up trials of the load.
func (l Load) Result(trials ...Trial) *LoadResult {
	slices.SortFunc(trials, func(a, b Trial) int { return cmp.Compare(a.Viewers, b.Viewers) })
	r := &LoadResult{Transport: l.Transport(), Trials: trials, tolerance: l.Tolerance}
	for _, t := range trials {
		if t.Held {
			r.MostHeld = t.Viewers
		}
	}
	return r
}

// Notes say which trials were not held, and where the bench was in the way.
func (r *LoadResult) Notes() (notes []string) {
	for _, t := range r.Trials {
		with := "With " + report.Count(t.Viewers, "viewer", "viewers")
		if !t.Held {
			notes = append(notes, fmt.Sprintf("%s, %s.", with, t.Fault(r.tolerance)))
		}
		if t.ReceiverLimit != "" {
			notes = append(notes, fmt.Sprintf("%s, the bench may be the limit: %s.", with, t.ReceiverLimit))
		}
	}
	return notes
}

// Report has a column for each trial.
func (r *LoadResult) Report() report.Report {
	table := report.Table{Header: []string{"Viewers"}}
	for _, t := range r.Trials {
		table.Header = append(table.Header, report.Int(t.Viewers))
	}
	// A row without any value is left out.
	row := func(name string, cell func(Trial) string) {
		cells := []string{name}
		for _, t := range r.Trials {
			cells = append(cells, cell(t))
		}
		if cmp.Or(cells[1:]...) != "" {
			table.Add(cells...)
		}
	}
	costs := func(who string, of func(Trial) *Cost) {
		part := func(name string, cell func(*Cost) string) {
			row(who+" "+name, func(t Trial) string {
				if c := of(t); c != nil {
					return cell(c)
				}
				return ""
			})
		}
		part("CPU per packet, µs", func(c *Cost) string { return Figure(c.PerPacket) })
		part("cores", func(c *Cost) string { return report.Float(c.Cores, 2) })
		part("RSS", func(c *Cost) string { return units.Bytes(c.RSS).Rounded() })
	}
	row("Throughput", func(t Trial) string { return units.Bitrate(t.BitsPerSecond).Rounded() })
	row("Packets a second", func(t Trial) string { return report.Float(t.PacketsPerSecond, 0) })
	row("Packets lost", func(t Trial) string { return Figure(float64(t.Lost)) })
	row("Pacing p50, ms", func(t Trial) string { return Figure(t.Pacing.P50) })
	row("Pacing p99.9, ms", func(t Trial) string { return Figure(t.Pacing.P999) })
	row("Delay p99.9, ms", func(t Trial) string { return Figure(t.Delay.P999) })
	row("Jitter, ms", func(t Trial) string { return Figure(t.Jitter) })
	bursts := func(name string, bytes func(*Smoothness) int64) {
		row(name, func(t Trial) string {
			if t.Smoothness == nil {
				return ""
			}
			return units.Bytes(bytes(t.Smoothness)).Rounded()
		})
	}
	bursts("Mean millisecond", func(s *Smoothness) int64 { return s.Mean })
	bursts("Busiest millisecond", func(s *Smoothness) int64 { return s.Busiest })
	bursts("Back to back", func(s *Smoothness) int64 { return s.BackToBack })
	row("Pauses, seeks, zaps", func(t Trial) string {
		if t.Pauses+t.Seeks+t.Zaps == 0 {
			return ""
		}
		return fmt.Sprintf("%d, %d, %d", t.Pauses, t.Seeks, t.Zaps)
	})
	costs("Server", func(t Trial) *Cost { return t.Server })
	costs("Bench", func(t Trial) *Cost { return t.Receiver })

	answer := "The server did not hold the load."
	if r.MostHeld > 0 {
		answer = fmt.Sprintf("The server held %s without loss.", report.Count(r.MostHeld, "viewer", "viewers"))
	}
	return report.Report{Answer: answer, Tables: []report.Table{table}, Notes: r.Notes()}
}

// Chart shows the percentiles of pacing in each trial.
func (r *LoadResult) Chart() chart.Chart {
	bars := chart.Bars{Title: "Pacing under load", XLabel: "Viewers", YLabel: "Distance from the due time, ms"}
	bars.Series = []chart.BarSeries{{Name: "p50"}, {Name: "p99"}, {Name: "p99.9"}}
	for _, t := range r.Trials {
		label := report.Int(t.Viewers)
		if !t.Held {
			label += ", not held"
		}
		AddBars(&bars, label, t.Pacing.P50, t.Pacing.P99, t.Pacing.P999)
	}
	return bars
}

// AddBars adds a category, with a value for each series.
func AddBars(bars *chart.Bars, category string, values ...float64) {
	bars.Categories = append(bars.Categories, category)
	for i, value := range values {
		bars.Series[i].Values = append(bars.Series[i].Values, value)
	}
}
