package zap

import (
	"fmt"
	"time"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
	"github.com/tsproxy/tsproxy/internal/study/chart"
	"github.com/tsproxy/tsproxy/internal/study/report"
)

// Result is how a crowd's zaps went.
type Result struct {
	Boxes      int     `json:"boxes"`
	WithServer *Bursts `json:"with_server,omitempty"`
	PlainJoin  Zaps    `json:"plain_join"`
}

// Zaps is the wait from a zap until the first key frame begins to arrive.
type Zaps struct {
	KeyFrame measure.Spread `json:"key_frame"`
	Failed   int            `json:"failed"` // boxes that saw none
}

// Bursts is how zaps with a server went. Its key frames are those of all boxes, however they were answered.
type Bursts struct {
	Zaps
	Dialect string `json:"dialect"`
	// Boxes by their last answer, and those that were redirected on the way to it.
	Bursts     int `json:"bursts"`
	Joins      int `json:"joins"`
	Unanswered int `json:"unanswered"`
	Redirected int `json:"redirected"`

	Reply measure.Spread `json:"reply"`
	// Seam is the time until the burst has reached the end that the box named.
	Seam  measure.Spread `json:"seam"`
	Whole int            `json:"whole_seams"`
	// Packets of all bursts.
	Lost      int `json:"lost"`
	Differing int `json:"differing"`
	Surplus   int `json:"surplus"`
}

// spread leaves out what did not happen.
func spread(outcomes []outcome, of func(outcome) time.Duration) measure.Spread {
	var samples []time.Duration
	for _, o := range outcomes {
		if d := of(o); d != 0 {
			samples = append(samples, d)
		}
	}
	return measure.SpreadOf(samples)
}

func summarise(outcomes []outcome) Zaps {
	keyFrames := spread(outcomes, func(o outcome) time.Duration { return o.keyFrame })
	return Zaps{keyFrames, len(outcomes) - int(keyFrames.Count)}
}

func summariseBursts(dialect message.Dialect, outcomes []outcome) *Bursts {
	b := &Bursts{
		Zaps: summarise(outcomes), Dialect: dialect.String(),
		Reply: spread(outcomes, func(o outcome) time.Duration { return o.reply }),
		Seam:  spread(outcomes, func(o outcome) time.Duration { return o.joined }),
	}
	for _, o := range outcomes {
		if o.redirected {
			b.Redirected++
		}
		switch o.answer {
		case message.Burst:
			b.Bursts, b.Lost, b.Differing, b.Surplus = b.Bursts+1, b.Lost+o.seam.lost(), b.Differing+o.seam.differing(), b.Surplus+o.seam.surplus()
			if o.seam.isWhole() {
				b.Whole++
			}
		case message.Join:
			b.Joins++
		default:
			b.Unanswered++
		}
	}
	return b
}

// Report has a line for each wait.
func (r *Result) Report() report.Report {
	waits := report.Table{Header: []string{"Zap", "Milliseconds to", "Boxes", "p50", "p99", "Maximum"}}
	out := report.Report{Answer: fmt.Sprintf("%s joined the multicast.", report.Count(r.Boxes, "box", "boxes"))}
	add := func(how, event string, s measure.Spread) {
		if s.Count > 0 {
			waits.Add(how, event, report.Int(int(s.Count)), measure.Figure(s.P50), measure.Figure(s.P99), measure.Figure(s.Max))
		}
	}
	note := func(count int, one, many, text string) {
		if count > 0 {
			out.Notes = append(out.Notes, report.Count(count, one, many)+text)
		}
	}
	if s := r.WithServer; s != nil {
		out.Answer = fmt.Sprintf("Of %s, %s got a burst, and %s of those passed whole to the multicast.",
			report.Count(r.Boxes, "box", "boxes"), report.Int(s.Bursts), report.Int(s.Whole))
		add("with the server", "reply", s.Reply)
		add("with the server", "key frame", s.KeyFrame)
		add("with the server", "end of the burst", s.Seam)
		note(s.Redirected, "box was", "boxes were", " redirected.")
		note(s.Joins, "box was", "boxes were", " told to just join. A server limits the bursts of one address, so give --from; and it must hold the channel.")
		note(s.Unanswered, "box", "boxes", " got no answer within 80 ms; check --server, and the networks that it answers.")
		note(s.Lost, "packet was", "packets were", " lost before the multicast took over.")
		note(s.Differing, "packet", "packets", " of the bursts differed from the multicast's of the same number.")
		note(s.Surplus, "packet", "packets", " of the bursts came twice, or after the end that was named. Boxes discard those.")
		note(s.Failed, "box", "boxes", " saw no key frame with the server.")
	}
	add("plain join", "key frame", r.PlainJoin.KeyFrame)
	note(r.PlainJoin.Failed, "box", "boxes", " saw no key frame within 15 s of a plain join; check the group and --interface.")
	if len(waits.Rows) > 0 {
		out.Tables = []report.Table{waits}
	}
	return out
}

// Chart shows the wait for a key frame.
func (r *Result) Chart() chart.Chart {
	bars := chart.Bars{Title: "From a zap to the first key frame", YLabel: "Milliseconds", Series: []chart.BarSeries{{Name: "p50"}, {Name: "p99"}}}
	if r.WithServer != nil {
		measure.AddBars(&bars, "With the server", r.WithServer.KeyFrame.P50, r.WithServer.KeyFrame.P99)
	}
	measure.AddBars(&bars, "Plain join", r.PlainJoin.KeyFrame.P50, r.PlainJoin.KeyFrame.P99)
	return bars
}
