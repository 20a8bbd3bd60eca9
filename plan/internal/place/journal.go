package place

import "slices"

// journal records changes to numbers, so that an attempt can be taken back at
// a cost in proportion to what it touched.
type journal []entry

type entry struct {
	at  *int
	was int
}

func (j *journal) set(at *int, value int) {
	*j = append(*j, entry{at, *at})
	*at = value
}

func (j *journal) add(at *int, amount int) { j.set(at, *at+amount) }

// attempt runs a change, and takes it back unless it reports success.
func (j *journal) attempt(change func() bool) bool {
	mark := len(*j)
	if change() {
		return true
	}
	for _, e := range slices.Backward((*j)[mark:]) {
		*e.at = e.was
	}
	*j = (*j)[:mark]
	return false
}

// forget makes the changes so far final. No attempt may be under way.
func (j *journal) forget() { *j = (*j)[:0] }
