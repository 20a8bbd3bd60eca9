package replicate

import (
	"cmp"
	"slices"
)

// fittest is Survival of the Fittest: a full node gives up titles for one that
// would have saved it more transport.
type fittest struct {
	*layout
	fitness [][]float64 // equation 38 for a unit of size, by node and title
	stored  [][]int     // titles, by node
}

func newFittest(l *layout) *fittest {
	f := &fittest{layout: l, stored: make([][]int, l.n)}
	for range l.n {
		f.fitness = append(f.fitness, make([]float64, len(l.titles)))
	}
	for title, sites := range l.sites {
		for _, v := range sites {
			f.stored[v] = append(f.stored[v], title)
		}
	}
	return f
}

func (*fittest) expire(int, int) {}

func (f *fittest) credit(title, v, _ int, saved float64) {
	fitness := f.fitness[v]
	if fitness[title] += saved / f.titles[title].size; f.held[title][v] {
		return
	}
	var weaker []int
	for _, other := range f.stored[v] {
		if fitness[other] < fitness[title] && !f.essential(other, v) {
			weaker = append(weaker, other)
		}
	}
	slices.SortStableFunc(weaker, func(a, b int) int { return cmp.Compare(fitness[a], fitness[b]) })
	victims := 0
	for short := f.used[v] + f.titles[title].size - f.room(v); short > 0; victims++ {
		if victims == len(weaker) {
			return
		}
		short -= f.titles[weaker[victims]].size
	}
	for _, victim := range weaker[:victims] {
		f.drop(victim, v)
	}
	f.stored[v] = append(slices.DeleteFunc(f.stored[v], func(other int) bool { return !f.held[other][v] }), title)
	f.add(title, v)
}

// renting is Storage Renting: a node stores a title while the transport that a
// replica there saves exceeds its rent. The thesis counts rent only while the
// title is stored. Then every request buys a stay that costs as much as it
// saved, however rare the title. Here both sides count from the start.
type renting struct {
	*layout
	rent  float64     // of a unit of size for the time of one request
	saved [][]float64 // by title and node
}

func newRenting(l *layout) *renting {
	r := &renting{layout: l, rent: l.Alpha / l.allRequests()}
	for range l.titles {
		r.saved = append(r.saved, make([]float64, l.n))
	}
	return r
}

// pays reports whether equation 39 is positive.
func (r *renting) pays(title, v, now int) bool {
	return r.saved[title][v] > r.rent*r.titles[title].size*float64(now)
}

// expire drops a title's replicas that do not pay, the worst first.
func (r *renting) expire(title, now int) {
	broke := slices.DeleteFunc(slices.Clone(r.sites[title]), func(v int) bool { return r.pays(title, v, now) })
	slices.SortStableFunc(broke, func(a, b int) int { return cmp.Compare(r.saved[title][a], r.saved[title][b]) })
	for _, v := range broke {
		if !r.essential(title, v) {
			r.drop(title, v)
		}
	}
}

func (r *renting) credit(title, v, now int, saved float64) {
	if r.saved[title][v] += saved; r.pays(title, v, now) && r.fits(title, v) {
		r.add(title, v)
	}
}
