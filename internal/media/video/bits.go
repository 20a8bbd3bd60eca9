package video

import "math/bits"

// A reader reads bits, the highest first. Past the end it fails, and gives zeros.
type reader struct {
	data   []byte
	at     int
	failed bool
}

func (r *reader) bits(n int) (value uint32) {
	if r.failed = r.failed || r.at+n > 8*len(r.data); r.failed {
		return 0
	}
	for range n {
		value, r.at = value<<1|uint32(r.data[r.at/8]>>(7-r.at%8)&1), r.at+1
	}
	return value
}

func (r *reader) flag() bool { return r.bits(1) == 1 }

// number reads an exponential Golomb code.
func (r *reader) number() uint32 {
	zeros := 0
	for !r.flag() && !r.failed {
		zeros++
		r.failed = zeros > 31
	}
	return 1<<zeros - 1 + r.bits(zeros)
}

func (r *reader) numbers(count int) {
	for range count {
		r.number()
	}
}

// A writer writes bits, the highest first.
type writer struct {
	data []byte
	at   int
}

// bits writes the lowest n of value.
func (w *writer) bits(value uint32, n int) {
	for n > 0 {
		if w.at%8 == 0 {
			w.data = append(w.data, 0)
		}
		room := 8 - w.at%8
		taken := min(room, n)
		w.data[len(w.data)-1] |= byte(value>>(n-taken)&(1<<taken-1)) << (room - taken)
		w.at, n = w.at+taken, n-taken
	}
}

func (w *writer) number(value uint32) { w.bits(value+1, 2*bits.Len32(value+1)-1) }

// copy writes the bits of data from one place up to another.
func (w *writer) copy(data []byte, from, to int) {
	for from < to {
		n := min(8-from%8, to-from)
		w.bits(uint32(data[from/8]>>(8-from%8-n)), n)
		from += n
	}
}
