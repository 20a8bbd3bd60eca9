package sim

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
)

// A Fit describes some demand in the terms of the thesis's model. Both laws are fitted
// by maximum likelihood. An error is the largest gap between the law's running share
// of requests and the measured one: the Kolmogorov-Smirnov distance, from 0 to 1.
type Fit struct {
	Requests  int     `json:"requests"`
	Channels  int     `json:"channels"`
	LiveShare float64 `json:"live_share"` // of requests
	// HalfLifeSeconds is the shift over which requests behind live halve. It is zero if they do not.
	HalfLifeSeconds float64 `json:"half_life_seconds"`
	HalfLifeError   float64 `json:"half_life_error"`
	ChannelZipf     float64 `json:"channel_zipf"`
	ZipfError       float64 `json:"channel_zipf_error"`
	TopChannel      string  `json:"top_channel"`
	TopShare        float64 `json:"top_channel_share"`

	shifted int
}

// Fit returns what the requests show.
func (d Demand) Fit() *Fit {
	var shifts []float64
	counts := map[string]float64{}
	for _, r := range d.Requests {
		if counts[r.Channel]++; r.shift() > 0 {
			shifts = append(shifts, r.shift().Seconds())
		}
	}
	all := float64(len(d.Requests))
	f := &Fit{Requests: len(d.Requests), Channels: len(counts), LiveShare: 1 - float64(len(shifts))/all, shifted: len(shifts)}
	f.TopChannel, f.TopShare = d.Channels[0].Name, counts[d.Channels[0].Name]/all
	f.HalfLifeSeconds, f.HalfLifeError = fitHalfLife(shifts)
	ranked := slices.Sorted(maps.Values(counts))
	slices.Reverse(ranked)
	f.ChannelZipf, f.ZipfError = fitZipf(ranked, all)
	return f
}

// descend returns where a falling function passes zero, or the end that is nearest to that.
func descend(low, high float64, f func(float64) float64) float64 {
	for range 50 {
		if middle := (low + high) / 2; f(middle) > 0 {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}

// fitHalfLife allows for the record having ended before the longest shifts could be asked for.
func fitHalfLife(shifts []float64) (seconds, distance float64) {
	if len(shifts) < 2 {
		return 0, 0
	}
	slices.Sort(shifts)
	n, longest, mean := float64(len(shifts)), shifts[len(shifts)-1], 0.0
	for _, s := range shifts {
		mean += s / longest / n
	}
	// The decay is by a factor of e, so many times within the longest shift.
	const slightest = 0.01
	decay := descend(slightest, 1/mean+1, func(x float64) float64 { return 1/x - 1/math.Expm1(x) - mean })
	for i, s := range shifts {
		share := math.Expm1(-decay*s/longest) / math.Expm1(-decay)
		distance = max(distance, share-float64(i)/n, float64(i+1)/n-share)
	}
	if decay == slightest {
		return 0, distance
	}
	return math.Ln2 * longest / decay, distance
}

func fitZipf(ranked []float64, all float64) (exponent, distance float64) {
	exponent = descend(0, 10, func(x float64) (excess float64) {
		for i, share := range scenario.Zipf(len(ranked), x) {
			excess += (share - ranked[i]/all) * math.Log(float64(i+1))
		}
		return excess
	})
	gap := 0.0
	for i, share := range scenario.Zipf(len(ranked), exponent) {
		gap += share - ranked[i]/all
		distance = max(distance, math.Abs(gap))
	}
	return exponent, distance
}

// HalfLife returns it, rounded for people.
func (f *Fit) HalfLife() units.Duration {
	exact := time.Duration(f.HalfLifeSeconds * 1e9)
	if exact < 10*time.Second {
		return units.Duration(exact.Round(time.Millisecond))
	}
	return units.Duration(exact.Round(time.Second))
}

// Notes puts the fit in words. There may be none.
func (f *Fit) Notes() []string {
	if f == nil {
		return nil
	}
	shifts := "The others do not thin out with the shift, so they have no half-life."
	switch {
	case f.shifted < 2:
		shifts = "Too few are behind live to have a half-life."
	case f.HalfLifeSeconds > 0:
		shifts = fmt.Sprintf("Those behind live have a half-life of %s, which %s.", f.HalfLife(), quality(f.HalfLifeError, f.shifted))
	}
	popularity := fmt.Sprintf("All are for the channel %q.", f.TopChannel)
	if f.Channels > 1 {
		popularity = fmt.Sprintf("Of %s channels, %q draws %s. Popularity has a Zipf exponent of %.2f, which %s.",
			report.Int(f.Channels), f.TopChannel, report.Percent(f.TopShare), f.ChannelZipf, quality(f.ZipfError, f.Requests))
	}
	return []string{fmt.Sprintf("Of the measured requests, %s are live. %s", report.Percent(f.LiveShare), shifts), popularity}
}

// quality calls a fit good if its error is small, or no more than chance would give.
func quality(distance float64, samples int) string {
	verdict := "fits poorly"
	switch {
	case samples < 30:
		verdict = "rests on too few requests to judge"
	case distance <= max(0.05, 1.36/math.Sqrt(float64(samples))):
		verdict = "fits well"
	}
	return fmt.Sprintf("%s (off by up to %s of requests)", verdict, report.Percent(math.Round(distance*1000)/1000))
}
