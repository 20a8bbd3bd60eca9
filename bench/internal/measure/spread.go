package measure

import (
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/report"
)

// A Spread sums up many durations, by nearest rank.
type Spread struct {
	Count int64   `json:"count"`
	P50   float64 `json:"p50_ms"`
	P99   float64 `json:"p99_ms"`
	P999  float64 `json:"p99_9_ms"`
	Max   float64 `json:"max_ms"`
}

// summarise takes a function that gives the duration of a rank, from 1.
func summarise(count int64, ranked func(int64) time.Duration) Spread {
	if count == 0 {
		return Spread{}
	}
	at := func(perMille int64) float64 { return milliseconds(ranked((count*perMille + 999) / 1000)) }
	return Spread{Count: count, P50: at(500), P99: at(990), P999: at(999), Max: at(1000)}
}

// SpreadOf sorts the samples, and sums them up.
func SpreadOf(samples []time.Duration) Spread {
	slices.Sort(samples)
	return summarise(int64(len(samples)), func(rank int64) time.Duration { return samples[rank-1] })
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

// Figure writes a measurement to three digits or so.
func Figure(x float64) string {
	if x == math.Trunc(x) {
		return report.Float(x, 0)
	}
	return report.Float(x, min(max(2-int(math.Floor(math.Log10(math.Abs(x)))), 0), 5))
}

const (
	histogramStep  = 100 * time.Microsecond
	histogramRange = 10 * time.Second
)

// A histogram counts durations too many to keep, each rounded up to a step and
// cut off at the range. It is safe for concurrent use.
type histogram [histogramRange/histogramStep + 1]atomic.Int64

func (h *histogram) add(d time.Duration) {
	h[(min(max(d, 0), histogramRange)+histogramStep-1)/histogramStep].Add(1)
}

func (h *histogram) spread() Spread {
	var count int64
	for i := range h {
		count += h[i].Load()
	}
	return summarise(count, func(rank int64) time.Duration {
		for i := range h {
			if rank -= h[i].Load(); rank <= 0 {
				return time.Duration(i) * histogramStep
			}
		}
		return histogramRange
	})
}
