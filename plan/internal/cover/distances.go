package cover

import (
	"context"
	"runtime"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/tsproxy/tsproxy/internal/study/progress"
)

// keptDistances is how many distances are kept in memory: 256 MiB of them.
const keptDistances = 32 << 20

// distances is the distance matrix, a row for each site. Rows are worked out
// when needed, because the whole Internet's would take 10 GB.
type distances struct {
	n       int
	measure func(site int, row []float64) // safe for concurrent use
	kept    []atomic.Pointer[[]float64]
	room    int // for how many rows
}

func newDistances(n int, measure func(int, []float64)) *distances {
	return &distances{n: n, measure: measure, kept: make([]atomic.Pointer[[]float64], n), room: max(1, keptDistances/n)}
}

// row returns the distances from a site, and keeps them.
func (d *distances) row(site int) []float64 {
	if row := d.kept[site].Load(); row != nil {
		return *row
	}
	row := make([]float64, d.n)
	d.measure(site, row)
	d.kept[site].Store(&row)
	return row
}

// peek returns the distances from a site, in scratch unless all rows fit.
func (d *distances) peek(site int, scratch []float64) []float64 {
	if d.n <= d.room || d.kept[site].Load() != nil {
		return d.row(site)
	}
	d.measure(site, scratch)
	return scratch
}

// score rates every network as a site, on all cores. The row is valid only
// during the call.
func (d *distances) score(ctx context.Context, task string, rate func(site int, row []float64) float64) ([]float64, error) {
	bar := progress.Start(ctx, task, d.n)
	defer bar.Close()
	scores := make([]float64, d.n)
	workers := runtime.GOMAXPROCS(0)
	var group errgroup.Group
	for first := range workers {
		group.Go(func() error {
			scratch := make([]float64, d.n)
			for site := first; site < d.n; site += workers {
				scores[site] = rate(site, d.peek(site, scratch))
				if err := bar.Step(); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return scores, group.Wait()
}
