// Package prefetch asks the processor to start loading memory that will be read
// soon. That is only a hint: it reads nothing that a program can see, so it needs
// no lock, and memory that has been reused or unmapped does no harm.
package prefetch

import "unsafe"

const cacheLine = 64

// A Range is some memory. The zero value is none.
type Range struct {
	from unsafe.Pointer
	size uintptr
}

// Of returns the memory of *p, and not what that points to.
func Of[T any](p *T) Range {
	if p == nil {
		return Range{}
	}
	return Range{unsafe.Pointer(p), unsafe.Sizeof(*p)}
}

// Elements returns the memory of the elements of s.
func Elements[T any](s []T) Range {
	first := Of(unsafe.SliceData(s))
	return Range{first.from, first.size * uintptr(len(s))}
}

// Start begins to load r, and does not wait for it.
func (r Range) Start() {
	if r.size > 0 {
		first := uintptr(r.from) &^ (cacheLine - 1)
		lines(first, uintptr(r.from)+r.size)
	}
}
