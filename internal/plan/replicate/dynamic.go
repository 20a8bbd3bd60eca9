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

// renting is Storage Renting: a replica stays while the transport that it has
// saved exceeds the rent that it has run up.
type renting struct {
	*layout
	rent    float64     // of a unit of size for the time of one request
	balance [][]float64 // equation 39, by title and node
	paidTo  []int       // by title
}

func newRenting(l *layout) *renting {
	r := &renting{layout: l, rent: l.Alpha / l.allRequests(), paidTo: make([]int, len(l.titles))}
	for range l.titles {
		r.balance = append(r.balance, make([]float64, l.n))
	}
	return r
}

// expire collects a title's rent. The deepest in debt ran out first, and goes first.
func (r *renting) expire(title, now int) {
	balance, due := r.balance[title], r.rent*r.titles[title].size*float64(now-r.paidTo[title])
	r.paidTo[title] = now
	var broke []int
	for _, v := range r.sites[title] {
		if balance[v] -= due; balance[v] < 0 {
			broke = append(broke, v)
		}
	}
	slices.SortStableFunc(broke, func(a, b int) int { return cmp.Compare(balance[a], balance[b]) })
	for _, v := range broke {
		if balance[v] = 0; !r.essential(title, v) {
			r.drop(title, v)
		}
	}
}

func (r *renting) credit(title, v, now int, saved float64) {
	if r.balance[title][v] += saved; r.held[title][v] {
		return
	}
	if !r.fits(title, v) {
		r.expireAll(now)
	}
	if r.fits(title, v) {
		r.add(title, v)
	}
}

func (r *renting) expireAll(now int) {
	for title, paidTo := range r.paidTo {
		if paidTo < now {
			r.expire(title, now)
		}
	}
}
