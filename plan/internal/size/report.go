package size

import (
	"fmt"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
)

const gigabyte = 1e9

// rounded is to the second, unless that would leave nothing.
func rounded(seconds float64) units.Duration {
	exact := time.Duration(seconds * float64(time.Second))
	if exact < time.Second {
		return units.Duration(exact)
	}
	return units.Duration(exact.Round(time.Second))
}

// Report puts the result in words.
func (r *Result) Report() report.Report {
	formula := r.formulaNotes()
	best := r.Recommended
	if best == nil {
		return report.Report{Answer: formula[0], Tables: []report.Table{r.lineUpTable()}, Notes: slices.Concat(formula[1:], r.Notes)}
	}
	who, what := "the node", "it leaves"
	if best.Nodes > 1 {
		who, what = fmt.Sprintf("each of %s nodes in a cluster", report.Int(best.Nodes)), "they leave"
	}
	answer := fmt.Sprintf("Give %s %s: with the policy %s, %s the origin %s of what is watched.", who, best.Memory.Rounded(), best.Policy, what, report.Percent(best.OriginShare))
	if r.keepDecides() {
		kept := "what is kept of"
		if !slices.ContainsFunc(r.channels.Channels, func(c sim.Channel) bool { return c.Keep != r.channels.Channels[0].Keep }) {
			kept = units.Duration(r.channels.Channels[0].Keep).String() + " of"
		}
		answer = fmt.Sprintf("Give %s %s to hold %s %s.", who, best.Memory.Rounded(), kept, r.countChannels())
	}
	spread := ""
	if best.Seeds > 1 {
		spread = fmt.Sprintf("%s to %s", report.Percent(best.Lowest), report.Percent(best.Highest))
	}
	answers := report.Table{Header: []string{"By", "Policy", "Memory per node", "Origin", fmt.Sprintf("Over %d seeds", best.Seeds)}}
	answers.Add("Simulation (recommended)", string(best.Policy), best.Memory.Rounded(), report.Percent(best.OriginShare), spread)
	answers.Add("Bound, for any policy", "", best.Memory.Rounded(), report.Percent(best.OriginBound), "")
	answers.Add("Wauters's formula", r.Policy, r.Memory.Rounded(), report.Percent(r.OriginShare), "")
	if spread == "" {
		answers.Header = answers.Header[:4]
	}
	return report.Report{
		Answer: answer, Tables: []report.Table{answers, r.lineUpTable(), r.curveTable()},
		Notes: slices.Concat([]string{r.evening()}, r.Demand.Notes(), r.Notes, formula),
	}
}

func (r *Result) countChannels() string {
	return report.Count(len(r.channels.Channels), "channel", "channels")
}

// evening says what was simulated.
func (r *Result) evening() string {
	best := r.Recommended
	requests := report.Count(best.Requests, "request", "requests")
	played := fmt.Sprintf("The simulator played the %s evening, with %s on %s.", r.played.Evening, requests, r.countChannels())
	if r.Demand != nil {
		played = fmt.Sprintf("The simulator played the %s that were measured.", requests)
		if len(r.played.NodeNames) > 0 {
			played = fmt.Sprintf("The simulator played the %s that were measured at %s.", requests, report.List(r.played.NodeNames))
		}
	}
	return fmt.Sprintf("%s At the peak, %s watch and the origin sends %s.", played, report.Int(best.PeakViewers), best.PeakOrigin.Rounded())
}

func (r *Result) formulaNotes() []string {
	window, where := rounded(r.WindowSeconds), ""
	if r.Nodes > 1 {
		where = fmt.Sprintf(" on each of %s nodes", report.Int(r.Nodes))
	}
	notes := []string{fmt.Sprintf("By Wauters's formula, %s%s holds a window of %s on %s alike, and leaves the origin the %s of requests that are further behind live.",
		r.Memory.Rounded(), where, window, r.countChannels(), report.Percent(r.OriginShare))}
	if r.asked.Programme > 0 && window > r.asked.Programme {
		notes = append(notes, fmt.Sprintf("That window is longer than a programme (%s), beyond which the formula is rough.", r.asked.Programme))
	}
	return notes
}

// lineUpTable is empty if it would only repeat the flags.
func (r *Result) lineUpTable() report.Table {
	table := report.Table{Header: []string{"Channels", "Bitrate", "Keep", "Takes"}}
	if r.channels.KeptMemory() == 0 {
		if table.Header = table.Header[:2]; len(r.LineUp) == 1 && r.asked.Bitrate > 0 || r.Demand != nil && len(r.LineUp) > 10 {
			return table
		}
	}
	for _, g := range r.LineUp {
		table.Add(report.Int(g.Channels), g.Bitrate.Rounded(), rounded(g.KeepSeconds).String(), g.KeptMemory.Rounded())
	}
	return table
}

func (r *Result) curveTable() report.Table {
	table := report.Table{Header: []string{"Memory per node", "Origin", "Bound", "Points saved per GB"}}
	for i, s := range r.Curve {
		saved := ""
		if i > 0 {
			saved = report.Float(100*s.Saved+1e-9, 2)
		}
		table.Add(s.Memory.Rounded(), report.Percent(s.OriginShare), report.Percent(s.OriginBound), saved)
	}
	return table
}

// Chart draws the origin's share against memory, and what a further gigabyte saves.
func (r *Result) Chart() chart.Chart {
	const steps = 200
	m, point := r.model, func(memory units.Bytes, share float64) chart.Point {
		return chart.Point{X: float64(memory) / gigabyte, Y: 100 * share}
	}
	lines := chart.Lines{XLabel: "Memory per node (GB)", YLabel: "Sent by the origin (% of what is watched)"}
	lines.Title = fmt.Sprintf("What memory saves: %s, %s", r.countChannels(), report.Count(r.Nodes, "node", "nodes"))
	widest := max(1.5*float64(r.Memory), m.memoryFor(m.windowFor(0.01)))
	if len(r.Curve) > 0 {
		widest = float64(r.Curve[len(r.Curve)-1].Memory)
		simulated, bound := chart.Series{Name: "simulated, " + string(r.Recommended.Policy), Markers: true}, chart.Series{Name: "bound", Dashed: true}
		for i, s := range r.Curve {
			simulated.Points, bound.Points = append(simulated.Points, point(s.Memory, s.OriginShare)), append(bound.Points, point(s.Memory, s.OriginBound))
			if i > 0 {
				last := r.Curve[i-1]
				lines.Remarks = append(lines.Remarks, chart.Remark{
					At: point((last.Memory+s.Memory)/2, (last.OriginShare+s.OriginShare)/2), Text: fmt.Sprintf("%+.3g points/GB", -float64(int(1e4*s.Saved))/100),
				})
			}
		}
		lines.Series = []chart.Series{simulated, {Name: "recommended", Points: []chart.Point{point(r.Recommended.Memory, r.Recommended.OriginShare)}}, bound}
	}
	formula := chart.Series{Name: "Wauters's formula", Dashed: true}
	for i := range steps + 1 {
		memory := widest * float64(i) / steps
		formula.Points = append(formula.Points, point(units.Bytes(memory), m.missed(m.windowIn(memory))))
	}
	lines.Series = append(lines.Series, formula)
	return lines
}
