// Package capacity says how many viewers one node can carry, from what the load
// bench measured on such a machine. A node's work goes by the packet, so viewers at
// a higher bitrate than the bench's count for more.
package capacity

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
)

// Scenario is the question.
type Scenario struct {
	Bench    string         `yaml:"bench"`
	Bitrate  units.Bitrate  `yaml:"bitrate"` // zero for the bench's
	Link     units.Bitrate  `yaml:"link"`
	Cores    int            `yaml:"cores"`
	Headroom scenario.Share `yaml:"headroom"`
}

// Defaults keeps a fifth in hand.
func Defaults() Scenario { return Scenario{Headroom: 0.2} }

// onWire is what a full RTP packet of MPEG-TS takes on Ethernet, for each bit of payload.
const onWire = (1316 + 12 + 8 + 20 + 38) / 1316.0

// Result is the answer.
type Result struct {
	Viewers   int           `json:"viewers"`
	LimitedBy string        `json:"limited_by"`
	Bitrate   units.Bitrate `json:"bitrate"`
	Egress    units.Bitrate `json:"egress_bps"`
	Limits    []Limit       `json:"limits"`
	Bench     Measurement   `json:"bench"`

	asked Scenario
}

// A Limit is how many viewers one resource allows, after the headroom.
type Limit struct {
	Name    string `json:"name"`
	Viewers int    `json:"viewers"`
}

// Plan answers the scenario.
func Plan(s Scenario) (r *Result, err error) {
	switch {
	case s.Bench == "":
		return nil, scenario.Errorf("bench", "it is missing; give a file with the output of 'tsproxy bench load --json' or 'tsproxy bench suite --json'")
	case s.Headroom == 1:
		return nil, scenario.Errorf("headroom", "it leaves nothing to use; give the share to keep free, such as 20%%")
	case s.Bitrate > 0 && s.Bitrate < 1000:
		return nil, scenario.Errorf("bitrate", "%s is too little for a channel; give its unit, such as 2.5M", s.Bitrate)
	}
	r = &Result{asked: s}
	if r.Bench, err = read(s.Bench); err != nil {
		return nil, err
	}
	if err := scenario.Between("cores", s.Cores, 0, 4096); err != nil {
		return nil, err
	}
	if s.Cores > 0 && r.Bench.Cores == 0 {
		return nil, scenario.Errorf("cores", "%s does not say what CPU the node took; leave the cores out, or run the bench on the node's machine", s.Bench)
	}
	r.Bitrate = cmp.Or(s.Bitrate, r.Bench.bitrate())
	r.Limits = r.limits(r.Bitrate)
	least := tightest(r.Limits)
	r.Viewers, r.LimitedBy, r.Egress = least.Viewers, least.Name, units.Bitrate(least.Viewers)*r.Bitrate
	return r, nil
}

func tightest(limits []Limit) Limit {
	return slices.MinFunc(limits, func(a, b Limit) int { return a.Viewers - b.Viewers })
}

func (r *Result) limits(bitrate units.Bitrate) []Limit {
	usable := func(viewers float64) int { return int(viewers*float64(1-r.asked.Headroom) + 1e-9) }
	// Nothing shows that a viewer costs less at a lower bitrate than the bench's.
	held := min(float64(r.Bench.Viewers), r.Bench.Throughput/float64(bitrate))
	limits := []Limit{{"what the bench held", usable(held)}}
	if r.asked.Cores > 0 {
		limits[0] = Limit{"the CPU", usable(held * float64(r.asked.Cores) / r.Bench.Cores)}
	}
	if r.asked.Link > 0 {
		limits = append(limits, Limit{"the link", usable(float64(r.asked.Link) / onWire / float64(bitrate))})
	}
	return limits
}

// Report puts the result in words.
func (r *Result) Report() report.Report {
	table := report.Table{Header: []string{"Limit", "Viewers"}}
	for _, l := range r.Limits {
		table.Add(l.Name, report.Int(l.Viewers))
	}
	b := r.Bench
	notes := []string{fmt.Sprintf("The bench held %s at %s without loss.", report.Count(b.Viewers, "viewer", "viewers"), b.bitrate().Rounded())}
	if b.Cores > 0 {
		notes[0] += fmt.Sprintf(" The node took %s of a core for each 1,000.", report.Percent(1000*b.Cores/float64(b.Viewers)))
	}
	switch {
	case r.asked.Cores > 0:
		notes = append(notes, "The CPU's limit is extrapolated from that. A real network card costs more than loopback, so confirm it with the bench.")
	case !b.Exceeded:
		notes = append(notes, "It did not find the node's own limit, so the node may carry more. --cores extrapolates from the CPU.")
	}
	return report.Report{
		Answer: fmt.Sprintf("One node can carry %s at %s, which is %s, with %s of headroom; the limit is %s.", report.Count(r.Viewers, "viewer", "viewers"),
			r.Bitrate.Rounded(), r.Egress.Rounded(), report.Percent(float64(r.asked.Headroom)), r.LimitedBy),
		Tables: []report.Table{table}, Notes: notes,
	}
}

// Chart draws the viewers against their bitrate.
func (r *Result) Chart() chart.Chart {
	const steps = 100
	curve, highest := chart.Series{Name: "one node"}, max(20e6, 1.5*float64(r.Bitrate))
	for i := range steps + 1 {
		lowest := min(1e6, float64(r.Bitrate))
		bitrate := lowest + (highest-lowest)*float64(i)/steps
		curve.Points = append(curve.Points, chart.Point{X: bitrate / 1e6, Y: float64(tightest(r.limits(units.Bitrate(bitrate))).Viewers)})
	}
	return chart.Lines{
		Title: "Viewers on one node", XLabel: "Bitrate of a channel (Mbit/s)", YLabel: "Viewers",
		Series: []chart.Series{curve, {Name: "this answer", Points: []chart.Point{{X: float64(r.Bitrate) / 1e6, Y: float64(r.Viewers)}}}},
	}
}
