package replicate

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tsproxy/tsproxy/internal/study/progress"
)

// baseline runs one of the static heuristics of section 3.9. All start from the
// same scattered originals, and fill every node.
func (l *layout) baseline(ctx context.Context, m Method, rng *rand.Rand) error {
	switch m {
	case Random:
		l.fillEach(func(int, int) float64 { return rng.Float64() })
	case PopularityLocal:
		l.fillEach(func(title, v int) float64 { return l.titles[title].requests[v] })
	case GreedySingle:
		originals := slices.Clone(l.sites)
		l.fillEach(func(title, v int) float64 { return l.ownHaul(title, originals[title], v) })
	default:
		return l.fillBest(ctx, func(title int, scores []float64) {
			for v := range scores {
				scores[v] = l.ownHaul(title, l.sites[title], v)
			}
		})
	}
	return nil
}

// ownHaul is what a node pays to fetch a title for its own viewers, by unit of size.
func (l *layout) ownHaul(title int, sites []int, v int) float64 {
	t := l.titles[title]
	if t.requests[v] == 0 {
		return 0
	}
	_, distance := l.nearest(sites, v)
	return t.bitrate * t.requests[v] * distance / t.size
}

// fillEach lets each node take the titles that score highest there.
func (l *layout) fillEach(score func(title, v int) float64) {
	scores, order := make([]float64, len(l.titles)), make([]int, len(l.titles))
	for v := range l.n {
		for i := range scores {
			scores[i] = -score(i, v)
		}
		floats.ArgsortStable(scores, order)
		for _, i := range order {
			if l.fits(i, v) {
				l.add(i, v)
			}
		}
	}
}

// fillBest adds the replica that scores highest of all, until none that fits
// scores zero or more. A title's scores may depend on its own replicas only.
func (l *layout) fillBest(ctx context.Context, score func(title int, byNode []float64)) error {
	bar := progress.Start(ctx, "Replicas", -1)
	defer bar.Close()
	scores, best, where := make([]float64, l.n), make([]float64, len(l.titles)), make([]int, len(l.titles))
	update := func(i int) error {
		score(i, scores)
		best[i] = math.Inf(-1)
		for v, x := range scores {
			if l.fits(i, v) && x > best[i] {
				best[i], where[i] = x, v
			}
		}
		return bar.Step()
	}
	for i := range l.titles {
		if err := update(i); err != nil {
			return err
		}
	}
	for i := floats.MaxIdx(best); best[i] >= 0; i = floats.MaxIdx(best) {
		if l.fits(i, where[i]) {
			l.add(i, where[i])
		}
		if err := update(i); err != nil {
			return err
		}
	}
	return nil
}

// greedy first gives every title the replicas that the limits call for. Then it
// adds those that save the most for their size, and drops those made idle.
func (l *layout) greedy(ctx context.Context) error {
	gains := make([]float64, l.n)
	order := make([]int, len(l.titles))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(l.titles[b].size, l.titles[a].size) })
	for _, i := range order {
		for l.gains(i, gains) || len(l.sites[i]) <= l.Failures {
			best := nowhere
			for v, gain := range gains {
				// Of equal sites the emptiest, to leave every node some room.
				if l.fits(i, v) && (best == nowhere || gain > gains[best]*tolerance || gain*tolerance >= gains[best] && l.used[v] < l.used[best]) {
					best = v
				}
			}
			if best == nowhere {
				break // pricing will report the title
			}
			l.add(i, best)
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	err := l.fillBest(ctx, func(i int, scores []float64) {
		l.gains(i, scores)
		for v := range scores {
			scores[v] = scores[v]/l.titles[i].size - l.Alpha - 1e-9
		}
	})
	for i := range l.titles {
		l.prune(i)
	}
	return err
}

// gains works out the transport that one more replica would save at each node,
// and reports whether any viewers are still out of reach. Those count as
// further than any path is long.
func (l *layout) gains(title int, byNode []float64) (unserved bool) {
	t := l.titles[title]
	clear(byNode)
	for v, requests := range t.requests {
		if requests == 0 {
			continue
		}
		_, now := l.nearest(l.sites[title], v)
		if now > l.reach() {
			now, unserved = 2*slices.Max(l.distance[0])+1, true
		}
		for u := range byNode {
			if d := l.distance[u][v]; d < now && d <= l.reach() {
				byNode[u] += t.bitrate * requests * (now - d)
			}
		}
	}
	return unserved
}

// prune drops a title's replicas that no longer earn their rent.
func (l *layout) prune(title int) {
	t := l.titles[title]
	for _, site := range slices.Clone(l.sites[title]) {
		if site == l.origin || len(l.sites[title]) <= l.Failures+1 {
			continue
		}
		l.drop(title, site)
		loss := 0.0
		for v, requests := range t.requests {
			if requests == 0 || math.IsInf(l.distance[site][v], 1) {
				continue
			}
			_, d := l.nearest(l.sites[title], v)
			if loss += t.bitrate * requests * max(0, d-l.distance[site][v]); d > l.reach() {
				loss = math.Inf(1)
			}
		}
		if loss > l.Alpha*t.size {
			l.add(title, site)
		}
	}
}
